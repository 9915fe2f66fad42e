"""PSNR of BLS-GSM, MGSM and MPGSM: beside published values, on patches, and in correlated noise."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import add_noise, load_image, print_table, psnr
from restoration import restore
from restoration.noise.family import NOISES

SIGMA = 25
WHITE = f"gaussian:sigma={SIGMA}"
METHODS = ("bls-gsm", "bls-gsm:block=64", "mgsm", "mpgsm")
# BLS-GSM (Portilla et al., 2003), as Foi (2007) tabulates it.
PUBLISHED = {"lena512": 31.69, "boats512": 29.37, "house256": 31.40, "peppers256": 29.21}
TUNED_ON = ("lena512", "barbara512", "boats512", "house256", "cameraman256", "peppers256")
HELD_OUT = ("couple512", "fingerprint512", "hill512", "man512", "montage256", "peppers512")


def whole_images() -> Iterator[list[str]]:
    gains = []
    for name in TUNED_ON + HELD_OUT:
        clean = load_image(name)
        noisy = add_noise(clean, SIGMA)
        ours = np.array([psnr(clean, restore(noisy, method, noise=WHITE)) for method in METHODS])
        gains.append(ours - ours[0])
        published = PUBLISHED.get(name)
        beside = [f"{published:.2f}", f"{ours[0] - published:+.2f}"] if published else ["", ""]
        yield [name, *(f"{value:.2f}" for value in ours), *beside]
    for label, part in (("all", gains), ("held out", gains[len(TUNED_ON) :])):
        yield [f"**mean gain, {label}**", *(f"{g:+.2f}" for g in np.mean(part, axis=0)), "", ""]


def patches(side: int) -> list[str]:
    images = [load_image(name) for name in HELD_OUT if name.endswith("512")]
    corners = range(0, 512 - side, 100)
    clean = np.array([im[i : i + side, i : i + side] for im in images for i in corners])
    noisy = add_noise(clean, SIGMA)
    means = (np.mean(list(map(psnr, clean, restore(noisy, m, noise=WHITE)))) for m in METHODS)
    return [f"{side}²", *(f"{mean:.2f}" for mean in means)]


def correlated(width: str) -> Iterator[list[str]]:
    clean, noise = load_image("house256"), NOISES.build(f"correlated:sigma={SIGMA},width={width}")
    noisy = noise.sample(clean, rng=np.random.default_rng(0))
    for kind in ("bls-gsm", "mgsm", "mpgsm"):
        told, white = (
            psnr(clean, restore(noisy, method, noise=noise))
            for method in (kind, f"{kind}:assume_white=true")
        )
        yield [width, kind, f"{told:.2f}", f"{white:.2f}", f"{told - white:+.2f}"]


def main() -> None:
    print(f"PSNR in dB at σ = {SIGMA}, on one draw of unclipped noise.\n")
    print_table(["Image", *METHODS, "Published bls-gsm", "Difference"], whole_images())
    print("\nThe mean over patches of the held-out images.\n")
    print_table(["Patch", *METHODS], map(patches, (48, 64, 80, 128)))
    print("\nHouse in correlated noise.\n")
    header = ["Filter width", "Method", "Told the spectrum", "Assuming white", "Gain"]
    print_table(header, (row for width in ("1.5", "[3,0.5]") for row in correlated(width)))


if __name__ == "__main__":
    main()

"""Compare the PSNR of our BM3D with that of the `bm3d` package, on the same noise."""

import argparse
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import bm3d as package  # type: ignore[import-untyped]
import numpy as np

from benchmarks.common import add_noise, load_image, print_table, psnr
from restoration import BM3D, restore
from restoration.denoise._bm3d import bm3d
from restoration.noise.correlated import CorrelatedNoise

SIGMAS = (15, 25, 50)
TUNED_ON = ("lena512", "barbara512", "boats512", "house256", "cameraman256")
HELD_OUT = ("peppers256", "man512", "couple512", "hill512")
# Colour BM3D at σ = 25, as Foi (2007) quotes it.
IN_COLOUR = {"lena512_rgb": 32.27, "peppers512_rgb": 31.20, "baboon512_rgb": 25.95}


def compare(names: Sequence[str], sigma: float) -> Iterator[list[str]]:
    """Yield a row for each image, and one for the mean difference from the package."""
    differences = []
    for name in names:
        clean = load_image(name)
        noisy = add_noise(clean, sigma)
        theirs = psnr(clean, package.bm3d(noisy, sigma))
        fast = psnr(clean, bm3d(noisy[None], sigma, profile="fast")[0])
        thorough = psnr(clean, bm3d(noisy[None], sigma, profile="thorough")[0])
        differences.append([fast - theirs, thorough - theirs])
        yield [f"{sigma}", name, f"{theirs:.2f}", f"{fast:.2f}", f"{thorough:.2f}"]
    means = [f"**{mean:+.3f}**" for mean in np.mean(differences, axis=0)]
    yield [f"{sigma}", "**mean difference**", "", *means]


def correlated(names: Sequence[str]) -> Iterator[list[str]]:
    """Yield a row for each noise, of means over the images."""
    images = [load_image(name) for name in names]
    for width in (0.7, 1.5, (3, 0.5)):
        noise, scores = CorrelatedNoise(sigma=25, width=width), []
        for clean in images:
            noisy = noise.sample(clean[None], rng=np.random.default_rng(0))
            scores.append(
                [psnr(clean, bm3d(noisy, 25, correlated_as=like)[0]) for like in (None, noise)]
            )
        yield [f"{width}", *(f"{mean:.2f}" for mean in np.mean(scores, axis=0))]


def in_colour() -> Iterator[list[str]]:
    for name, published in IN_COLOUR.items():
        clean = load_image(name)
        noisy = add_noise(clean, 25)
        fast, thorough = (
            psnr(clean, restore(noisy, method, noise="gaussian:sigma=25", colour=True))
            for method in (BM3D(), BM3D(profile="thorough"))
        )
        yield [
            name,
            f"{published:.2f}",
            f"{fast:.2f}",
            f"{fast - published:+.2f}",
            f"{thorough:.2f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--held-out", action="store_true", help="use images that played no part in the tuning"
    )
    names = HELD_OUT if parser.parse_args().held_out else TUNED_ON
    print(f"PSNR in dB, beside bm3d {version('bm3d')}, on one draw of unclipped noise.\n")
    header = ["σ", "Image", "Package", "Ours, fast", "Ours, thorough"]
    print_table(header, (row for sigma in SIGMAS for row in compare(names, sigma)))
    print("\nOur mean PSNR under correlated noise of σ = 25.\n")
    print_table(["Filter's width", "Assuming white noise", "Told the spectrum"], correlated(names))
    print("\nIn colour, at σ = 25.\n")
    print_table(["Image", "Published", "Ours, fast", "Difference", "Ours, thorough"], in_colour())


if __name__ == "__main__":
    main()

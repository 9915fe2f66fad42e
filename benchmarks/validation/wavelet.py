"""The PSNR of wavelet shrinkage: against published figures, and on correlated noise."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from benchmarks.common import load_image, print_table, psnr
from restoration import restore
from restoration.denoise.wavelet import WaveletShrinkage
from restoration.noise.family import NOISES

WHITE = "gaussian:sigma=25"
RULES = get_args(WaveletShrinkage.model_fields["rule"].annotation)
IMAGES = ("lena512", "boats512", "barbara512", "house256", "peppers256")
# As Foi (2007) lists them.
PUBLISHED = (
    ("bivariate", "dtcwt", "lena512", 31.37),
    ("bivariate", "dtcwt", "boats512", 29.03),
    ("probshrink", "udwt", "lena512", 31.21),
)


def score(name: str, settings: str, noise: str = WHITE) -> float:
    clean = load_image(name)
    noisy = NOISES.build(noise).sample(clean, rng=np.random.default_rng(0))
    return psnr(clean, restore(noisy, f"wavelet:{settings}", noise=noise))


def published() -> Iterator[list[str]]:
    for rule, transform, name, theirs in PUBLISHED:
        ours = score(name, f"rule={rule},transform={transform}")
        yield [rule, transform, name, f"{theirs:.2f}", f"{ours:.2f}", f"{ours - theirs:+.2f}"]


def by_image() -> Iterator[list[str]]:
    for rule in RULES:
        yield [rule, *(f"{score(name, f'rule={rule}'):.2f}" for name in IMAGES)]


def correlated() -> Iterator[list[str]]:
    for width in ("1.5", "[3,0.5]"):
        noise = f"correlated:sigma=25,width={width}"
        for rule in RULES:
            white = score("lena512", f"rule={rule},assume_white=true", noise)
            known = score("lena512", f"rule={rule}", noise)
            yield [width, rule, f"{white:.2f}", f"{known:.2f}", f"{known - white:+.2f}"]


def main() -> None:
    print("White noise, σ = 25\n")
    print_table(["Rule", "Transform", "Image", "Published", "Ours", "Difference"], published())
    print("\nEvery rule in the dual-tree transform\n")
    print_table(["Rule", *IMAGES], by_image())
    print("\nLena with correlated noise, σ = 25\n")
    print_table(["Width", "Rule", "Assuming white", "Knowing it", "Gain"], correlated())


if __name__ == "__main__":
    main()

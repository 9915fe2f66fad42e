"""Demosaicing beside the `colour-demosaicing` package, and the ways to denoise a mosaic.

PSNR is over all pixels and colours, after clipping to 0 to 255.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import load_image, print_table, psnr
from restoration import GaussianNoise, Noise, PoissonGaussianNoise, demosaic, mosaic

with warnings.catch_warnings(action="ignore"):  # of optional packages that it misses
    import colour_demosaicing as package  # type: ignore[import-untyped]

NAMES = ("kodim01", "kodim08", "kodim19", "kodim23")
PATTERN = "RGGB"
NOISES = (GaussianNoise(sigma=10), PoissonGaussianNoise(gain=2, sigma=4))


def row(
    label: str, method: Callable[..., NDArray[np.float64]], noise: Noise | None = None
) -> list[str]:
    scores = []
    for clean in map(load_image, NAMES):
        raw = mosaic(clean, PATTERN)
        raw = noise.sample(raw, rng=np.random.default_rng(0)) if noise else raw
        scores.append(psnr(clean, method(raw, PATTERN).clip(0, 255)))
    return [label, *(f"{score:.2f}" for score in (*scores, np.mean(scores)))]


def main() -> None:
    header = ["Method", *NAMES, "Mean"]
    methods = {
        "Bilinear": package.demosaicing_CFA_Bayer_bilinear,
        "Malvar et al. (2004)": package.demosaicing_CFA_Bayer_Malvar2004,
        "Menon et al. (2007)": package.demosaicing_CFA_Bayer_Menon2007,
        "Ours": demosaic,
    }
    print_table(header, (row(label, method) for label, method in methods.items()))
    for noise in NOISES:
        print(f"\nUnder {noise.describe()}:\n")
        ways = {"none": partial(demosaic)} | {
            way: partial(demosaic, denoise=way, noise=noise)
            for way in ("wavelet", "pcknn", "pcknn-within")
        }
        print_table(header, (row(label, method, noise) for label, method in ways.items()))


if __name__ == "__main__":
    main()

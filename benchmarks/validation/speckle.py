"""Despeckling against the PSNR of Angelino (2011, tables 6.1 and 6.2), and the mean that it keeps.

The published speckle is ours times a constant below 1, which its filters divide out again.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import load_image, print_table, psnr
from iqa import equivalent_looks
from restoration import SpeckleNoise, restore

LOOKS = (1, 2, 4, 16)
PUBLISHED = {
    ("lena512", "sar-bm3d"): (27.91, 29.61, 31.22, 34.18),
    ("lena512", "bm3d"): (26.46, 29.21, 31.26, 34.52),
    ("boats512", "sar-bm3d"): (25.49, 26.86, 28.41, 31.45),
    ("boats512", "bm3d"): (24.49, 26.67, 28.56, 31.76),
}


def photographs() -> Iterator[list[str]]:
    for (name, method), figures in PUBLISHED.items():
        clean = load_image(name)
        for looks, published in zip(LOOKS, figures, strict=True):
            noise = SpeckleNoise(looks=looks)
            noisy = noise.sample(clean, rng=np.random.default_rng(0))
            ours = psnr(clean, restore(noisy, method, noise=noise))
            yield [
                name,
                method,
                str(looks),
                f"{published}",
                f"{ours:.2f}",
                f"{ours - published:+.2f}",
            ]


def flat_regions() -> Iterator[list[str]]:
    for form in ("amplitude", "intensity"):
        for looks in (1, 4):
            noise = SpeckleNoise(looks=looks, form=form)
            noisy = noise.sample(np.ones((512, 512)), rng=np.random.default_rng(0))
            for method in ("sar-bm3d", "bm3d"):
                restored = restore(noisy, method, noise=noise)
                change = restored.mean() / noisy.mean() - 1
                smoothness = equivalent_looks(restored, form=form)
                yield [form, str(looks), method, f"{change:+.2%}", f"{smoothness:.0f}"]


def main() -> None:
    print_table(["Image", "Method", "Looks", "Published", "Ours", "Difference"], photographs())
    print()
    print_table(["Flat", "Looks", "Method", "Change of mean", "Equivalent looks"], flat_regions())


if __name__ == "__main__":
    main()

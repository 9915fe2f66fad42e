"""Time `sadct` and `lpa-ici` beside the `bm3d` package, and on the small patches of a study."""

import os
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import add_noise, load_image, median_seconds, print_table
from benchmarks.speed._peers import package_seconds
from restoration import GaussianNoise, restore

SIGMA = 25.0
METHODS = ("sadct", "lpa-ici")
CROPS = (48, 80)
REPEATS = 5
WORKERS = os.cpu_count() or 1


def compare(stack: NDArray[np.float64]) -> Iterator[list[str]]:
    """Yield a row for each method. The package is timed on the first image."""
    theirs = package_seconds(stack[:1], SIGMA)
    label = "{} × {}×{}".format(*stack.shape)
    for method in METHODS:
        denoise = partial(restore, stack, method, noise=GaussianNoise(sigma=SIGMA))
        ours, alone = (
            median_seconds(partial(denoise, workers=workers), REPEATS) / len(stack)
            for workers in (WORKERS, 1)
        )
        times = [f"{1000 * theirs:.0f}", f"{1000 * ours:.2f}"]
        yield [label, f"`{method}`", *times, f"{theirs / ours:.0f}×", f"{1000 * alone:.2f}"]


def main() -> None:
    lena = load_image("lena512")
    stacks = [lena[None]]
    for side in CROPS:
        crops = np.lib.stride_tricks.sliding_window_view(lena, (side, side))[::60, ::60]
        stacks.append(crops.reshape(-1, side, side))
    print(
        f"Lena and crops of it, σ = {SIGMA:g}. Median ms an image, of {REPEATS} runs of ours on "
        f"{WORKERS} threads\nand one of bm3d {version('bm3d')} on its default "
        "threads.\n"
    )
    header = ["Input", "Method", "Package", "Ours", "Speed-up", "Ours, one thread"]
    print_table(header, (row for clean in stacks for row in compare(add_noise(clean, SIGMA))))


if __name__ == "__main__":
    main()

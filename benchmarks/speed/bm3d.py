"""Time our BM3D beside the `bm3d` package, on one large image and on a stack of small ones."""

import os
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version

import bm3d as package  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import NDArray

from benchmarks.common import add_noise, load_image, median_seconds, print_table
from restoration.denoise._bm3d import bm3d

SIGMA = 25.0
CROP = 64
PACKAGE_SAMPLE = 8
REPEATS, PACKAGE_REPEATS = 21, 3
THREADS = os.cpu_count() or 1


def compare(stack: NDArray[np.float64]) -> Iterator[list[str]]:
    """Yield a row for each of our profiles."""
    sample = stack[:: max(len(stack) // PACKAGE_SAMPLE, 1)]
    theirs = median_seconds(lambda: [package.bm3d(one, SIGMA) for one in sample], PACKAGE_REPEATS)
    theirs /= len(sample)
    label = "{} × {}×{}".format(*stack.shape)
    for profile in ("fast", "thorough"):
        denoise = partial(bm3d, stack, SIGMA, profile=profile)
        ours, alone = (
            median_seconds(partial(denoise, workers=threads), REPEATS) / len(stack)
            for threads in (THREADS, 1)
        )
        times = [f"{1000 * theirs:.0f}", f"{1000 * ours:.2f}"]
        yield [label, profile, *times, f"{theirs / ours:.0f}×", f"{1000 * alone:.2f}"]


def main() -> None:
    lena = load_image("lena512")
    crops = np.lib.stride_tricks.sliding_window_view(lena, (CROP, CROP))[::28, ::28][:16, :16]
    stacks = [add_noise(clean, SIGMA) for clean in (lena[None], crops.reshape(-1, CROP, CROP))]
    print(
        f"Lena and crops of it, σ = {SIGMA:g}. Median ms an image, of {REPEATS} runs of ours on "
        f"{THREADS} threads\nand {PACKAGE_REPEATS} of bm3d {version('bm3d')} on its default "
        f"threads. The package is timed on a sample of\n{PACKAGE_SAMPLE} crops from the stack.\n"
    )
    header = ["Input", "Profile", "Package", "Ours", "Speed-up", "Ours, one thread"]
    print_table(header, (row for stack in stacks for row in compare(stack)))


if __name__ == "__main__":
    main()

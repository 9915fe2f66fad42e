"""Time despeckling beside the `bm3d` package, which is given the logarithm of the same image."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.common import load_image, median_seconds, print_table
from benchmarks.speed._peers import package_seconds
from restoration import SpeckleNoise, restore

NOISE = SpeckleNoise(looks=1)
LOG_SIGMA = math.pi / math.sqrt(24)
REPEATS = 5


def compare(side: int, count: int) -> Iterator[list[str]]:
    corner = (512 - side) // 2
    clean = load_image("lena512")[corner : corner + side, corner : corner + side]
    stack = NOISE.sample(np.tile(clean, (count, 1, 1)), rng=np.random.default_rng(0))
    theirs = package_seconds(np.log(stack[:1]), LOG_SIGMA)
    for method in ("sar-bm3d", "bm3d"):
        ours = median_seconds(partial(restore, stack, method, noise=NOISE), REPEATS) / count
        times = [f"{1000 * theirs:.0f}", f"{1000 * ours:.2f}", f"{theirs / ours:.0f}×"]
        yield [f"{count} × {side}×{side}", method, *times]


def main() -> None:
    rows = (row for case in ((512, 1), (80, 64), (48, 128)) for row in compare(*case))
    print_table(["Images", "Method", "Package, ms each", "Ours, ms each", "Speed-up"], rows)


if __name__ == "__main__":
    main()

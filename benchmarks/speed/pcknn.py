"""Time PCkNN beside the `bm3d` package on one large image, and alone on stacks of small ones."""

from functools import partial
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import add_noise, load_image, median_seconds, print_table
from benchmarks.speed._peers import package_seconds
from restoration import restore

SIGMA = 25.0
REPEATS = 3


def seconds(images: NDArray[np.float64], method: str, workers: int | None) -> float:
    denoise = partial(restore, images, method, noise=f"gaussian:sigma={SIGMA}", workers=workers)
    return median_seconds(denoise, REPEATS) / len(images)


def row(images: NDArray[np.float64], method: str, theirs: float | None = None) -> list[str]:
    ours, alone = (seconds(images, method, workers) for workers in (None, 1))
    beside = [f"{1000 * theirs:.0f}", f"{theirs / ours:.1f}×"] if theirs else ["", ""]
    label = "{} × {}×{}".format(*images.shape)
    return [label, method, f"{1000 * ours:.1f}", f"{1000 * alone:.1f}", *beside]


def main() -> None:
    noisy = add_noise(load_image("lena512"), SIGMA)
    theirs = package_seconds(noisy[None], SIGMA)
    rows = [row(noisy[None], method, theirs) for method in ("pcknn", "pcknn:robust=true")]
    for side in (48, 64, 80):
        crops = np.lib.stride_tricks.sliding_window_view(noisy, (side, side))[:400:50, :400:50]
        rows.append(row(crops.reshape(-1, side, side), "pcknn"))
    print(f"Lena and crops of it, σ = {SIGMA:g}: ms an image, beside bm3d {version('bm3d')}.\n")
    print_table(["Input", "Method", "All cores", "One thread", "Package", "Speed-up"], rows)


if __name__ == "__main__":
    main()

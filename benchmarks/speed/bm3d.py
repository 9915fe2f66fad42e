"""Time `iqa restore` beside the `bm3d` package, on stacks of large and of small images."""

import statistics
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import bm3d as package  # type: ignore[import-untyped]
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from benchmarks.common import add_noise, load_image, median_seconds, print_table, psnr
from benchmarks.speed._command import measure
from benchmarks.speed._peers import timed
from iqa.checks import as_workers
from restoration import restore

SIGMA = 25.0
NOISE = f"gaussian:sigma={SIGMA:g}"
SLICES, CROPS, CROP = 64, 4096, 64
SAMPLE_SLICES, SAMPLE_CROPS = 2, 8
COMMAND_REPEATS, CALL_REPEATS = 3, 15


def through_the_command(
    stack: NDArray[np.float64], n_sample: int
) -> tuple[float, NDArray[np.float64]]:
    """The seconds that each image beyond the sample adds, and the restored sample."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "long.npy", stack)
        np.save(folder / "short.npy", stack[:n_sample])

        def seconds(length: str) -> float:
            (folder / "out.npy").unlink(missing_ok=True)
            arguments = ["restore", f"{length}.npy", "out.npy", "--method", "bm3d"]
            return measure([*arguments, "--noise", NOISE], folder)[0]

        seconds("short")  # compiles
        extra = [seconds("long") - seconds("short") for _ in range(COMMAND_REPEATS)]
        return statistics.median(extra) / (len(stack) - n_sample), np.load(folder / "out.npy")


def compare(clean: NDArray[np.float64], n_sample: int) -> list[str]:
    noisy = add_noise(clean, SIGMA)
    ours, our_sample = through_the_command(noisy, n_sample)
    theirs, sample = timed(lambda: [package.bm3d(image, SIGMA) for image in noisy[:n_sample]])
    theirs /= n_sample
    images = zip(clean[:n_sample], our_sample, sample, strict=True)
    gain = statistics.mean(psnr(truth, a) - psnr(truth, b) for truth, a, b in images)
    times = [f"{1000 * theirs:.0f}", f"{1000 * ours:.2f}", f"{theirs / ours:.0f}×"]
    return ["{} × {}×{}".format(*clean.shape), str(n_sample), *times, f"{gain:+.3f}"]


def library_calls(noisy: NDArray[np.float64]) -> Iterator[list[str]]:
    for profile in ("fast", "thorough"):
        call = partial(restore, noisy, f"bm3d:profile={profile}", noise=NOISE)
        times = (median_seconds(partial(call, workers=n), CALL_REPEATS) for n in (None, 1))
        yield [profile, *(f"{1000 * seconds:.1f}" for seconds in times)]


def main() -> None:
    images = np.stack([load_image("lena512"), load_image("barbara512")])
    windows = sliding_window_view(images, (CROP, CROP), axis=(1, 2))
    crops = windows[tuple(np.random.default_rng(0).integers(windows.shape[:3], size=(CROPS, 3)).T)]
    stacks = (np.resize(images, (SLICES, *images.shape[1:])), SAMPLE_SLICES), (crops, SAMPLE_CROPS)
    package.bm3d(add_noise(crops[0], SIGMA), SIGMA)  # warms it up

    print(
        f"Lena, Barbara and crops of them, σ = {SIGMA:g}, on {as_workers(None)} cores. Ours is "
        "`iqa restore` on a .npy stack, less\nthe same on its first few images: the median of "
        f"{COMMAND_REPEATS}. bm3d {version('bm3d')} is timed once on that sample,\nand the PSNRs "
        "are compared on it.\n"
    )
    header = ["Stack", "Sample", "Package, ms each", "Ours, ms each", "Speed-up", "PSNR gain, dB"]
    print_table(header, (compare(*stack) for stack in stacks))
    print(f"\n`restore` on Lena alone, the median of {CALL_REPEATS} calls.\n")
    header = ["Profile", "All cores, ms", "One core, ms"]
    print_table(header, library_calls(add_noise(images[0], SIGMA)))


if __name__ == "__main__":
    main()

"""Time the multiresolution denoisers beside the `bm3d` package, and on ever larger images."""

import resource
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.common import add_noise, load_image, median_seconds, print_table
from benchmarks.speed._peers import package_seconds, timed
from restoration import GaussianNoise, restore

NOISE = GaussianNoise(sigma=25)
MIXTURES = ["mgsm", "mpgsm"]
METHODS = ["wavelet", "vector-probshrink", "bls-gsm", *MIXTURES]
LARGE = 4096


def rows() -> Iterator[list[str]]:
    noisy = add_noise(load_image("lena512"), NOISE.std)
    patches = noisy.reshape(8, 64, 8, 64).swapaxes(1, 2).reshape(-1, 64, 64)
    theirs = package_seconds(noisy[None], NOISE.std)
    yield ["`bm3d` package", f"{1000 * theirs:.0f}", *[""] * 4]
    for method in METHODS:
        ours, stack = (
            median_seconds(
                partial(restore, images, method, noise=NOISE), 1 if method in MIXTURES else 3
            )
            for images in (noisy, patches)
        )
        large = ["", ""]
        if method in ("bls-gsm", "mpgsm"):  # in a new process, so that the peak memory is its own
            command = [sys.executable, "-m", __spec__.name, method]
            output = subprocess.check_output(command, text=True)
            seconds, gigabytes = map(float, output.split())
            large = [f"{seconds / ours:.0f}×", f"{gigabytes:.1f}"]
        times = [
            f"{1000 * ours:.0f}",
            f"{theirs / ours:.1f}×",
            f"{1000 * stack / len(patches):.1f}",
        ]
        yield [f"`{method}`", *times, *large]


def one_large_image(method: str) -> None:
    noisy = add_noise(np.tile(load_image("lena512"), (LARGE // 512,) * 2), NOISE.std)
    restore(noisy[:64, :64], method, noise=NOISE)
    seconds, _ = timed(partial(restore, noisy, method, noise=NOISE))
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


if __name__ == "__main__":
    if sys.argv[1:]:
        one_large_image(sys.argv[1])
    else:
        header = ["Method", "512², ms", "Speed-up", "64² in a stack, ms"]
        print_table([*header, f"{LARGE}², against 512²", "Its peak, GB"], rows())

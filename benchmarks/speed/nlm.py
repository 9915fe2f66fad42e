"""Non-local means, post-filter included, against scikit-image's with the same patch and window."""

from functools import partial

import numpy as np
from skimage.restoration import denoise_nl_means

from benchmarks.common import add_noise, load_image, median_seconds, print_table
from restoration import NLM, GaussianNoise, restore

SIGMA = 25
# Slices, their side, patch and window.
CASES = [(1, 512, 11, 17), (1, 512, 7, 21), (32, 48, 11, 17), (32, 80, 11, 17)]


def compare(count: int, side: int, patch: int, window: int) -> list[str]:
    stack = add_noise(np.tile(load_image("lena512")[:side, :side], (count, 1, 1)), SIGMA)
    ours = partial(
        restore, stack, NLM(patch=patch, search=window), noise=GaussianNoise(sigma=SIGMA)
    )
    peer = partial(
        denoise_nl_means, patch_size=patch, patch_distance=window // 2, h=SIGMA / 2, sigma=SIGMA
    )
    theirs = median_seconds(lambda: [peer(image) for image in stack], 1)
    one, every = median_seconds(partial(ours, workers=1), 5), median_seconds(ours, 5)
    times = [f"{1000 * seconds / count:.2f}" for seconds in (theirs, one, every)]
    return [f"{side}²", str(patch), str(window), *times, f"{theirs / one:.1f}"]


if __name__ == "__main__":
    timed = ["scikit-image (ms)", "One thread (ms)", "All cores (ms)", "Ratio on one thread"]
    print_table(["Slice", "Patch", "Window", *timed], (compare(*case) for case in CASES))

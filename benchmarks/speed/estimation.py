"""Time the blind fits of noise beside our BM3D, on one 512² image."""

from functools import partial

import numpy as np

from benchmarks.common import load_image, median_seconds, print_table
from restoration import fit_noise, restore
from restoration.estimation.iterative import fit_by_stabilising
from restoration.estimation.white import fit_white
from restoration.noise.photon import PoissonGaussianNoise

REPEATS = 11

if __name__ == "__main__":
    truth = PoissonGaussianNoise(gain=2.5, sigma=10)
    noisy = truth.sample(load_image("lena512")[None], rng=np.random.default_rng(0))
    bm3d = median_seconds(partial(restore, noisy, "bm3d", noise="gaussian:sigma=20"), REPEATS)
    fits = {
        "White": partial(fit_white, noisy),
        "Poisson-Gaussian": partial(fit_noise, noisy, "poisson-gaussian"),
        "Poisson-Gaussian, clipped": partial(fit_noise, noisy.clip(0, 255), "poisson-gaussian"),
        "Iterative": partial(fit_by_stabilising, noisy),
    }
    times = ((name, median_seconds(fit, REPEATS)) for name, fit in fits.items())
    rows = ([name, f"{1000 * seconds:.0f}", f"{seconds / bm3d:.2f}"] for name, seconds in times)
    print_table(["Fit", "ms", "Times our BM3D"], rows)

"""Time the stabilising transforms and their exact inverses beside our BM3D."""

import itertools
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import add_noise, load_image, median_seconds, print_table
from restoration import restore
from restoration.noise.family import NOISES
from restoration.vst.choice import stabiliser_for

REPEATS = 21
MODELS = (
    "poisson:gain=10",
    "poisson-gaussian:gain=2,sigma=10",
    "poisson-gaussian:gain=2,sigma=10,clip=[0,255]",
    "rician:sigma=25",
    "speckle:looks=4",
)


def time_model(model: str, clean: NDArray[np.float64], bm3d_seconds: float) -> list[str]:
    noise = NOISES.build(model)
    noisy = noise.sample(clean, rng=np.random.default_rng(0))
    stabiliser = stabiliser_for(noise)
    denoised = restore(stabiliser.forward(noisy), "bm3d", noise="gaussian:sigma=1")
    both = median_seconds(
        lambda: (stabiliser.forward(noisy), stabiliser.inverse(denoised)), REPEATS
    )
    doses = itertools.count(1.001, 0.001)  # a new model each time, so that no cache helps
    table = median_seconds(lambda: stabiliser_for(noise.replace(dose=next(doses))).inverse(1), 5)
    whole = median_seconds(partial(restore, noisy, "bm3d", noise=noise), REPEATS)
    share = f"{both / bm3d_seconds:.3f}"
    return [model, f"{1000 * both:.2f}", share, f"{1000 * table:.1f}", f"{1000 * whole:.1f}"]


def main() -> None:
    clean = load_image("lena512")
    gaussian = partial(restore, add_noise(clean, 25), "bm3d", noise="gaussian:sigma=25")
    bm3d_seconds = median_seconds(gaussian, REPEATS)
    print(f"Lena, 512×512, median ms. BM3D takes {1000 * bm3d_seconds:.1f} on Gaussian noise.\n")
    header = ["Noise", "Forward and exact inverse", "Share of BM3D", "Tables", "Whole restoration"]
    print_table(header, (time_model(model, clean, bm3d_seconds) for model in MODELS))


if __name__ == "__main__":
    main()

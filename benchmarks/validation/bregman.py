"""The Bregman method's four applications, with one set of defaults."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import add_noise, load_image, print_table, psnr
from benchmarks.deblurring import EXPERIMENTS, crop, gain
from restoration import Bregman, restore
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.curve import CurveNoise

PRIORS = ("tv", "shearlet", "dtcwt", "steerable")
SHAPE_ADAPTIVE_DCT = (8.57, 8.25, 6.34, 4.52)  # Foi (2007)
SPECTRA: dict[str, dict[str, Any]] = {
    "white": {"kernel": [[1]]},
    "low-pass, 0.7 px": {"width": 0.7},
    "low-pass, 1.5 px": {"width": 1.5},
    "streaks": {"width": (3, 0.5), "angle": 30},
    "stripes": {"width": 4, "period": 6, "white": 0.1},
    "band-pass": {"kernel": [[1, 0, -1], [0, 0, 0], [-1, 0, 1]]},
    "high-pass": {"kernel": [[0, -1, 0], [-1, 4, -1], [0, -1, 0]]},
}


def deblurring() -> Iterator[list[str]]:
    for experiment, published in zip(EXPERIMENTS, SHAPE_ADAPTIVE_DCT, strict=True):
        clean, observed = experiment.images()
        for prior in PRIORS:
            method = Bregman(prior=prior, psf=experiment.blur)
            whole = restore(observed, method.replace(boundary="periodic"), noise=experiment.noise)
            cropped = restore(crop(observed), method, noise=experiment.noise)
            ours = gain(clean, observed, whole)
            loss = gain(crop(clean), cropped, crop(whole))
            figures = (published, ours, ours - published, loss)
            yield [experiment.name, prior, *(f"{figure:.2f}" for figure in figures)]


def denoising() -> Iterator[list[str]]:
    clean = load_image("lena512")
    for prior in PRIORS:
        methods = [Bregman(prior=prior, shrinkage=rule) for rule in ("soft", "bessel")]
        results = [restore(add_noise(clean, 25), m, noise="gaussian:sigma=25") for m in methods]
        yield [prior, *(f"{psnr(clean, result):.2f}" for result in results)]


def spectra() -> Iterator[list[str]]:
    for image in ("lena512", "boats512"):
        clean = load_image(image)
        for name, shape in SPECTRA.items():
            noise = CorrelatedNoise(sigma=20, **shape)
            noisy = noise.sample(clean, rng=np.random.default_rng(0))
            told, blind = (
                psnr(clean, restore(noisy, Bregman(estimate_spectrum=choice), noise=noise))
                for choice in (False, True)
            )
            yield [image, name, f"{told:.2f}", f"{blind:.2f}", f"{told - blind:.2f}"]


def clipping() -> Iterator[list[str]]:
    """Smoothing has a bias of its own, which shows where the noise is not clipped."""
    lena = load_image("lena512")
    clean = (lena - lena.min()) / np.ptp(lena) * 384 - 64
    unclipped = add_noise(clean, 40)
    noisy, law = unclipped.clip(0, 255), CurveNoise(levels=[0], stds=[40], clip=(0, 255))
    cases = (noisy, "gaussian:sigma=40"), (noisy, law), (unclipped, "gaussian:sigma=40")
    for prior in PRIORS[:3]:
        errors = [restore(image, Bregman(prior=prior), noise=n) - clean for image, n in cases]
        for level in (0, 255):
            plain, ours, own = (error[np.abs(clean - level) < 15].mean() for error in errors)
            shares = f"{1 - ours / plain:.0%}", f"{(plain - ours) / (plain - own):.0%}"
            yield [prior, str(level), f"{plain:.1f}", f"{ours:.1f}", f"{own:.1f}", *shares]


if __name__ == "__main__":
    print("Deblurring: the gain in dB\n")
    header = ["Experiment", "Prior", "Published SA-DCT", "Ours", "Difference", "Lost on a crop"]
    print_table(header, deblurring())
    print("\nLena at σ = 25: PSNR in dB\n")
    print_table(["Prior", "Soft", "Bessel K"], denoising())
    print("\nCorrelated noise at σ = 20: PSNR in dB\n")
    print_table(["Image", "Spectrum", "Told", "Estimated", "Loss"], spectra())
    print("\nLena from -64 to 320 at σ = 40, clipped to 0 to 255: the bias near a clipping level\n")
    header = ["Prior", "Level", "Not told", "Told", "Unclipped", "Removed", "Of clipping's part"]
    print_table(header, clipping())

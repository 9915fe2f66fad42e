"""Restoration with estimated correlated noise, beside restoration with the true model."""

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from benchmarks.common import load_image, print_table, psnr
from restoration.denoise.gsm import BLSGSM
from restoration.denoise.vector_probshrink import VectorProbShrink
from restoration.estimation.correlated import fit_correlated
from restoration.estimation.local_em import Blocks, separable_noise
from restoration.noise.correlated import CorrelatedNoise
from restoration.transforms.dual_tree import DualTree

SIGMA = 25
IMAGES = ("cameraman256", "house256", "peppers256", "lena512", "barbara512", "boats512")
WAVES = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(256))
RADII = np.minimum(np.hypot.outer(WAVES, WAVES), np.pi)
ORIENTED = np.exp(-60 * ((WAVES - 0.34 * np.pi) ** 2 + (WAVES[:, None] - 0.2 * np.pi) ** 2))
NOISES = {
    "width 1": CorrelatedNoise(sigma=SIGMA, width=1),
    "width 1.5": CorrelatedNoise(sigma=SIGMA, width=1.5),
    "streaks": CorrelatedNoise(sigma=SIGMA, width=[3, 0.5]),
    "ramp, as in CT": CorrelatedNoise(sigma=SIGMA, spectrum=RADII * np.cos(RADII / 2) ** 4),
    "oriented band-pass": CorrelatedNoise(sigma=SIGMA, spectrum=ORIENTED),
}
WINDOW, PUBLISHED_RATIO = 32, 0.451 / 0.682


def blind_rows():
    for label, noise in NOISES.items():
        gains = {BLSGSM(): [], VectorProbShrink(): []}
        for name in IMAGES:
            clean = load_image(name)
            noisy = noise.sample(clean[None], rng=np.random.default_rng(0))
            fitted = fit_correlated(noisy).noise
            for method, own in gains.items():
                blind, told = (psnr(clean, method.apply(noisy, law)[0]) for law in (fitted, noise))
                own.append(blind - told)
        for method, own in gains.items():
            yield label, method.kind, *(f"{gain:+.2f}" for gain in own)


def variance_map_rows():
    """Goossens (2010), figure 4.11. It gives neither the band nor the strength, so try several."""
    clean = load_image("lena512")
    frame = DualTree().frame(clean.shape)
    bands = frame.forward(clean)
    for index in (0, 2, 4):
        band = bands[index]
        for strength in (0.5, 1, 2):
            stds = strength * band.std() * np.sqrt(3) * np.linspace(0, 1, len(band))[:, None]
            unit = NOISES["oriented band-pass"].standardised()
            noisy = band + stds * unit.sample(np.zeros(band.shape), rng=np.random.default_rng(0))
            blocks = Blocks.of(noisy[None], np.zeros((1, *band.shape), bool), window=WINDOW)
            rows, cols = np.rint(blocks.rows).astype(int), np.rint(blocks.cols).astype(int)
            mad = ndimage.median_filter(np.abs(noisy), WINDOW)[rows][:, cols] / ndtri(0.75)
            errors = [np.mean((mad**2 - stds[rows] ** 2) ** 2)]
            for reweighted in (True, False):
                covariance, levels = separable_noise(blocks, reweighted=reweighted)
                errors.append(np.mean((covariance[4, 4] * levels - stds[rows] ** 2) ** 2))
            ratios = (f"{ratio:.2f}" for ratio in (PUBLISHED_RATIO, *errors[1:] / errors[0]))
            yield f"{frame.bands[index].angle:.0f}°", f"{strength:g}", *ratios


if __name__ == "__main__":
    print(f"PSNR with the estimated spectrum less that with the true one, in dB, at σ = {SIGMA}\n")
    print_table(("Noise", "Method", *IMAGES), blind_rows())
    print("\nMean squared error of the local EM's variance map, over that of a local MAD\n")
    header = ("Band of Lena", "Noise over signal", "Published", "Reweighted", "Unweighted")
    print_table(header, variance_map_rows())

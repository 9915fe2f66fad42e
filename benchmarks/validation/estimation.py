"""How near the blind fits of noise come to the truth, and what their errors cost in dB."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from benchmarks.common import load_image, psnr
from benchmarks.table import Row, within, worst
from benchmarks.validation._shared import GOOSSENS, TARGET, title_of
from restoration import CorrelatedNoise, DualTree, PoissonGaussianNoise, fit_noise, restore
from restoration.estimation.local_em import Blocks, separable_noise

TITLE = "Estimating noise"
GAIN, VARIANCE, DRAWS, WINDOW = 0.01, 0.0016, 20, 32
IMAGES = ("cameraman256", "house256", "peppers256", "lena512", "barbara512", "boats512")
WAVES = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(256))
RADII = np.minimum(np.hypot.outer(WAVES, WAVES), np.pi)
ORIENTED = np.exp(-60 * ((WAVES - 0.34 * np.pi) ** 2 + (WAVES[:, None] - 0.2 * np.pi) ** 2))
BROAD = {
    "blur of 1 pixel": {"width": 1},
    "blur of 1.5 pixels": {"width": 1.5},
    "streaks": {"width": [3, 0.5]},
    "a ramp as in CT": {"spectrum": RADII * np.cos(RADII / 2) ** 4},
}
STRIPES = {"stripes": {"spectrum": ORIENTED}, "narrow stripes": {"width": 4, "period": 6}}


def piecewise(side: int = 512) -> np.ndarray:
    y, x = np.mgrid[:side, :side] / side
    radius = np.hypot(x - 0.3, y - 0.3)
    regions = [
        radius < 0.2,
        (abs(x - 0.7) < 0.18) & (abs(y - 0.25) < 0.15),
        (abs(x - 0.35) < 0.7 * (y - 0.55)) & (y < 0.92),
    ]
    shades = [0.95 - 1.2 * radius, 0.02 + 0.3 * (x - 0.52), 0.45 + 0.3 * np.sin(7 * x)]
    return np.asarray(np.select(regions, shades, 0.05 + 0.6 * x * y + 0.2 * y))


def photon_fit() -> Iterator[Row]:
    clean, gains, variances = piecewise(), [], []
    for label, clip in (("unclipped", None), ("clipped", (0, 1))):
        truth = PoissonGaussianNoise(gain=GAIN, sigma=VARIANCE**0.5, clip=clip)
        for seed in range(DRAWS):
            noisy = truth.sample(clean, rng=np.random.default_rng(seed))
            fit = fit_noise(noisy, "poisson-gaussian").noise
            gains.append((label, 100, 100 * fit.gain / GAIN))
            variances.append((label, 100, 100 * (fit.sigma**2 - fit.gain * fit.offset) / VARIANCE))
    figure = "Poisson-Gaussian fit of a piecewise smooth 512² image: gain, % of the true"
    yield worst(TARGET, figure, gains, digits=".1f", **within(3))
    yield worst(TARGET, "The same: σ², % of the true", variances, digits=".1f", **within(10))


def blind_change(clean: np.ndarray, noise, model: str, method: str, seed: int = 0) -> float:
    """The PSNR with a fitted model, less that with the true one."""
    noisy = noise.sample(clean, rng=np.random.default_rng(seed))
    laws = fit_noise(noisy, model).noise, noise
    blind, told = (psnr(clean, restore(noisy, method, noise=law)) for law in laws)
    return blind - told


def blind_photons() -> Row:
    cases = []
    for name in ("cameraman256", "lena512"):
        image = load_image(name)
        for peak in (1, 5, 20, 120):
            for sigma in (0, peak / 10):
                clean, truth = image * peak / image.max(), PoissonGaussianNoise(gain=1, sigma=sigma)
                change = blind_change(clean, truth, "poisson-gaussian", "bm3d")
                cases.append((f"{title_of(name)}, peak {peak}", 0, change))
    return worst(TARGET, "`bm3d` with that fit, less with the true model", cases, below=0.15)


def blind_spectra() -> Iterator[Row]:
    whole = {title_of(name): [load_image(name)] for name in IMAGES}
    patches = {
        name: [image[i : i + 80, i : i + 80] for i in np.arange(3) * len(image) // 3]
        for name, (image,) in whole.items()
    }
    texture = "Suspected: the image's own texture and grain are taken for noise."
    narrow = "Suspected: the fitted spectrum is too coarse for so narrow a peak."
    rough = "A patch gives a rough spectrum, which takes in texture."
    for figure, images, sigma, spectra, cause in (
        ("six spectra, six images", whole, 25, BROAD | STRIPES, narrow),
        ("four broad spectra at σ = 10", whole, 10, BROAD, texture),
        ("stripes at σ = 10", whole, 10, STRIPES, narrow),
        ("broad spectra, means of three 80² patches", patches, 25, BROAD, rough),
        ("stripes on those patches", patches, 25, STRIPES, "A patch cannot resolve their peak."),
    ):
        cases = []
        for label, shape in spectra.items():
            noise = CorrelatedNoise(sigma=sigma, **shape)
            for name, parts in images.items():
                changes = [
                    blind_change(part, noise, "correlated", "bls-gsm", seed)
                    for seed, part in enumerate(parts)
                ]
                cases.append((f"{name}, {label}", 0, np.mean(changes)))
        figure = f"`bls-gsm` with a fitted spectrum, less with the true: {figure}"
        yield worst(TARGET, figure, cases, below=0.5, cause=cause)


def variance_map() -> Row:
    clean, cases = load_image("lena512"), []
    bands = DualTree().frame(clean.shape).forward(clean)
    unit = CorrelatedNoise(sigma=1, spectrum=ORIENTED)
    for band in bands[0:6:2]:
        for strength in (0.5, 1, 2):
            stds = strength * band.std() * np.sqrt(3) * np.linspace(0, 1, len(band))[:, None]
            noisy = band + stds * unit.sample(np.zeros(band.shape), rng=np.random.default_rng(0))
            blocks = Blocks.of(noisy[None], np.zeros((1, *band.shape), bool), window=WINDOW)
            rows, cols = np.rint(blocks.rows).astype(int), np.rint(blocks.cols).astype(int)
            around = np.lib.stride_tricks.sliding_window_view(
                np.pad(np.abs(noisy), WINDOW // 2, "symmetric"), (WINDOW, WINDOW)
            )
            mad = np.median(around[np.ix_(rows, cols)], axis=(2, 3)) / ndtri(0.75)
            covariance, levels = separable_noise(blocks, reweighted=True)
            ours, plain = (
                np.mean((one - stds[rows] ** 2) ** 2) for one in (covariance[4, 4] * levels, mad**2)
            )
            cases.append(("", 0.451 / 0.682, ours / plain))
    figure = "Squared error of the local EM's variance map, over a local median's"
    note = "The thesis names neither its band of Lena nor its noise level, so we try three of each."
    return worst(GOOSSENS, figure, cases, above=0, note=note)


def rows() -> Iterator[Row]:
    yield from photon_fit()
    yield blind_photons()
    yield from blind_spectra()
    yield variance_map()

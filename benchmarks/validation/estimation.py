"""How near the blind fits of noise come to the truth, and what their errors cost BM3D."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import load_image, print_table
from restoration import restore
from restoration.estimation.iterative import fit_by_stabilising
from restoration.estimation.level_sets import measure_curve
from restoration.estimation.photon import depends_on_level, fit_photons, fit_poisson_gaussian
from restoration.estimation.white import fit_constant
from restoration.noise.base import Noise
from restoration.noise.gaussian import GaussianNoise
from restoration.noise.photon import PoissonGaussianNoise

Image = NDArray[np.float64]

A, B = 0.01, 0.0016
DRAWS = 20
PHOTOGRAPHS = (
    *("cameraman256", "house256", "peppers256", "montage256", "lena512", "barbara512"),
    *("boats512", "couple512", "fingerprint512", "hill512", "man512"),
)


def piecewise(side: int = 512) -> Image:
    y, x = np.mgrid[:side, :side] / side
    radius = np.hypot(x - 0.3, y - 0.3)
    regions = [
        radius < 0.2,
        (abs(x - 0.7) < 0.18) & (abs(y - 0.25) < 0.15),
        (abs(x - 0.35) < 0.7 * (y - 0.55)) & (y < 0.92),
    ]
    shades = [0.95 - 1.2 * radius, 0.02 + 0.3 * (x - 0.52), 0.45 + 0.3 * np.sin(7 * x)]
    return np.asarray(np.select(regions, shades, 0.05 + 0.6 * x * y + 0.2 * y))


def with_text(image: Image) -> Image:
    from PIL import Image as Picture
    from PIL import ImageDraw

    page = Picture.new("L", image.shape[::-1])
    for top in range(4, len(image), 28):
        ImageDraw.Draw(page).text((4, top), "Noise grows with the signal. " * 5, fill=255)
    ink = np.asarray(page) / 255
    return np.asarray(image + ink * np.where(image > 0.5, -0.45, 0.45))


def accuracy() -> Iterator[list[str]]:
    """Published figures are Foi's (2007), for one draw on another piecewise smooth image."""
    smooth = piecewise()
    cases = [
        ("unclipped, plain", smooth, None, False, "+0.8, -1.1"),
        ("unclipped, robust", smooth, None, True, ""),
        ("clipped, plain", smooth, (0, 1), False, "-0.5, -3.0"),
        ("clipped, robust", smooth, (0, 1), True, "0.0, -0.4"),
        ("text, plain", with_text(smooth), (0, 1), False, "+41.5, -40.6"),
        ("text, robust", with_text(smooth), (0, 1), True, "+10.8, -4.8"),
    ]
    for name, clean, clip, robust, published in cases:
        truth = PoissonGaussianNoise(gain=A, sigma=B**0.5, clip=clip)
        errors = []
        for seed in range(DRAWS):
            noisy = truth.sample(clean, rng=np.random.default_rng(seed))
            fit = fit_poisson_gaussian(noisy[None], robust=robust).noise
            assert isinstance(fit, PoissonGaussianNoise)
            errors.append([fit.gain / A - 1, (fit.sigma**2 - fit.gain * fit.offset) / B - 1])
        cells = [
            f"{error.mean():+.1f} ± {error.std(ddof=1):.1f} (worst {abs(error).max():.1f})"
            for error in 100 * np.transpose(errors)
        ]
        yield [name, published, *cells]


def decibels(clean: Image, noisy: Image, noise: Noise) -> float:
    error = restore(noisy, "bm3d", noise=noise) - clean
    return float(10 * np.log10(clean.max() ** 2 / np.mean(error**2)))


def blind_restoration() -> Iterator[list[str]]:
    for name in ("cameraman256", "lena512"):
        image = load_image(name)
        for peak in (1, 2, 5, 10, 20, 60, 120):
            for sigma in (0, peak / 10):
                clean, truth = image * peak / image.max(), PoissonGaussianNoise(gain=1, sigma=sigma)
                scores = []
                for seed in range(3):
                    noisy = truth.sample(clean, rng=np.random.default_rng(seed))
                    fits = fit_poisson_gaussian(noisy[None]), fit_by_stabilising(noisy[None])
                    models = truth, *(fit.noise for fit in fits)
                    scores.append([decibels(clean, noisy, model) for model in models])
                known, *blind = np.mean(scores, axis=0)
                changes = (f"{score - known:+.2f}" for score in blind)
                yield [name, str(peak), f"{sigma:g}", f"{known:.2f}", *changes]


def white_noise() -> Iterator[list[str]]:
    for name in PHOTOGRAPHS:
        clean, cells = load_image(name), []
        for sigma in (5, 10, 25, 50):
            noisy = GaussianNoise(sigma=sigma).sample(clean, rng=np.random.default_rng(0))
            curve = measure_curve(noisy[None])
            white = fit_constant(curve).noise
            assert isinstance(white, GaussianNoise)
            cells.append(f"{white.sigma:.2f}")
            if depends_on_level(curve):
                wrong = decibels(clean, noisy, fit_photons(curve).noise)
                cells[-1] += (
                    f" (taken for photons: {wrong - decibels(clean, noisy, white):+.2f} dB)"
                )
        yield [name, *cells]


if __name__ == "__main__":
    print_table(["Piecewise smooth", "Published errors, %", "Ours in a", "Ours in b"], accuracy())
    print()
    header = ["Image", "Peak", "σ", "True model, dB", "Level sets", "Iterative"]
    print_table(header, blind_restoration())
    print()
    print_table(["White σ measured", "5", "10", "25", "50"], white_noise())

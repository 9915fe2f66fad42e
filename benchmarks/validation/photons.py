"""Stabilising transforms and their inverses, alone and around our BM3D."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from benchmarks.common import load_image
from benchmarks.table import Row, pairs, within, worst
from benchmarks.validation._shared import MAKITALO, SEPARATE, TARGET, title_of
from restoration import PoissonGaussianNoise, PoissonNoise, restore, stabiliser_for

TITLE = "Photon noise"
DRAWS = 10
# Tables 3.3 and 4.1: the read noise over the peak, the peaks, and the PSNR at each.
TABLES = {
    "Poisson noise": (
        0,
        (1, 2, 3, 4, 5, 10, 20),
        {
            "cameraman256": (19.89, 22.10, 23.07, 23.86, 24.42, 26.08, 27.65),
            "lena512": (22.22, 24.07, 25.23, 26.06, 26.56, 28.31, 29.99),
        },
    ),
    "Poisson-Gaussian noise": (
        0.1,
        (1, 2, 5, 10, 20, 30, 60, 120),
        {
            "cameraman256": (20.23, 21.93, 24.09, 25.52, 26.77, 27.30, 28.07, 28.57),
            "lena512": (22.59, 24.34, 26.17, 27.72, 29.01, 29.69, 30.51, 31.05),
        },
    ),
}


def generalised(sigma: float):
    return stabiliser_for(f"poisson-gaussian:gain=1,sigma={sigma}")


def inverses() -> Iterator[Row]:
    poisson, levels = stabiliser_for("poisson"), np.linspace(0, 6, 61) ** 2
    means = [1.224745, 1.334913, 2.186906, 4.527448, 6.363890]
    cases = pairs(means, poisson.moments([0, 0.1, 1, 5, 10])[0])
    for level, sigma, mean in ((0, 0.4, 1.349064), (1, 1, 2.911688), (5, 2, 6.038118)):
        cases += pairs(mean, generalised(sigma).moments(level)[0])
    figure = "Expectations of the plain and generalised Anscombe transforms"
    yield worst(SEPARATE, figure, cases, digits=".7g", **within(1e-6))

    errors = poisson.inverse(poisson.moments(levels)[0], "closed-form") - levels
    figure = "Largest error of the closed-form inverse, in counts"
    yield Row(SEPARATE, figure, 0.018, np.abs(errors).max(), digits=".4f", **within(5e-4))
    for kind, published in (("exact", 0.0470), ("closed-form", 0.0468)):
        largest = max(
            np.abs(poisson.inverse(generalised(s).moments(levels)[0], kind) - s**2 - levels).max()
            for s in (0.1, 0.3, 0.4, 0.5, 1, 3)
        )
        figure = f"Largest error of the {kind} Poisson inverse less σ², under read noise"
        yield Row(MAKITALO, figure, published, largest, digits=".4f", **within(2e-4))

    rng, cases = np.random.default_rng(0), []
    for level in (0.1, 0.3, 1, 30):
        mean = poisson.forward(rng.poisson(level, 4_000_000)).mean()
        cases.append((f"{level} counts", 100, 100 * float(poisson.inverse(mean)) / level))
    figure = "Exact inverse of a mean of four million draws, % of the level, from 0.1 counts"
    note = "Three standard errors at 0.1 counts are allowed."
    yield worst("Simulation", figure, cases, note=note, **within(0.5))


@cache
def score(name: str, peak: float, read: float, method: str = "bm3d") -> float:
    image = load_image(name)
    clean = image * peak / image.max()
    noise = PoissonGaussianNoise(gain=1, sigma=read) if read else PoissonNoise()
    noisy = noise.sample(np.stack([clean] * DRAWS), rng=np.random.default_rng(0))
    errors = restore(noisy, method, noise=noise) - clean
    return np.mean(10 * np.log10(peak**2 / np.mean(errors**2, axis=(1, 2))))


def denoising() -> Iterator[Row]:
    cause = "Ours is better at few counts, where `keep_mean` takes out a bias of BM3D."
    every = []
    for title, (read, peaks, published) in TABLES.items():
        for name, figures in published.items():
            cases = [
                (f"peak {peak}", theirs, score(name, peak, read * peak))
                for peak, theirs in zip(peaks, figures, strict=True)
            ]
            every += [(f"{title_of(name)}, {title}, {label}", *both) for label, *both in cases]
            plain = score(name, 1, read, "bm3d:keep_mean=false")
            note = f"At peak 1 without `keep_mean`: {plain:.2f}, against {figures[0]:.2f}."
            figure = f"`bm3d`, {title_of(name)}, {title}, peaks 1 to {peaks[-1]}"
            yield worst(MAKITALO, figure, cases, cause=cause, note=note, **within(0.2))
    yield worst(MAKITALO, "The furthest of those under its figure", every, below=0.2)
    cases = [
        (title_of(name), 4, score(name, 1, 0) - score(name, 1, 0, "bm3d:inverse=asymptotic"))
        for name in ("cameraman256", "lena512")
    ]
    note = "The thesis has 4.99 on Cameraman and 6.09 on Lena."
    yield worst(TARGET, "Loss with the asymptotic inverse at peak 1", cases, below=0, note=note)
    cases = [
        (kind, theirs, score("cameraman256", 1, 0.1, f"bm3d:inverse={kind}"))
        for kind, theirs in (("asymptotic", 15.55), ("algebraic", 15.72), ("closed-form", 20.18))
    ]
    figure = "Three other inverses, Cameraman, Poisson-Gaussian noise, peak 1"
    cause = "Ours is better. Suspected: `keep_mean` again."
    yield worst(MAKITALO, figure, cases, cause=cause, **within(0.2))


def rows() -> Iterator[Row]:
    yield from inverses()
    yield from denoising()

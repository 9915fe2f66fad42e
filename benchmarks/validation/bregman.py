"""The Bregman method as a denoiser, and its solver. `deblurring` has its use on blur."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from benchmarks.common import add_noise, load_image, psnr
from benchmarks.table import Row, within, worst
from benchmarks.validation._shared import TARGET, denoised, white
from restoration import Bregman, CorrelatedNoise, CurveNoise, restore
from restoration.inverse.bregman.priors import prior_on
from restoration.inverse.bregman.splitting import Objective, Splitting

TITLE = "Bregman denoising"
SPECTRA = {
    "white": {"kernel": [[1]]},
    "low-pass, 0.7 px": {"width": 0.7},
    "low-pass, 1.5 px": {"width": 1.5},
    "streaks": {"width": (3, 0.5), "angle": 30},
    "stripes": {"width": 4, "period": 6, "white": 0.1},
    "band-pass": {"kernel": [[1, 0, -1], [0, 0, 0], [-1, 0, 1]]},
    "high-pass": {"kernel": [[0, -1, 0], [-1, 4, -1], [0, -1, 0]]},
}


def minimum() -> Row:
    grid, weight = (8, 8), 0.3
    data = add_noise(load_image("cameraman256")[60:68, 100:108] / 20, 1)
    units, cases = np.eye(64).reshape(64, *grid), []
    for name in ("tv", "shearlet", "dtcwt"):
        prior = prior_on(name, grid)
        groups = [g for g, free in zip(prior.analyse(units), prior.free, strict=True) if not free]
        analysis = np.concatenate([g.reshape(len(g), 64, -1) for g in groups], axis=2).swapaxes(
            1, 2
        )

        def cost(x, rounding, analysis=analysis):
            residual, values = x - data.ravel(), analysis @ x
            sizes = np.sqrt(np.sum(values**2, axis=0) + rounding**2)
            slope = (values / sizes).ravel() @ analysis.reshape(-1, 64)
            return weight * sizes.sum() + residual @ residual / 2, weight * slope + residual

        best = np.zeros(64)
        for rounding in (1e-1, 1e-3, 1e-5, 1e-7):
            best = optimize.minimize(cost, best, (rounding,), "BFGS", jac=True).x
        flat, weights = np.ones((8, 5)), [np.array(0 if free else weight) for free in prior.free]
        solver = Splitting(prior, flat, np.zeros((1, *grid)), stiffness=0.5, slack=1)
        ours = solver.run(Objective(data[None], weights, flat, np.zeros((1, *grid))), 400)[0]
        cases.append((f"`{name}`", 1, cost(ours.ravel(), 1e-12)[0] / cost(best, 1e-12)[0]))
    figure = "The solver's minimum on 8×8 pixels, over the optimiser's"
    return worst("SciPy's BFGS", figure, cases, digits=".7g", **within(1e-4))


def spectra() -> Row:
    clean, cases = load_image("lena512"), []
    for name, shape in SPECTRA.items():
        noise = CorrelatedNoise(sigma=20, **shape)
        noisy = noise.sample(clean, rng=np.random.default_rng(0))
        told, blind = (
            psnr(clean, restore(noisy, Bregman(estimate_spectrum=choice), noise=noise))
            for choice in (False, True)
        )
        cases.append((name, 0, blind - told))
    return worst(TARGET, "Estimating the spectrum, less told it: Lena, σ = 20", cases, below=0.7)


def clipping() -> Row:
    lena, cases = load_image("lena512"), []
    clean = (lena - lena.min()) / np.ptp(lena) * 384 - 64
    unclipped = add_noise(clean, 40)
    noisy, law = unclipped.clip(0, 255), CurveNoise(levels=[0], stds=[40], clip=(0, 255))
    ways, own_shares = ((noisy, white(40)), (noisy, law), (unclipped, white(40))), []
    for prior in ("tv", "shearlet", "dtcwt"):
        errors = [restore(image, Bregman(prior=prior), noise=n) - clean for image, n in ways]
        for level in (0, 255):
            plain, ours, own = (error[np.abs(clean - level) < 15].mean() for error in errors)
            cases.append((f"`{prior}` at {level}", 75, 100 * (1 - abs(ours / plain))))
            own_shares.append(100 * (plain - ours) / (plain - own))
    figure = "Bias removed near a clipping level, %: Lena from −64 to 320, σ = 40"
    note = f"Smoothing has a bias of its own. Of clipping's, at least {min(own_shares):.0f} % goes."
    return worst(TARGET, figure, cases, below=0, digits=".0f", note=note)


def rows() -> Iterator[Row]:
    yield minimum()
    ours, tv = (denoised("lena512", f"bregman:prior={prior}") for prior in ("shearlet", "tv"))
    yield Row(TARGET, "Shearlets, Lena", 31, ours, below=0, note=f"Total variation: {tv:.2f}.")
    yield spectra()
    yield clipping()

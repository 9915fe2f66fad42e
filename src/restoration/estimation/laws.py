"""Fitting any law of signal-dependent noise to a measured curve."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError
from restoration.estimation._likelihood import as_measured, clean_levels, misfit, most_likely
from restoration.estimation._sets import LevelSets
from restoration.estimation.fit import NoiseFit
from restoration.estimation.photon import fit_photons, require_levels
from restoration.estimation.white import fit_constant
from restoration.noise.base import Noise
from restoration.noise.curve import CurveNoise, FilmGrainNoise
from restoration.noise.normal import clipped_moments
from restoration.noise.photon import PoissonNoise
from restoration.noise.rician import RicianNoise
from restoration.noise.speckle import SpeckleNoise


def fit_speckle(
    curve: LevelSets, *, form: Literal["amplitude", "intensity"] = "amplitude"
) -> NoiseFit:
    """Fit the number of looks. A curve cannot tell the two forms apart."""
    from scipy.optimize import brentq  # slow to import

    relative, variances = _fit_power(curve, 2, "speckle")

    def excess(looks: float) -> float:
        return SpeckleNoise(looks=looks, form=form).relative_variance - relative

    if relative > 2:
        raise InputError(
            "the noise is far stronger than the level, which speckle is not. Fit another model."
        )
    # Looks times the relative variance is 1 for intensities, and a little over ¼ for amplitudes.
    looks = brentq(excess, 0.24 / relative, 1.01 / relative)
    return _judged(SpeckleNoise(looks=looks, form=form), curve, variances, knows_clip=False)


def _fit_rician(curve: LevelSets) -> NoiseFit:
    _require_positive(curve, "rician")
    clean, guess = clean_levels(curve, 0), float(np.median(curve.stds))

    def law(parameters: Floats) -> Floats:
        noise = RicianNoise(sigma=float(parameters[0] * guess))
        levels = np.union1d(clean, noise.sigma * np.linspace(0, 6, 60))
        return np.interp(curve.means, noise.mean(levels), noise.variance(levels))

    best, _ = most_likely(curve, law, [1], ([0.01], [np.inf]), robust=True)
    return _judged(RicianNoise(sigma=float(best[0] * guess)), curve, law(best), knows_clip=False)


def _fit_poisson(curve: LevelSets) -> NoiseFit:
    gain, variances = _fit_power(curve, 1, "poisson")
    return _judged(PoissonNoise(gain=gain, clip=curve.clip), curve, variances)


def _fit_power(curve: LevelSets, power: int, kind: str) -> tuple[float, Floats]:
    """The factor in a variance of factor × level^power, and that variance as measured."""
    _require_positive(curve, kind)
    clean = clean_levels(curve, 0)
    guess = np.average(curve.stds**2, weights=curve.counts) / np.average(
        curve.means**power, weights=curve.counts
    )

    def law(parameters: Floats) -> Floats:
        return as_measured(curve, clean, parameters[0] * guess * clean**power)

    best, _ = most_likely(curve, law, [1], ([1e-6], [np.inf]), robust=True)
    return float(best[0] * guess), law(best)


def _fit_film_grain(curve: LevelSets) -> NoiseFit:
    _require_positive(curve, "film-grain")
    require_levels(curve)
    clean, top, typical = clean_levels(curve, 0), curve.means[-1], np.mean(curve.stds)

    def law(parameters: Floats) -> Floats:
        floor, grain, alpha = parameters
        return as_measured(curve, clean, (typical * (floor + grain * (clean / top) ** alpha)) ** 2)

    bounds = [0, 0, 0.05], [np.inf, np.inf, 2]
    best, _ = most_likely(curve, law, [0.2, 1, 0.5], bounds, robust=True)
    floor, grain, alpha = best.tolist()
    k0, k1 = float(typical * floor), float(typical * grain / top**alpha)
    return _judged(FilmGrainNoise(k0=k0, k1=k1, alpha=alpha, clip=curve.clip), curve, law(best))


def _fit_table(curve: LevelSets) -> NoiseFit:
    # Sets whose levels differ only by chance would make the table jagged.
    apart = np.diff(curve.means) > 4 * np.hypot(curve.mean_errors[1:], curve.mean_errors[:-1])
    groups = np.cumsum([0, *apart])
    weights = curve.counts / np.bincount(groups, curve.counts)[groups]
    means = np.bincount(groups, weights * curve.means).astype(float)
    measured = np.sqrt(np.bincount(groups, weights * curve.stds**2))
    levels, stds = means, measured
    if curve.clip:
        # Find the points that clipping would move to the measured ones.
        for _ in range(200):
            mean, variance = clipped_moments(levels, stds, *curve.clip)
            levels, stds = levels + means - mean, stds * measured / np.sqrt(variance)
    levels, order = np.unique(levels, return_index=True)
    noise = CurveNoise(levels=levels.tolist(), stds=stds[order].tolist(), clip=curve.clip)
    return NoiseFit(noise, curve, cautions=curve.cautions)


def _require_positive(curve: LevelSets, kind: str) -> None:
    typical = np.average(curve.means, weights=curve.counts)
    if typical <= 0 or (curve.means < -4 * curve.mean_errors).any():
        raise InputError(
            f"{kind} noise has no negative levels, but the image has one of "
            f"{curve.means[0]:.4g}. Add the offset that was taken from it, or fit "
            "poisson-gaussian noise, which finds its own."
        )


def _judged(
    noise: Noise, curve: LevelSets, variances: Floats, *, knows_clip: bool = True
) -> NoiseFit:
    cautions = curve.cautions + misfit(curve, variances)
    if curve.clip and not knows_clip:
        cautions += (f"The image is clipped, which {noise.kind} noise is not. Try the free curve.",)
    return NoiseFit(noise, curve, cautions=cautions)


FITS: dict[str, Callable[[LevelSets], NoiseFit]] = {
    "gaussian": fit_constant,
    "poisson": _fit_poisson,
    "poisson-gaussian": fit_photons,
    "speckle": fit_speckle,
    "intensity-speckle": partial(fit_speckle, form="intensity"),
    "film-grain": _fit_film_grain,
    "rician": _fit_rician,
    "curve": _fit_table,
}

"""The likelihood of a measured curve under a law of noise, and its maximum."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from iqa.checks import Floats
from restoration.estimation._sets import LevelSets
from restoration.noise.normal import clipped_moments

Law: TypeAlias = Callable[[Floats], Floats]
"""From parameters, the variance at each of a curve's means."""

_TEXTURE = 0.01  # what is left of anatomy in a set, as a share of its standard deviation
_OUTLYING = 2.0  # standard errors
_TOLERATED = 0.05  # a miss that costs a denoiser nothing, as a share of the standard deviation


def relative_errors(curve: LevelSets) -> Floats:
    return np.asarray(np.hypot(curve.errors / curve.stds, _TEXTURE))


def clean_levels(curve: LevelSets, least: float = -np.inf) -> Floats:
    """Enough clean values to tabulate a law over all that could have given the curve."""
    reach = 4 * curve.stds.max()
    grid = np.linspace(max(curve.means[0] - reach, least), curve.means[-1] + reach, 200)
    return np.union1d(grid, np.maximum(curve.means, least))


def as_measured(curve: LevelSets, clean: Floats, variances: Floats) -> Floats:
    """Variances tabulated before clipping, as they would be measured at the curve's means."""
    if curve.clip:
        clean, variances = clipped_moments(clean, np.sqrt(np.maximum(variances, 0)), *curve.clip)
    return np.interp(curve.means, np.maximum.accumulate(clean), variances)


def most_likely(
    curve: LevelSets,
    law: Law,
    start: Sequence[float],
    bounds: tuple[Sequence[float], Sequence[float]],
    *,
    robust: bool,
) -> tuple[Floats, Floats]:
    """The parameters, which should be of order 1, and their covariance.

    Each set's variance follows a gamma law. A robust fit limits the pull of outlying sets.
    """
    from scipy.optimize import least_squares  # slow to import

    errors = relative_errors(curve)

    def deviances(parameters: Floats) -> Floats:
        ratios = curve.stds**2 / np.maximum(law(parameters), 1e-6 * curve.stds**2)
        halves = np.maximum(ratios - 1 - np.log(ratios), 0) / 2
        return np.asarray(np.sign(ratios - 1) * np.sqrt(halves) / errors)

    def solve(start: Floats, loss: Literal["linear", "cauchy"]) -> Floats:
        found = least_squares(
            deviances, start, bounds=bounds, loss=loss, f_scale=_OUTLYING, ftol=1e-7
        )
        return np.asarray(found.x)

    best = solve(np.clip(start, *bounds), "linear")
    if robust:
        best = solve(best, "cauchy")
    at_best = deviances(best)
    slopes = np.array([deviances(best + 1e-4 * step) - at_best for step in np.eye(len(best))])
    information = slopes @ slopes.T / 1e-8
    return best, np.linalg.inv(information + 1e-9 * np.eye(len(best))).astype(float)


def misfit(curve: LevelSets, variances: Floats) -> tuple[str, ...]:
    """A caution, if these variances miss the curve by more than chance and texture explain."""
    misses = np.log(np.maximum(variances / curve.stds**2, 1e-6)) / 2
    beyond = np.abs(misses) > _TOLERATED + 3 * curve.errors / curve.stds
    share = curve.counts[beyond].sum() / curve.counts.sum()
    if share < 0.15:
        return ()
    worst = np.argmax(np.abs(misses) * beyond)
    return (
        f"The model does not fit: it misses the measured noise in {share:.0%} of the pixels used. "
        f"At a level of {curve.means[worst]:.4g} it gives a standard deviation of "
        f"{np.sqrt(max(variances[worst], 0)):.3g}, where {curve.stds[worst]:.3g} is measured. "
        "Try another model, or the free curve.",
    )

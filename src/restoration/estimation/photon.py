"""Fitting photon noise, whose variance is a straight line in the level (Foi et al., 2008)."""

import math
from dataclasses import dataclass

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError
from restoration.estimation._likelihood import as_measured, clean_levels, misfit, most_likely
from restoration.estimation._sets import LevelSets
from restoration.estimation.fit import NoiseFit
from restoration.noise.photon import PoissonGaussianNoise

_WORTH_MODELLING = 0.045  # the spread of the log standard deviation over the image


@dataclass(frozen=True)
class Line:
    """The variance before clipping."""

    gain: float
    intercept: float
    gain_error: float = 0.0

    def at(self, levels: Floats) -> Floats:
        return self.gain * levels + self.intercept

    def as_measured(self, curve: LevelSets) -> Floats:
        clean = clean_levels(curve)
        return as_measured(curve, clean, self.at(clean))


def fit_photons(curve: LevelSets, *, robust: bool = True) -> NoiseFit:
    """Fit Poisson-Gaussian noise, by maximum likelihood.

    Only the line of variance against level can be seen, so `offset` is 0 unless that would need a
    negative `sigma`² or a negative count.
    """
    require_levels(curve)
    return photon_fit(curve, fit_line(curve, robust=robust))


def depends_on_level(curve: LevelSets) -> bool:
    """Whether the noise grows with the level: beyond doubt, and by enough to matter."""
    if not has_levels(curve):
        return False
    line = fit_line(curve, robust=True)
    logs = np.log(np.maximum(line.at(curve.means), 1e-6 * curve.stds**2)) / 2
    spread = math.sqrt(np.cov(logs, aweights=curve.counts, ddof=0))
    return line.gain > 4 * line.gain_error and spread > _WORTH_MODELLING


def has_levels(curve: LevelSets) -> bool:
    """Whether the sets' means differ by more than chance."""
    errors = np.maximum(curve.mean_errors, 1e-6 * curve.stds)
    scores = (curve.means - np.average(curve.means, weights=errors**-2)) / errors
    return bool(np.sum(scores**2) > 3 * len(scores) + 20)


def require_levels(curve: LevelSets) -> None:
    if not has_levels(curve):
        raise InputError(
            f"the image shows noise at one level only, about {np.median(curve.means):.4g}, which "
            "cannot tell the part that grows with the level (gain) from the part that does not "
            "(sigma). Use an image with dark and bright regions, or fit gaussian or poisson noise."
        )


def fit_line(curve: LevelSets, *, robust: bool) -> Line:
    darkest, span = curve.means[0], curve.means[-1] - curve.means[0]
    dark, typical = curve.stds[0] ** 2, np.mean(curve.stds**2)
    clean = clean_levels(curve)

    def law(parameters: Floats) -> Floats:
        base, rise = parameters
        return as_measured(curve, clean, base * dark + rise * typical * (clean - darkest) / span)

    bounds = [0, 0], [np.inf, np.inf]
    (base, rise), covariance = most_likely(curve, law, [1, 1], bounds, robust=robust)
    gain = float(rise * typical / span) if rise > 1e-4 else 0.0
    error = math.sqrt(covariance[1, 1]) * typical / span
    return Line(gain, float(base * dark - gain * darkest), float(error))


def photon_fit(curve: LevelSets, line: Line) -> NoiseFit:
    """The model with this line of variance."""
    offset = 0.0
    if line.gain:
        # Clean values may not lie below the offset, and on some scales they are negative.
        negative = curve.means[0] < -4 * curve.mean_errors[0]
        if negative or curve.least < -6 * math.sqrt(max(line.intercept, 0)):
            offset = min(curve.least, 0.0)
        offset = max(offset, -line.intercept / line.gain)
    variance = line.gain * offset + line.intercept
    sigma = math.sqrt(variance) if variance > 1e-12 * abs(line.intercept) else 0.0
    noise = PoissonGaussianNoise(gain=line.gain, sigma=sigma, offset=offset, clip=curve.clip)
    cautions = curve.cautions + misfit(curve, line.as_measured(curve))
    if line.gain_error > line.gain / 4:
        cautions += (
            f"The gain is uncertain: {line.gain:.3g}, with a standard error of "
            f"{line.gain_error:.2g}. The noise hardly grows over the levels that the image holds.",
        )
    return NoiseFit(noise, curve, cautions=cautions)

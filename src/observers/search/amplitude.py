"""The log likelihood ratio of a lesion whose amplitude may be unknown.

In Gaussian noise it is a·t - a²·e/2 at an amplitude a, where t is the matched filter's output
and e is the lesion's energy, both for an amplitude of 1.
"""

import math
from functools import reduce

import numpy as np
from scipy.special import log_ndtr

from iqa.checks import Floats
from observers.lesions.laws import Random

Amplitude = float | Random


def at_likeliest(law: Amplitude, t: Floats, e: Floats) -> Floats:
    """The log likelihood ratio plus the log prior, at the amplitude that maximises their sum."""
    if not isinstance(law, Random) or law.choice:
        return reduce(np.maximum, _at_each(law, t, e))
    low, high, precision, slope = law.gaussian_form()
    pull, stiffness = t + slope, e + precision
    free = pull / stiffness
    amplitude = np.clip(free, low, high)
    value = amplitude * (pull - amplitude * (stiffness / 2)) - _peak(precision, slope)
    if 0 in (low, high):
        # Every case that is best explained by no lesion would tie; rank them by how clearly.
        value -= (amplitude == 0) * (pull * free / 2)
    return value


def likeliest(law: Amplitude, t: Floats, e: Floats) -> Floats:
    """That amplitude."""
    if not isinstance(law, Random) or law.choice:
        return np.asarray(_choices(law)[0][np.argmax(_at_each(law, t, e), axis=0)])
    low, high, precision, slope = law.gaussian_form()
    return np.clip((t + slope) / (e + precision), low, high)


def marginalised(law: Amplitude, t: Floats, e: Floats) -> Floats:
    """The logarithm of the likelihood ratio's mean over the law."""
    if not isinstance(law, Random) or law.choice:
        return reduce(np.logaddexp, _at_each(law, t, e))
    low, high, precision, slope = law.gaussian_form()
    if law.normal:
        normaliser = _peak(precision, slope) + math.log(2 * math.pi / precision) / 2
    else:
        normaliser = math.log(high - low) if law.uniform else -math.log(abs(slope))
    root = np.sqrt(e + precision)
    centre = (t + slope) / root
    mass = _log_normal_mass(low * root - centre, high * root - centre)
    return np.asarray(centre**2 / 2 + np.log(math.sqrt(2 * math.pi) / root) + mass - normaliser)


def _choices(law: Amplitude) -> tuple[Floats, Floats]:
    listed = np.array(law.numbers if isinstance(law, Random) else [law], float)
    values, repeats = np.unique(listed, return_counts=True)
    return values, np.log(repeats / listed.size)


def _at_each(law: Amplitude, t: Floats, e: Floats) -> list[Floats]:
    values, log_chances = (part.tolist() for part in _choices(law))
    return [a * t + (prior - a * a / 2 * e) for a, prior in zip(values, log_chances, strict=True)]


def _peak(precision: float, slope: float) -> float:
    return slope**2 / (2 * precision) if precision else 0


def _log_normal_mass(low: Floats, high: Floats) -> Floats:
    """log(Φ(high) - Φ(low)), taken in the lower tail, where it does not round to nothing."""
    mirrored = low > 0
    upper = log_ndtr(np.where(mirrored, -low, high))
    lower = log_ndtr(np.where(mirrored, -high, low))
    return np.asarray(upper + np.log(np.maximum(-np.expm1(lower - upper), 1e-300)))

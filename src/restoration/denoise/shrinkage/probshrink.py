"""ProbShrink (Pižurica and Philips, 2006). Values are in units of their noise's deviation.

A coefficient is multiplied by the probability that its clean value exceeds the noise, given its
own magnitude and the mean magnitude of its neighbours.
"""

import numpy as np
from scipy import special

from iqa.checks import Floats
from restoration.priors.laplace import GeneralisedLaplace
from restoration.transforms.base import Reals

_STEP, _BINS = 0.125, 96
_EDGES = np.arange(0, _BINS * _STEP, _STEP, dtype=np.float64)
_MAGNITUDES = _EDGES + _STEP / 2
_WEAK = _MAGNITUDES < 1
# From each clean magnitude to each noisy one, up to a constant.
_BLUR = np.exp(-0.5 * np.subtract.outer(_MAGNITUDES, _MAGNITUDES) ** 2) + np.exp(
    -0.5 * np.add.outer(_MAGNITUDES, _MAGNITUDES) ** 2
)
_TILTS = np.sinh(np.linspace(-3.2, 3.2, 129))
_TILTED = np.exp(np.outer(_TILTS, _MAGNITUDES))
_ACTIVITY_STEP = 1 / 64
_ACTIVITIES = _ACTIVITY_STEP * np.arange(384)


def signal_probability(
    magnitudes: Reals, activity: Reals, prior: GeneralisedLaplace, neighbours: float
) -> Reals:
    """`activity` is the mean magnitude of as many independent `neighbours` of each coefficient."""
    if prior.variance == 0:
        return np.zeros_like(magnitudes)
    masses = -np.diff(prior.tail(_EDGES), append=0)  # the last bin takes the whole tail
    if masses[~_WEAK].sum() < 1e-30:
        return np.zeros_like(magnitudes)
    weak, strong = masses[_WEAK] @ _BLUR[_WEAK], masses[~_WEAK] @ _BLUR[~_WEAK]
    log_odds = _look_up(np.log(strong / weak), magnitudes / _STEP - 0.5)
    if neighbours > 0:
        evidence = _log_density_of_mean(strong, neighbours) - _log_density_of_mean(weak, neighbours)
        log_odds += _look_up(evidence, activity / _ACTIVITY_STEP)
    return np.asarray(special.expit(log_odds))


def _log_density_of_mean(masses: Floats, count: float) -> Floats:
    """By the saddle-point method, which unlike repeated convolution holds far into the tails."""
    total, first, second = (_TILTED @ (masses * _MAGNITUDES**power) for power in range(3))
    means = first / total
    variances = np.maximum(second / total - means**2, 1e-12)
    logs = count * (np.log(total / masses.sum()) - _TILTS * means) - 0.5 * np.log(variances)
    return np.asarray(np.interp(_ACTIVITIES, means, logs))


def _look_up(table: Floats, places: Reals) -> Reals:
    places = np.clip(places, 0, len(table) - 1)
    below = np.floor(places)
    knots = below.astype(np.intp)
    values, slopes = table.astype(places.dtype), np.diff(table, append=0).astype(places.dtype)
    return np.asarray(values[knots] + (places - below) * slopes[knots])

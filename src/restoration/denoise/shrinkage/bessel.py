"""The MAP and MMSE estimates under a Bessel K prior (Goossens, 2010), as tabulated curves."""

import math
from dataclasses import dataclass

import numpy as np

from iqa.checks import Floats
from restoration.priors.bessel import BesselK
from restoration.transforms.base import Reals

_KNOTS = 256
_REACH = 8.0  # in σ: half of a table's range is spent on magnitudes within this of its threshold
_WARPED = np.linspace(0, 1, _KNOTS + 1)[:-1] ** 2
_EXCESSES = _REACH * _WARPED / (1 - _WARPED)
_NEGLIGIBLE = 1e-8  # a ratio of variances, beyond which the smaller counts as none


@dataclass(frozen=True, eq=False)
class Curve:
    """An odd function that shrinks. Make it once, and call it on arrays of any shape.

    It is zero up to `threshold`. Beyond that, at an excess t, it multiplies by `gains`, which are
    evenly spaced in ``sqrt(t / (t + reach))``, and so cover every magnitude.
    """

    threshold: float
    reach: float
    gains: Floats

    def __call__(self, values: Reals) -> Reals:
        from restoration.denoise.shrinkage._lookup import shrink  # numba takes a while to import

        shrunk = np.empty(values.shape, np.result_type(values, np.float32))
        given = values.astype(shrunk.dtype, copy=False).ravel()
        shrink(given, self.threshold, self.reach, self.gains, shrunk.reshape(-1))
        return shrunk


def bessel_map(prior: BesselK, noise_std: float) -> Curve:
    """The mode of the posterior that lies nearest to the noisy value.

    At a shape of 1 this is soft thresholding. Below 1 the curve jumps at its threshold.

    Examples
    --------
    >>> bessel_map(BesselK(shape=1, variance=2), 1)(np.array([-3, 0.5])).round(3)
    array([-2.,  0.])
    """
    if trivial := _trivial_curve(prior, noise_std):
        return trivial
    unit = BesselK(prior.shape, prior.variance / noise_std**2)
    # The noisy value that has a given mode is explicit, so tabulate that and turn it round.
    modes = np.geomspace(1e-4 * min(unit.scale, 1), 1e3, _KNOTS)
    noisy = modes + unit.pull(modes)
    fold = int(noisy.argmin())
    threshold = noisy[fold] if prior.shape <= 1 else 0.0
    modes, noisy = modes[fold:], noisy[fold:]
    magnitudes = np.maximum(threshold + _EXCESSES, noisy[0])
    gains = 1 - np.interp(magnitudes, noisy, noisy - modes) / magnitudes
    return Curve(float(threshold * noise_std), _REACH * noise_std, np.append(gains, 1))


def bessel_mmse(prior: BesselK, noise_std: float) -> Curve:
    """The mean of the posterior: a Wiener gain, averaged over the hidden variance."""
    if trivial := _trivial_curve(prior, noise_std):
        return trivial
    variances, log_weights = _hidden_variances(prior.shape, prior.variance / noise_std**2)
    totals = variances + 1
    logs = log_weights - 0.5 * np.log(totals) - np.outer(_EXCESSES**2, 0.5 / totals)
    posterior = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -50))
    gains = posterior @ (variances / totals) / posterior.sum(axis=1)
    return Curve(0.0, _REACH * noise_std, np.append(gains, 1))


def _trivial_curve(prior: BesselK, noise_std: float) -> Curve | None:
    if noise_std**2 <= _NEGLIGIBLE**2 * prior.variance:
        return Curve(0.0, 1.0, np.ones(2))
    if prior.variance <= _NEGLIGIBLE * noise_std**2:
        return Curve(0.0, 1.0, np.zeros(2))
    return None


def _hidden_variances(shape: float, mean: float) -> tuple[Floats, Floats]:
    """Nodes and log weights for the trapezium rule over the logarithm of a gamma variable."""
    scale = mean / shape
    step = 0.25 / math.sqrt(max(shape / 8, 1))
    # The top covers the prior, and what the largest magnitude in a table makes likely.
    top = max(scale * (shape + 8 * math.sqrt(shape) + 30), 2 * _EXCESSES[-1] * math.sqrt(scale))
    bottom = 1e-4 * min(mean, 1)
    logs = np.arange(math.log(bottom), math.log(top) + step, step)
    log_weights = shape * logs - np.exp(logs) / scale
    # The nodes below the first form a geometric series, and act as a variance of zero would.
    log_weights[0] -= math.log(-math.expm1(-shape * step))
    return np.exp(logs), log_weights

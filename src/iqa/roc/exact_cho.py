"""Exact intervals for the detectability of linear observers whose outputs are Gaussian."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from iqa.checks import Floats, as_finite
from iqa.errors import InputError
from iqa.roc.spread import tail_of


@dataclass(frozen=True)
class ExactEstimate:
    """An observer's d′ with its interval, and the AUCs Φ(d′/√2) that go with them."""

    dprime: float
    dprime_low: float
    dprime_high: float
    auc: float
    auc_low: float
    auc_high: float

    @classmethod
    def of(cls, *dprimes: float) -> "ExactEstimate":
        return cls(*map(float, dprimes), *(float(special.ndtr(d / math.sqrt(2))) for d in dprimes))


def exact_detectability(
    absent: ArrayLike,
    present: ArrayLike,
    *,
    known_difference: ArrayLike | None = None,
    level: float = 0.95,
) -> ExactEstimate:
    """The d′ of an ideally trained CHO [1]_, or of a fixed template [2]_, from all the images.

    No images are set aside for training. The interval is exact if the outputs are Gaussian, with
    one covariance for both classes.

    Parameters
    ----------
    absent, present : (images, channels) or (images,) array_like
        Channel outputs, or the scores of a template that was not learnt from these images.
    known_difference : (channels,) array_like or float, optional
        The true difference of the class means. Knowing it narrows the interval greatly [3]_.
    level : float
        The interval's confidence.

    Notes
    -----
    As in IQmodelo, a CHO's estimate of d′² keeps an upward bias of p·(1/m + 1/n), for p channels
    and m and n images, unless the difference is known. Its interval has none.

    References
    ----------
    .. [1] A. Wunderlich, F. Noo, B. D. Gallas and M. E. Heilbrun, IEEE TMI 34(2), 2015.
    .. [2] A. Wunderlich and F. Noo, Medical Physics 38(S1), 2011.
    .. [3] A. Wunderlich and F. Noo, IEEE TNS 60(1), 2013.
    """
    first, second = as_finite(absent, name="absent"), as_finite(present, name="present")
    if first.ndim not in (1, 2) or first.shape[1:] != second.shape[1:]:
        raise InputError(
            f"the classes have shapes {first.shape} and {second.shape}. Give the same channels."
        )
    tails = 1 - tail_of(level), tail_of(level)
    is_template = first.ndim == 1
    first, second = (outputs.reshape(len(outputs), -1) for outputs in (first, second))
    count, channels = len(first) + len(second), first.shape[1]
    if count < channels + 4:
        raise InputError(
            f"{count} images are too few for an exact interval with {channels} channels; at least "
            f"{channels + 4} are needed. Add images or use fewer channels."
        )

    if known_difference is None:
        difference = second.mean(axis=0) - first.mean(axis=0)
        deviations = np.concatenate([first - first.mean(axis=0), second - second.mean(axis=0)])
        freedom = count - 2
    else:
        difference = as_finite(known_difference, name="known_difference").ravel()
        if difference.size != channels:
            raise InputError(
                f"must have {channels} values, one for each channel.", key=("known_difference",)
            )
        pooled = np.concatenate([first, second - difference])
        deviations, freedom = pooled - pooled.mean(axis=0), count - 1
    seen = math.sqrt(freedom * _squared_distance(deviations, difference))
    pairs = len(first) * len(second) / count

    left = freedom - channels + 1
    seen = math.copysign(seen, difference[0]) if is_template else seen
    if is_template or known_difference is not None:  # unbiased for d′; else, nearly so for d′²
        point = seen * math.sqrt(2 * math.pi / freedom) / float(special.beta((left - 1) / 2, 0.5))
    else:
        point = seen * math.sqrt((left - 2) / freedom)
    # So large a difference is as good as known, and beyond what the noncentral laws can compute.
    if known_difference is not None or pairs * seen**2 > 1e5 * freedom:
        bounds = sorted(seen * math.sqrt(special.chdtri(left, tail) / freedom) for tail in tails)
    elif is_template:
        root = math.sqrt(pairs)
        bounds = [
            _solve(lambda d: special.nctdtr(freedom, d * root, seen * root), tail, seen, -math.inf)
            for tail in tails
        ]
    else:
        f = left / (channels * freedom) * pairs * seen**2
        bounds = [
            _solve(lambda d: special.ncfdtr(channels, left, pairs * d**2, f), tail, seen, 0)
            for tail in tails
        ]
    return ExactEstimate.of(point, *bounds)


def _squared_distance(deviations: Floats, difference: Floats) -> float:
    """The difference under the inverse of the scatter matrix, without squaring its condition."""
    scales = np.maximum(np.linalg.norm(deviations, axis=0), 1e-300)
    _, spreads, directions = np.linalg.svd(deviations / scales, full_matrices=False)
    if not spreads[-1] > 1e-10 * spreads[0]:
        raise InputError(
            "the outputs' covariance is singular. Use noisy images, or fewer channels."
        )
    return float(np.sum((directions @ (difference / scales) / spreads) ** 2))


def _solve(chance: Callable[[float], Any], target: float, near: float, least: float) -> float:
    """The d′ at which a chance that falls with d′ meets its target."""

    def excess(dprime: float) -> float:
        value = float(chance(dprime))
        # scipy gives NaN so far out in a tail that the answer is plain.
        return (float(dprime < near) if math.isnan(value) else value) - target

    step = 1 + abs(near)
    while excess(near + step) > 0 or (near - step > least and excess(near - step) < 0):
        step *= 2
    low = max(near - step, least)
    return low if excess(low) <= 0 else float(optimize.brentq(excess, low, near + step, xtol=1e-12))

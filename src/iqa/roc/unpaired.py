"""Comparisons that are not between two readings of the same cases."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtr, stdtrit

from iqa.checks import as_finite
from iqa.errors import InputError
from iqa.roc.sample import Difference, Estimate, Readers, Sample, estimate_from
from iqa.roc.spread import Spread, tail_of


def compare_unpaired(
    first: Sample, first_aucs: Readers, second: Sample, second_aucs: Readers
) -> Difference:
    """The difference of AUCs from independent cases, with Welch's degrees of freedom."""
    estimates = first.estimate(first_aucs), second.estimate(second_aucs)
    # An AUC of 1 has no variance to show for its uncertainty; its interval stands in.
    variances = [
        one.variance or ((one.high - one.low) / ndtri(first.tail)) ** 2 for one in estimates
    ]
    counts = first.truth.size, second.truth.size
    freedom = sum(variances) ** 2 / sum(
        v**2 / (n - 1) for v, n in zip(variances, counts, strict=True)
    )
    delta, error = estimates[0].value - estimates[1].value, math.sqrt(sum(variances))
    half_width = -float(stdtrit(freedom, first.tail)) * error
    p = 2 * float(stdtr(freedom, -abs(delta) / error))
    return Difference(delta, max(delta - half_width, -1), min(delta + half_width, 1), error**2, p)


def two_alternative_trials(
    absent: ArrayLike, present: ArrayLike, *, level: float = 0.95
) -> Estimate:
    """The proportion correct when absent score i is shown against present score i, and no others.

    This is what a reader in a two-alternative experiment does. The interval is logit, or exact
    where all trials came out alike. For a model observer, `estimate_auc` has the same mean and
    less variance.
    """
    first, second = as_finite(absent, name="absent"), as_finite(present, name="present")
    if first.ndim != 1 or first.shape != second.shape or first.size < 2:
        raise InputError("give two lists of scores of one length, with at least 2 trials.")
    wins = (np.sign(second - first) + 1) / 2
    spread = Spread(float(wins.var(ddof=1)) / wins.size)
    return estimate_from(
        float(wins.mean()), [spread], tail=tail_of(level), pairs=wins.size, interval="logit"
    )

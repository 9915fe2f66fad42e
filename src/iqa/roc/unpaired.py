"""Comparisons that are not between two readings of the same cases."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from iqa.checks import as_finite
from iqa.errors import InputError
from iqa.roc.sample import Difference, Estimate, Readers, Sample, estimate_from
from iqa.roc.spread import Spread, independent_sum, p_above, tail_of, widest


def compare_unpaired(
    first: Sample, first_aucs: Readers, second: Sample, second_aucs: Readers
) -> Difference:
    """The difference of AUCs from independent cases, with Welch's degrees of freedom."""
    spread = unpaired_spread(first, first_aucs, second, second_aucs)
    delta = first.estimate(first_aucs).value - second.estimate(second_aucs).value
    half_width, p = spread.half_width(first.tail), 2 * p_above(abs(delta), [spread])
    low, high = max(delta - half_width, -1), min(delta + half_width, 1)
    return Difference(delta, low, high, spread.variance, p)


def unpaired_spread(
    first: Sample, first_aucs: Readers, second: Sample, second_aucs: Readers
) -> Spread:
    parts = []
    for sample, aucs in ((first, first_aucs), (second, second_aucs)):
        spread, auc = widest(sample.spreads(aucs), sample.tail), sample.estimate(aucs)
        # An AUC of 1 has no variance to show for its uncertainty; its interval stands in.
        variance = spread.variance or float((auc.high - auc.low) / ndtri(sample.tail)) ** 2
        parts.append(Spread(variance, spread.freedom).among(sample.truth.size))
    return independent_sum(parts)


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

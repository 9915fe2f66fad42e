"""AUCs, their paired differences and forced choices, with intervals, from arrays of scores."""

from numpy.typing import ArrayLike

from iqa.errors import warn
from iqa.roc.sample import Difference, Estimate, Interval, Sample


def estimate_auc(
    truth: ArrayLike,
    scores: ArrayLike,
    *,
    patients: ArrayLike | None = None,
    level: float = 0.95,
    interval: Interval | None = None,
) -> Estimate:
    """The area under the ROC curve, with the interval of DeLong et al. [1]_, in n log n.

    Parameters
    ----------
    truth : (n,) array_like
        0 for absent and 1 for present.
    scores : (n,) or (readers, n) array_like
        Higher means present. Ties count one half. An AUC under 0.5 is never flipped. Several
        readers give their mean, with an interval that covers readers as well as cases [3]_.
    patients : (n,) array_like, optional
        Each case's patient. With several, the patient is the unit of sampling [2]_.
    level : float
        The interval's confidence.
    interval : {"logit", "wald"}, optional
        The scale on which the interval is symmetric. By default logit for one reader, which
        covers better near 1, and Wald for several.

    Warns
    -----
    IqaWarning
        Where simulation shows the interval to be too narrow: near an AUC of 1, with few patients,
        or with few cases on Wald's scale.

    References
    ----------
    .. [1] E. R. DeLong, D. M. DeLong and D. L. Clarke-Pearson, Biometrics 44(3), 1988.
    .. [2] N. A. Obuchowski, Biometrics 53(2), 1997.
    .. [3] S. L. Hillis, Statistics in Medicine 26(3), 2007.

    Examples
    --------
    Perfect separation has no variance to go by, yet 30 cases a class do not prove perfection:

    >>> estimate = estimate_auc([0] * 30 + [1] * 30, range(60))
    >>> estimate.value, round(estimate.low, 3)
    (1.0, 0.884)
    """
    sample = Sample(truth, patients=patients, level=level)
    readers = sample.aucs(scores)
    if doubt := sample.doubt(readers, interval):
        warn(doubt)
    return sample.estimate(readers, interval)


def compare_aucs(
    truth: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    *,
    patients: ArrayLike | None = None,
    level: float = 0.95,
) -> Difference:
    """DeLong's paired test of two sets of scores for the same cases.

    The arguments are those of `estimate_auc`.
    """
    sample = Sample(truth, patients=patients, level=level)
    sides = sample.aucs(first), sample.aucs(second)
    # Wald's rule for a single AUC has no bearing on a difference.
    if doubt := next(filter(None, (sample.doubt(s, "logit", compared=True) for s in sides)), None):
        warn(doubt)
    return sample.compare(*sides)


def proportion_correct(
    truth: ArrayLike,
    scores: ArrayLike,
    *,
    alternatives: int,
    patients: ArrayLike | None = None,
    level: float = 0.95,
) -> Estimate:
    """How often the present case would be picked from among `alternatives` cases.

    It is the mean over every set of one present case and ``alternatives - 1`` absent ones, with
    ties settled by chance. For two alternatives it is the AUC. The other arguments are those of
    `estimate_auc`.

    Examples
    --------
    >>> round(proportion_correct([0, 1] * 10, [7] * 20, alternatives=4).value, 6)
    0.25
    """
    sample = Sample(truth, patients=patients, level=level)
    return sample.estimate(sample.proportions_correct(scores, alternatives))

"""One reader's AUC, and paired differences, with intervals."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, stdtr, stdtrit

from iqa.checks import as_finite, as_real, as_truth
from iqa.errors import InputError
from iqa.roc.placements import Placements

Interval = Literal["logit", "wald"]


@dataclass(frozen=True)
class AucEstimate:
    """A Mann-Whitney AUC with its confidence interval."""

    auc: float
    low: float
    high: float
    variance: float


@dataclass(frozen=True)
class AucDifference:
    """The first AUC less the second, with its confidence interval and two-sided p-value."""

    delta: float
    low: float
    high: float
    variance: float
    p: float


def estimate_auc(
    truth: ArrayLike,
    scores: ArrayLike,
    *,
    patients: ArrayLike | None = None,
    level: float = 0.95,
    interval: Interval = "logit",
) -> AucEstimate:
    """The area under the ROC curve, with the interval of DeLong et al. [1]_, in n log n.

    Parameters
    ----------
    truth : (n,) array_like
        0 for absent and 1 for present.
    scores : (n,) array_like
        Higher means present. Ties count one half. An AUC under 0.5 is never flipped.
    patients : (n,) array_like, optional
        Each case's patient. With several, the patient is the unit of sampling [2]_.
    level : float
        The interval's confidence.
    interval : {"logit", "wald"}
        The scale on which the interval is symmetric. Logit covers better near 1.

    References
    ----------
    .. [1] E. R. DeLong, D. M. DeLong and D. L. Clarke-Pearson, Biometrics 44(3), 1988.
    .. [2] N. A. Obuchowski, Biometrics 53(2), 1997.

    Examples
    --------
    Perfect separation has no variance to go by, yet 30 cases a class do not prove perfection:

    >>> estimate = estimate_auc([0] * 30 + [1] * 30, range(60))
    >>> estimate.auc, round(estimate.low, 3)
    (1.0, 0.884)
    """
    sample = Sample(truth, patients=patients, level=level)
    return sample.estimate(sample.place(scores), interval)


def compare_aucs(
    truth: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    *,
    patients: ArrayLike | None = None,
    level: float = 0.95,
) -> AucDifference:
    """DeLong's paired test of two sets of scores for the same cases.

    The arguments are those of `estimate_auc`.
    """
    sample = Sample(truth, patients=patients, level=level)
    return sample.compare(sample.place(first), sample.place(second))


class Sample:
    """Cases of known truth, on which any number of sets of scores can be judged."""

    def __init__(
        self, truth: ArrayLike, *, patients: ArrayLike | None = None, level: float = 0.95
    ) -> None:
        self.truth = as_truth(truth, count=as_real(truth, name="the truth").size)
        if not 0 < level < 1:
            raise InputError(f"must lie between 0 and 1, not {level}.", key=("level",))
        self.tail = (1 - level) / 2
        self.independent_pairs = int(min(self.truth.sum(), (~self.truth).sum()))
        if self.independent_pairs < 2:
            raise InputError("an interval needs at least 2 cases in each class. Add cases.")
        self.patient_count = 1
        if patients is not None:
            if np.shape(patients) != self.truth.shape:
                raise InputError(f"give one patient for each of the {self.truth.size} cases.")
            names, numbers = np.unique(np.asarray(patients), return_inverse=True)
            self.patients = numbers[~self.truth], numbers[self.truth]
            self.patient_count = names.size
        if self.patient_count > 1:
            self.independent_pairs = min(np.unique(part).size for part in self.patients)

    def place(self, scores: ArrayLike) -> Placements:
        values = as_finite(scores, name="the list of scores")
        if values.shape != self.truth.shape:
            raise InputError(
                f"there are {self.truth.size} cases but scores of shape {values.shape}. "
                "Give one each."
            )
        return Placements.of(self.truth, values)

    def estimate(self, placements: Placements, interval: Interval = "logit") -> AucEstimate:
        if interval not in ("logit", "wald"):
            raise InputError(f"must be 'logit' or 'wald', not {interval!r}.", key=("interval",))
        auc = placements.auc
        variance, half_width, _ = self._spread(placements)
        if half_width == 0:
            unseen = self._unseen_share()
            low, high = auc - unseen * auc, auc + unseen * (1 - auc)
        elif interval == "logit":
            reach = half_width / (auc * (1 - auc))
            low, high = float(expit(logit(auc) - reach)), float(expit(logit(auc) + reach))
        else:
            low, high = max(auc - half_width, 0), min(auc + half_width, 1)
        return AucEstimate(auc, low, high, variance)

    def compare(self, first: Placements, second: Placements) -> AucDifference:
        difference = first - second
        delta = difference.auc
        variance, half_width, p = self._spread(difference)
        if half_width > 0:
            low, high = max(delta - half_width, -1), min(delta + half_width, 1)
        elif delta == 0 and first.variance() > 0:  # the very same ranking
            low, high, p = 0, 0, 1
        else:
            unseen = self._unseen_share()
            low, high = delta - unseen * (1 + delta), delta + unseen * (1 - delta)
            # The level at which that interval just reaches zero.
            p = min(1, 2 * math.exp(-self.independent_pairs * math.log1p(abs(delta))))
        return AucDifference(delta, float(low), float(high), variance, float(p))

    def _spread(self, placements: Placements) -> tuple[float, float, float]:
        """The variance, the interval's half-width, and the p-value against zero."""
        candidates = [(placements.variance(), math.inf)]
        if self.patient_count > 1:
            by_patient = placements.variance_by_patient(*self.patients)
            candidates.append((by_patient, self.patient_count - 1))
        # A few patients may agree by chance; that must not make an interval narrower than
        # independent cases would.
        half_width, variance = max(
            (-float(stdtrit(freedom, self.tail)) * math.sqrt(variance), variance)
            for variance, freedom in candidates
        )
        p_values = [
            2 * float(stdtr(freedom, -abs(placements.auc) / math.sqrt(variance)))
            for variance, freedom in candidates
            if variance > 0
        ]
        return variance, half_width, max(p_values, default=1.0)

    def _unseen_share(self) -> float:
        """The largest share of pairs that could be ranked otherwise than every pair seen was.

        It stands in for a variance of zero. Of k independent pairs, all come out alike with a
        probability of at most (1 - share)^k, whatever the distributions.
        """
        return float(1 - self.tail ** (1 / self.independent_pairs))

"""Intervals and tests for figures measured on one set of cases, by one reader or several."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, stdtr, stdtrit

from iqa.checks import Floats, as_finite, as_real, as_truth
from iqa.errors import InputError
from iqa.roc.statistics import Statistic, forced_choice, mann_whitney

Interval = Literal["logit", "wald"]
Readers = Sequence[Statistic]


@dataclass(frozen=True)
class Estimate:
    """A share, such as an AUC, with its confidence interval."""

    value: float
    low: float
    high: float
    variance: float


@dataclass(frozen=True)
class Difference:
    """The first share less the second, with its confidence interval and two-sided p-value."""

    delta: float
    low: float
    high: float
    variance: float
    p: float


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

    def aucs(self, scores: ArrayLike) -> Readers:
        return [mann_whitney(self.truth, row) for row in self._by_reader(scores)]

    def proportions_correct(self, scores: ArrayLike, alternatives: int) -> Readers:
        return [forced_choice(self.truth, row, alternatives) for row in self._by_reader(scores)]

    def estimate(self, readers: Readers, interval: Interval | None = None) -> Estimate:
        if interval not in (None, "logit", "wald"):
            raise InputError(f"must be 'logit' or 'wald', not {interval!r}.", key=("interval",))
        share = _mean(readers)
        variance, half_width, _ = self._spread(readers)
        if half_width == 0:
            unseen = self._unseen_share()
            low, high = share - unseen * share, share + unseen * (1 - share)
        elif interval == "logit" or (interval is None and len(readers) == 1):
            reach = half_width / (share * (1 - share))
            low, high = float(expit(logit(share) - reach)), float(expit(logit(share) + reach))
        else:
            low, high = max(share - half_width, 0), min(share + half_width, 1)
        return Estimate(share, low, high, variance)

    def compare(self, first: Readers, second: Readers) -> Difference:
        """Reader against reader; one reader on a side stands against each on the other."""
        count = max(len(first), len(second))
        if {len(first), len(second)} - {1, count}:
            raise InputError(f"{len(first)} readers cannot be paired with {len(second)}.")
        differences = [first[i % len(first)] - second[i % len(second)] for i in range(count)]
        delta = _mean(differences)
        variance, half_width, p = self._spread(differences)
        if half_width > 0:
            low, high = max(delta - half_width, -1), min(delta + half_width, 1)
        elif delta == 0 and any(reader.variance() for reader in first):  # the very same ranking
            low, high, p = 0, 0, 1
        else:
            unseen = self._unseen_share()
            low, high = delta - unseen * (1 + delta), delta + unseen * (1 - delta)
            # The level at which that interval just reaches zero.
            p = min(1, 2 * math.exp(-self.independent_pairs * math.log1p(abs(delta))))
        return Difference(delta, float(low), float(high), variance, float(p))

    def _by_reader(self, scores: ArrayLike) -> Floats:
        values = as_finite(scores, name="the list of scores")
        if values.ndim > 2 or values.shape[-1:] != self.truth.shape:
            raise InputError(
                f"there are {self.truth.size} cases but scores of shape {values.shape}. Give one "
                "each, or a row of them for each reader."
            )
        return np.atleast_2d(values)

    def _spread(self, readers: Readers) -> tuple[float, float, float]:
        """The variance of the readers' mean, its interval's half-width, and its p against zero."""
        candidates = [_over_readers(readers, Statistic.variance)]
        if self.patient_count > 1:
            variance, freedom = _over_readers(
                readers, lambda one: one.variance_by_patient(*self.patients)
            )
            candidates.append((variance, min(freedom, self.patient_count - 1)))
        # A few patients may agree by chance; that must not make an interval narrower than
        # independent cases would.
        half_width, variance = max(
            (-float(stdtrit(freedom, self.tail)) * math.sqrt(variance), variance)
            for variance, freedom in candidates
        )
        p_values = [
            2 * float(stdtr(freedom, -abs(_mean(readers)) / math.sqrt(variance)))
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


def _mean(readers: Readers) -> float:
    return math.fsum(reader.value for reader in readers) / len(readers)


def _over_readers(
    readers: Readers, variance_of: Callable[[Statistic], float]
) -> tuple[float, float]:
    """The variance of the readers' mean, and its degrees of freedom (Hillis, 2007)."""
    count = len(readers)
    of_sum = variance_of(sum(readers[1:], readers[0]))
    if count == 1:
        return of_sum, math.inf
    shared = max((of_sum - sum(map(variance_of, readers))) / (count * (count - 1)), 0)
    between = float(np.var([reader.value - readers[0].value for reader in readers], ddof=1)) / count
    freedom = (count - 1) * (1 + shared / between) ** 2 if between else math.inf
    return between + shared, freedom

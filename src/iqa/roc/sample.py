"""Intervals and tests for figures measured on one set of cases, by one reader or several."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from iqa.checks import Floats, as_finite, as_real, as_truth
from iqa.errors import InputError
from iqa.roc.doubts import coverage_doubt
from iqa.roc.spread import Spread, hillis, p_above, scatter, tail_of, widest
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
        self.tail = tail_of(level)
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
        return estimate_from(
            _mean(readers),
            self.spreads(readers),
            tail=self.tail,
            pairs=self.independent_pairs,
            interval=interval_for(len(readers), interval),
        )

    def compare(self, first: Readers, second: Readers) -> Difference:
        """Reader against reader; one reader on a side stands against each on the other."""
        count = max(len(first), len(second))
        if {len(first), len(second)} - {1, count}:
            raise InputError(f"{len(first)} readers cannot be paired with {len(second)}.")
        differences = [first[i % len(first)] - second[i % len(second)] for i in range(count)]
        return difference_from(
            _mean(differences),
            self.spreads(differences),
            tail=self.tail,
            pairs=self.independent_pairs,
            imperfect=any(reader.variance() for reader in first),
        )

    def doubt(
        self, readers: Readers, interval: Interval | None = None, *, compared: bool = False
    ) -> str | None:
        """Why the interval of these readers' AUC, or of its differences, may be too narrow."""
        return coverage_doubt(
            _mean(readers),
            cases=int(min(self.truth.sum(), (~self.truth).sum())),
            patients=self.patient_count,
            wald=interval_for(len(readers), interval) == "wald",
            compared=compared,
        )

    def spreads(self, readers: Readers) -> list[Spread]:
        """Of the readers' mean: over cases, and then over patients if there are several."""
        spreads = [_over_readers(readers, Statistic.variance)]
        if self.patient_count > 1:
            by_patient = _over_readers(readers, lambda one: one.variance_by_patient(*self.patients))
            spreads.append(by_patient.among(self.patient_count))
        return spreads

    def _by_reader(self, scores: ArrayLike) -> Floats:
        values = as_finite(scores, name="the list of scores")
        if values.ndim > 2 or values.shape[-1:] != self.truth.shape:
            raise InputError(
                f"there are {self.truth.size} cases but scores of shape {values.shape}. Give one "
                "each, or a row of them for each reader."
            )
        return np.atleast_2d(values)


def reader_by_reader(terms: Sequence[tuple[float, Readers]]) -> Readers:
    """Each reader's weighted sum. A term with one reader serves them all."""
    count = max(len(readers) for _, readers in terms)
    rows = ([weight * own[i % len(own)] for weight, own in terms] for i in range(count))
    return [sum(row[1:], row[0]) for row in rows]


def interval_for(readers: int, asked: Interval | None) -> Interval:
    """The scale that was asked for, or else logit for one reader and Wald for several."""
    if asked not in (None, "logit", "wald"):
        raise InputError(f"must be 'logit' or 'wald', not {asked!r}.", key=("interval",))
    return asked or ("logit" if readers == 1 else "wald")


def estimate_from(
    share: float, spreads: Sequence[Spread], *, tail: float, pairs: int, interval: Interval
) -> Estimate:
    """A share with its interval. `pairs` counts the independent pairs of cases behind it."""
    spread = widest(spreads, tail)
    half_width = spread.half_width(tail)
    if half_width == 0:
        unseen = _unseen_share(tail, pairs)
        low, high = share - unseen * share, share + unseen * (1 - share)
    elif interval == "logit":
        reach = half_width / (share * (1 - share))
        low, high = float(expit(logit(share) - reach)), float(expit(logit(share) + reach))
    else:
        low, high = max(share - half_width, 0), min(share + half_width, 1)
    return Estimate(share, low, high, spread.variance)


def difference_from(
    delta: float, spreads: Sequence[Spread], *, tail: float, pairs: int, imperfect: bool
) -> Difference:
    """A difference with its interval. `imperfect` says that the first share has some variance."""
    spread = widest(spreads, tail)
    half_width = spread.half_width(tail)
    if half_width > 0:
        low, high = max(delta - half_width, -1), min(delta + half_width, 1)
        p = 2 * p_above(abs(delta), spreads)
    elif delta == 0 and imperfect:  # the very same ranking
        low, high, p = 0, 0, 1
    else:
        unseen = _unseen_share(tail, pairs)
        low, high = delta - unseen * (1 + delta), delta + unseen * (1 - delta)
        # The level at which that interval just reaches zero.
        p = min(1, 2 * math.exp(-pairs * math.log1p(abs(delta))))
    return Difference(delta, float(low), float(high), spread.variance, float(p))


def _unseen_share(tail: float, pairs: int) -> float:
    """The largest share of pairs that could be ranked otherwise than every pair seen was.

    It stands in for a variance of zero. Of k independent pairs, all come out alike with a
    probability of at most (1 - share)^k, whatever the distributions.
    """
    return float(1 - tail ** (1 / pairs))


def _mean(readers: Readers) -> float:
    return math.fsum(reader.value for reader in readers) / len(readers)


def _over_readers(readers: Readers, variance_of: Callable[[Statistic], float]) -> Spread:
    """The spread of the mean of readers who all read the same cases."""
    count = len(readers)
    of_sum = variance_of(sum(readers[1:], readers[0]))
    if count == 1:
        return Spread(of_sum)
    shared = (of_sum - sum(map(variance_of, readers))) / (count * (count - 1))
    between = Spread(scatter([reader.value for reader in readers]) / count, count - 1)
    return hillis([between], shared)

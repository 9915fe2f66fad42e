"""Figures of merit from ranks, each with what every case contributes to its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from iqa.checks import Flags, Floats, Integers
from iqa.errors import InputError


@dataclass(frozen=True, eq=False)
class Statistic:
    """A figure, and how far each absent and each present case moves it."""

    value: float
    absent: Floats
    present: Floats

    def __add__(self, other: "Statistic") -> "Statistic":
        return Statistic(
            self.value + other.value, self.absent + other.absent, self.present + other.present
        )

    def __sub__(self, other: "Statistic") -> "Statistic":
        return Statistic(
            self.value - other.value, self.absent - other.absent, self.present - other.present
        )

    def __rmul__(self, weight: float) -> "Statistic":
        return Statistic(weight * self.value, weight * self.absent, weight * self.present)

    def variance(self) -> float:
        """Over independent cases (DeLong et al., 1988)."""
        return _variance_of_sum(self.absent) + _variance_of_sum(self.present)

    def variance_by_patient(self, of_absent: Integers, of_present: Integers) -> float:
        """Over patients, numbered from 0 without gaps (Obuchowski, 1997)."""
        patients = np.concatenate([of_absent, of_present])
        return _variance_of_sum(np.bincount(patients, np.concatenate([self.absent, self.present])))


def _variance_of_sum(terms: NDArray[Any]) -> float:
    return float(np.var(terms, ddof=1)) * terms.size


def mann_whitney(truth: Flags, scores: Floats) -> Statistic:
    """The AUC. Pairs are counted in halves, so that ties too sum exactly."""
    absent, present = scores[~truth], scores[truth]
    absent_order, present_order = np.argsort(absent), np.argsort(present)
    absent, present = absent[absent_order], present[present_order]
    of_absent, of_present = np.empty_like(absent_order), np.empty_like(present_order)
    of_absent[absent_order] = 2 * present.size - sum(_ranks_among(present, absent))
    of_present[present_order] = sum(_ranks_among(absent, present))
    halves = 2 * absent.size * present.size
    return Statistic(
        int(of_present.sum()) / halves,
        (of_absent - of_absent.mean()) / halves,
        (of_present - of_present.mean()) / halves,
    )


def forced_choice(truth: Flags, scores: Floats, alternatives: int) -> Statistic:
    """The share of all sets of one present and M - 1 absent cases in which the present wins."""
    absent, present = scores[~truth], scores[truth]
    rivals = alternatives - 1
    if not 1 <= rivals < absent.size:
        raise InputError(
            f"must be from 2 to the number of absent cases ({absent.size}), not {alternatives}.",
            key=("alternatives",),
        )
    below, not_above = _ranks_among(np.sort(absent), present)
    # Chance settles ties, so each rank among the tied is as likely as the next.
    wins = _mean_over_ranks(_chance_all_below(absent.size, rivals), below, not_above)
    # An absent case matters to those that it might beat, if they would beat the other rivals.
    at_stake = _mean_over_ranks(_chance_all_below(absent.size, rivals - 1), below, not_above)
    order = np.argsort(present)
    lost_by_rank = np.concatenate([[0], np.cumsum(at_stake[order])])
    lost = sum(lost_by_rank[rank] for rank in _ranks_among(present[order], absent)) / 2
    lost = np.asarray(lost - np.min(lost))  # exactly zero where all absent cases are alike
    return Statistic(
        float(wins.mean()),
        rivals * (lost.mean() - lost) / (absent.size * present.size),
        (wins - wins[0] - (wins - wins[0]).mean()) / present.size,
    )


def _ranks_among(ordered: Floats, values: Floats) -> tuple[Integers, Integers]:
    return np.searchsorted(ordered, values, "left"), np.searchsorted(ordered, values, "right")


def _chance_all_below(count: int, rivals: int) -> Floats:
    """For each k up to `count`: that distinct rivals all come from the lowest k."""
    ranks = np.arange(rivals, count + 1)
    log_ways = gammaln(ranks + 1) - gammaln(ranks - rivals + 1)
    return np.concatenate([np.zeros(rivals), np.exp(log_ways - log_ways[-1])])


def _mean_over_ranks(by_rank: Floats, first: Integers, last: Integers) -> Floats:
    totals = np.concatenate([[0], np.cumsum(by_rank)])
    return np.where(
        first == last, by_rank[first], (totals[last + 1] - totals[first]) / (last - first + 1)
    )

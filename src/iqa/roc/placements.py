"""Where each case's score falls among the other class: the stuff of an AUC and its variance."""

from dataclasses import dataclass

import numpy as np

from iqa.checks import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Placements:
    """For each case, the pairs with the other class that are ranked rightly, counted in halves.

    A tie is one half. Whole numbers keep sums exact, so equal rankings differ by exactly zero.
    """

    absent: Integers
    present: Integers

    @classmethod
    def of(cls, truth: Flags, scores: Floats) -> "Placements":
        absent, present = scores[~truth], scores[truth]
        absent_order, present_order = np.argsort(absent), np.argsort(present)
        absent, present = absent[absent_order], present[present_order]
        of_absent, of_present = np.empty_like(absent_order), np.empty_like(present_order)
        of_absent[absent_order] = 2 * present.size - _halves_below(present, absent)
        of_present[present_order] = _halves_below(absent, present)
        return cls(of_absent, of_present)

    def __sub__(self, other: "Placements") -> "Placements":
        return Placements(self.absent - other.absent, self.present - other.present)

    @property
    def auc(self) -> float:
        return int(self.present.sum()) / (2 * self.absent.size * self.present.size)

    def influences(self) -> tuple[Floats, Floats]:
        """How far each absent and each present case moves the AUC."""
        halves = 2 * self.absent.size * self.present.size
        return (
            (self.absent - self.absent.mean()) / halves,
            (self.present - self.present.mean()) / halves,
        )

    def variance(self) -> float:
        """The AUC's variance over independent cases (DeLong et al., 1988)."""
        return sum(float(np.var(part, ddof=1)) * part.size for part in self.influences())

    def variance_by_patient(self, of_absent: Integers, of_present: Integers) -> float:
        """The AUC's variance over patients, numbered from 0 without gaps (Obuchowski, 1997)."""
        patients = np.concatenate([of_absent, of_present])
        totals = np.bincount(patients, np.concatenate(self.influences()))
        return float(np.var(totals, ddof=1)) * totals.size


def _halves_below(ordered: Floats, values: Floats) -> Integers:
    return np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")

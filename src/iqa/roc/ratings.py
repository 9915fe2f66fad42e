"""Who rated which case under which treatment, and the name of that design."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from iqa.checks import Flags, Floats, Integers
from iqa.errors import InputError, suggest
from iqa.roc.statistics import Statistic, mann_whitney

_MOST_TREATMENTS = 50
_MOST_READINGS = 1000
_MOST_PLACES = 20_000_000
_ALIKE = 0.8  # the share of their cases that readers of one group have in common


@dataclass(frozen=True, eq=False)
class Reading:
    """One reader's AUC under one treatment."""

    treatment: int
    reader: int
    absent: Integers
    """The absent cases that were read, in the order of the statistic's."""
    present: Integers
    statistic: Statistic

    @property
    def cases(self) -> Integers:
        return np.concatenate([self.absent, self.present])


@dataclass(frozen=True, eq=False)
class Ratings:
    """Readers' ratings of cases under treatments. `read_ratings` makes one.

    Attributes
    ----------
    treatments, readers : tuple of str
        Their names.
    truth : (cases,) ndarray of bool
        True for present.
    scores : (treatments, readers, cases) ndarray
        Higher means present; NaN where a case was not read.
    patients : (cases,) ndarray of int, or None
        Numbered from 0 without gaps, if any patient has several cases.
    notes : tuple of str
        How the table was understood, where that is not obvious.
    design : str
        Such as "fully crossed" or "split-plot".
    """

    treatments: tuple[str, ...]
    readers: tuple[str, ...]
    truth: Flags
    scores: Floats
    patients: Integers | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def seen(self) -> Flags:
        return ~np.isnan(self.scores)

    @cached_property
    def took_part(self) -> Flags:
        """For each treatment and reader, whether any case was read."""
        return np.asarray(self.seen.any(axis=2))

    @cached_property
    def readings(self) -> list[Reading]:
        """By treatment, then by reader."""
        return [self.reading(*map(int, place)) for place in np.argwhere(self.took_part)]

    @cached_property
    def design(self) -> str:
        return _name_design(self.seen)

    def cases_under(self, *treatments: int) -> Flags:
        """The cases that anyone read under any of these treatments."""
        return np.asarray(self.seen[list(treatments)].any(axis=(0, 1)))

    def units(self, cases: Integers | Flags) -> int:
        """How many independent units stand behind these cases: their patients, or themselves."""
        if self.patients is None:
            return self.truth[cases].size
        return int(np.count_nonzero(np.bincount(self.patients[cases])))

    def pairs(self, reference: str | None) -> list[tuple[int, int]]:
        """The treatments to compare: every pair, or each of the others with the reference."""
        numbers = range(len(self.treatments))
        if reference is None:
            return [(a, b) for a in numbers for b in numbers if a < b]
        names = [name.casefold() for name in self.treatments]
        if reference.casefold() not in names:
            remedy = suggest(reference, self.treatments, plural="names")
            raise InputError(f"no treatment is called {reference!r}. {remedy}", key=("reference",))
        b = names.index(reference.casefold())
        return [(a, b) for a in numbers if a != b]

    def decisions(self, cutoff: float, *, on_present: bool) -> "Ratings":
        """Ratings whose AUC is the sensitivity at a cut-off, or else the specificity.

        The other class scores one half throughout, so a pair is won when the call is right.
        """
        calls = np.where(self.truth == on_present, self.scores >= cutoff, 0.5)
        return replace(self, scores=np.where(self.seen, calls, np.nan))

    def reading(self, treatment: int, reader: int) -> Reading:
        """One reader's AUC under one treatment; an error if it has too few cases."""
        seen = self.seen[treatment, reader]
        absent, present = np.flatnonzero(seen & ~self.truth), np.flatnonzero(seen & self.truth)
        counts = self.units(absent), self.units(present)
        if min(counts) < 2:
            unit = "cases" if self.patients is None else "patients"
            raise InputError(
                f"reader {self.readers[reader]!r} under treatment {self.treatments[treatment]!r} "
                f"has {counts[0]} absent and {counts[1]} present {unit}, and an AUC with an "
                "interval needs at least 2 of each. Check the names and the truth, or remove "
                "those rows."
            )
        statistic = mann_whitney(self.truth[seen], self.scores[treatment, reader, seen])
        return Reading(treatment, reader, absent, present, statistic)


def require_modest(treatments: int, readers: int, cases: int) -> None:
    """Refuse a study that is too large, before room is made for it."""
    if (
        treatments > _MOST_TREATMENTS
        or treatments * readers > _MOST_READINGS
        or treatments * readers * cases > _MOST_PLACES
    ):
        raise InputError(
            f"{treatments:,} treatments × {readers:,} readers × {cases:,} cases is past the limit "
            f"of {_MOST_TREATMENTS} treatments, {_MOST_READINGS:,} treatments × readers and "
            f"{_MOST_PLACES:,} in all. Check which column is which, or analyse the study in parts."
        )


def _name_design(seen: Flags) -> str:
    treatments, readers, _ = seen.shape
    took_part, of_reader = seen.any(axis=2), seen.any(axis=0)
    cases_in_treatments = treatments > 1 and seen.any(axis=1).sum(axis=0).max() == 1
    if readers == 1:
        pairing = "paired" if seen.all() else "unpaired" if cases_in_treatments else "partly paired"
        return "one reader" if treatments == 1 else f"one reader, {pairing} cases"
    if seen.all():
        return "fully crossed"
    cases_in_readers = of_reader.sum(axis=0).max() == 1
    nestings = {
        "readers nested in treatments": treatments > 1 and took_part.sum(axis=0).max() == 1,
        "cases nested in readers": cases_in_readers,
        "cases nested in treatments": cases_in_treatments,
    }
    if any(nestings.values()):
        return ", ".join(name for name, holds in nestings.items() if holds)
    read = np.asarray(of_reader, np.float32)
    common = read @ read.T
    own = np.diag(common)
    groups = np.unique(common >= _ALIKE * np.minimum.outer(own, own), axis=0)
    if len(groups) == 1 or groups.sum(axis=0).max() > 1 or groups.sum(axis=1).max() == 1:
        return "partly crossed"
    complete = (seen == of_reader).all() and ((common == 0) | (common == own)).all()
    return "split-plot" if complete else "incomplete split-plot"

"""Putting rows of ratings and of truths together, and finding where they contradict each other."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from iqa.checks import Floats, Integers
from iqa.errors import InputError, in_source, warn
from iqa.files import natural_order
from iqa.roc.ratings import Ratings, require_modest
from iqa.tables.table import quoted

_WHOLE = re.compile(r"0*(\d+)(?:[.,]0+)?")
_NUMBERING = (
    "If different cases share a number, name all the columns that tell them apart, as in "
    "--case patient+case."
)


def assemble(
    rows: pd.DataFrame, sources: Sequence[str], notes: Sequence[str], listed: set[str]
) -> Ratings:
    """Ratings from rows with a treatment, reader, case, patient, truth and rating.

    Any of these but the case may be missing from a row. `table` and `row` give its place.
    Readers and treatments are sorted by name, unless they are `listed` in an order of their own.
    """
    return _Rows(rows, sources, listed).ratings(tuple(notes))


class _Rows:
    def __init__(self, rows: pd.DataFrame, sources: Sequence[str], listed: set[str]) -> None:
        self.rows, self.sources, self.listed = rows, sources, listed
        self.rated = np.flatnonzero(rows["rating"].notna())
        self.case, self.cases = self._numbered("case")

    def ratings(self, notes: tuple[str, ...]) -> Ratings:
        everywhere = ", ".join(dict.fromkeys(self.sources))
        if not self.rated.size:
            raise InputError("holds no rating. Check the column of ratings.", source=everywhere)
        treatment, treatments = self._in_order("treatment")
        reader, readers = self._in_order("reader")
        kept, case = np.unique(self.case[self.rated], return_inverse=True)
        shape = len(treatments), len(readers), kept.size
        with in_source(everywhere):
            require_modest(*shape)
        truth = self._of_each_case("truth", self.rows["truth"].to_numpy(), ["absent", "present"])
        patients = self._patients(kept)
        places = np.ravel_multi_index((treatment, reader, case), shape)
        self._require_once(places)
        if unread := np.setdiff1d(np.arange(len(self.cases)), kept, assume_unique=True).tolist():
            names = quoted([self.cases[index] for index in unread], most=5)
            warn(f"{len(unread):,} case(s) have no rating, and were left out: {names}.")
        scores = np.full(shape, np.nan)
        scores.flat[places] = self.rows["rating"].to_numpy()[self.rated]
        ratings = Ratings(treatments, readers, truth[kept] == 1, scores, patients, notes)
        # A misspelt name makes a reader with too few cases, so point to each one's first row.
        for first in np.unique(places // kept.size, return_index=True)[1]:
            with in_source(self._place(self.rated[first])):
                ratings.reading(int(treatment[first]), int(reader[first]))
        return ratings

    def _place(self, index: int | np.integer) -> str:
        row = self.rows.iloc[int(index)]
        return f"{self.sources[int(row['table'])]}, row {int(row['row'])}"

    def _numbered(self, role: str) -> tuple[Integers, list[str]]:
        """Each row's number for its name, or -1. Names that differ only in case are one."""
        codes, found = pd.factorize(self.rows[role].to_numpy())
        names = [str(name) for name in found]
        merged, folded = pd.factorize(np.array([name.casefold() for name in names], object))
        first = np.unique(merged, return_index=True)[1]
        if len(folded) < len(names):
            other = int(np.argmax(first[merged] != np.arange(len(names))))
            warn(
                f"{self._place(np.argmax(codes == other))}: the {role} {names[other]!r} was taken "
                f"to be {names[first[merged[other]]]!r}, since letter case does not count."
            )
        spellings = set(names)
        for index, name in enumerate(names):
            padded = (name[0] == "0" or name[-1] == "0") and _WHOLE.fullmatch(name)
            if padded and padded[1] != name and padded[1] in spellings:
                raise InputError(
                    f"the {role} {name!r} may or may not be the {role} {padded[1]!r} of "
                    f"{self._place(np.argmax(codes == names.index(padded[1])))}. Write them "
                    "alike, or more differently.",
                    source=self._place(np.argmax(codes == index)),
                )
        return np.append(merged, -1)[codes], [names[index] for index in first]

    def _in_order(self, role: str) -> tuple[Integers, tuple[str, ...]]:
        """For the rated rows. Columns and files keep their order, and other names are sorted."""
        codes, names = self._numbered(role)
        order = np.unique(codes[self.rated]).tolist()
        if role not in self.listed:
            order.sort(key=lambda index: natural_order(Path(names[index])))
        if lost := sorted(set(names) - {names[index] for index in order}):
            warn(f"the {role}(s) {quoted(lost)} have no rating, and were left out.")
        numbers = np.zeros(len(names), np.intp)
        numbers[order] = np.arange(len(order))
        return numbers[codes[self.rated]], tuple(names[index] for index in order)

    def _of_each_case(self, role: str, values: Floats, names: Sequence[str]) -> Floats:
        """The one value that a case's rows give; a case that was rated must have one."""
        stated = np.flatnonzero(~np.isnan(values))
        cases, first = np.unique(self.case[stated], return_index=True)
        of_case = np.full(len(self.cases), np.nan)
        of_case[cases] = values[stated[first]]
        if (other := stated[values[stated] != of_case[self.case[stated]]]).size:
            case = self.case[other[0]]
            earlier = stated[np.argmax(self.case[stated] == case)]
            here, there = (names[int(values[index])] for index in (other[0], earlier))
            raise InputError(
                f"case {self.cases[case]!r} has two {role}s: {here!r} here, and {there!r} in "
                f"{self._place(earlier)}. Correct one. {_NUMBERING}",
                source=self._place(other[0]),
            )
        if (lacking := self.rated[np.isnan(of_case[self.case[self.rated]])]).size:
            raise InputError(
                f"case {self.cases[self.case[lacking[0]]]!r} has no {role}. Give it one, under "
                "the same name for the case, or remove its rows.",
                source=self._place(lacking[0]),
            )
        return of_case

    def _patients(self, kept: Integers) -> Integers | None:
        if self.rows["patient"].isna().all():
            return None
        codes, names = self._numbered("patient")
        of_case = self._of_each_case("patient", np.where(codes < 0, np.nan, codes), names)
        distinct, numbers = np.unique(of_case[kept], return_inverse=True)
        return numbers if distinct.size < kept.size else None

    def _require_once(self, places: Integers) -> None:
        if (again := pd.Index(places).duplicated()).any():
            index = self.rated[again.argmax()]
            earlier = self.rated[np.argmax(places == places[again.argmax()])]
            row = self.rows.iloc[index]
            remedy = (
                "name the column that tells them apart with --reader or --treatment"
                if row["table"] == self.rows["table"].iat[earlier]
                else "say what the files are with --files readers or --files treatments"
            )
            raise InputError(
                f"reader {row['reader']!r} rated case {self.cases[self.case[index]]!r} under "
                f"treatment {row['treatment']!r} already in {self._place(earlier)}. Remove one "
                f"row, or {remedy}. {_NUMBERING}",
                source=self._place(index),
            )

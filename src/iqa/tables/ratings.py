"""Reading readers' ratings from tables, long or wide, in one file or several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from iqa.errors import InputError, warn
from iqa.roc.ratings import Ratings
from iqa.tables.assembly import assemble
from iqa.tables.imrmc import imrmc_table, split_truth
from iqa.tables.numbers import read_numbers
from iqa.tables.reading import MOST_ROWS, read_content, table_of
from iqa.tables.roles import Roles, find_roles, no_column, role_of, titles_in
from iqa.tables.table import Cells, Table, as_text, quoted
from iqa.tables.truth import read_truth

Source = str | PathLike[str] | pd.DataFrame
Sources = Source | Sequence[Source]
Factor = Literal["readers", "treatments"]

_UNNAMED = {"treatment": "all", "reader": "1"}
_NO_NAME = ["", "NA", "N/A", "NaN", "nan", "#N/A"]


def read_ratings(
    sources: Sources,
    *,
    reader: str | None = None,
    treatment: str | None = None,
    case: str | None = None,
    patient: str | None = None,
    truth: str | None = None,
    rating: str | Sequence[str] | None = None,
    truth_file: Source | None = None,
    present_value: str | None = None,
    wide: Factor | None = None,
    files: Factor | None = None,
    sheet: str | Sequence[str] | None = None,
    decimal: str | None = None,
    skip_missing: bool = False,
) -> Ratings:
    """Read ratings from CSV, TSV, xlsx or iMRMC files, or from DataFrames.

    Parameters
    ----------
    sources : path or DataFrame, or a list of them
        Their rows are pooled.
    reader, treatment, case, patient, truth : str, optional
        The titles of those columns, where they are not the usual ones. ``"a+b"`` joins two.
    rating : str or list of str, optional
        The title of the ratings' column, or of several. Higher ratings mean present.
    truth_file : path or DataFrame, optional
        A table of each case's truth, and perhaps its patient.
    present_value : str, optional
        The truth that means present, where that is not 1, yes, present or the like.
    wide : {"readers", "treatments"}, optional
        What several columns of ratings are. By default treatments, unless a column gives those.
    files : {"readers", "treatments"}, optional
        Take each file or sheet as one of these, called by its name.
    sheet : str or list of str, optional
        The sheets to read, in workbooks that have several.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it open.
    skip_missing : bool
        Take an empty rating as a case that was not read. By default it is an error.

    Examples
    --------
    >>> table = pd.DataFrame({"truth": ["no", "yes"] * 2, "CT": [1, 4, 2, 2], "MR": [2, 5, 1, 3]})
    >>> ratings = read_ratings(table, rating=["CT", "MR"])
    >>> ratings.treatments, ratings.design
    (('CT', 'MR'), 'one reader, paired cases')
    """
    for key, factor in (("wide", wide), ("files", files)):
        if factor not in (None, "readers", "treatments"):
            raise InputError(f"must be 'readers' or 'treatments', not {factor!r}.", key=(key,))
    titles = {"reader": reader, "treatment": treatment, "case": case, "patient": patient}
    asked = {r: _as_list(t) for r, t in (titles | {"truth": truth, "rating": rating}).items() if t}
    gathered = _Gatherer(
        asked,
        None if present_value is None else as_text(present_value),
        wide,
        files,
        decimal,
        skip_missing,
    )
    named = [one for source in _as_list(sources) for one in gathered.open(source, _as_list(sheet))]
    if not named:
        raise InputError("no table was given. Name at least one file.")
    if files and len({name.casefold() for name, _ in named}) < len(named):
        message = f"the names {quoted([name for name, _ in named])} repeat. Rename the files."
        raise InputError(message, key=("files",))
    truths = [] if truth_file is None else list(gathered.open(truth_file, []))
    for name, table in named:
        gathered.add(table, name, alone=len(named) + len(truths) == 1)
    for _, table in truths:
        gathered.add_truth_table(table)
    return gathered.ratings(named[0][1])


def _as_list(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


@dataclass
class _Gatherer:
    """Turns each table into rows of one form."""

    asked: dict[str, list[str]]
    present_value: str | None
    wide: Factor | None
    files: Factor | None
    decimal: str | None
    skip_missing: bool
    pieces: list[pd.DataFrame] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    titles: set[str] = field(default_factory=set)
    listed: set[str] = field(default_factory=set)
    """The factors that columns or files stand for."""
    factors: set[str] | None = None
    """Which of reader and treatment the tables so far have named."""

    def open(self, source: Source, sheets: list[str]) -> Iterator[tuple[str, Table]]:
        """A source's tables, each with the name that it has as a reader or treatment."""
        if isinstance(source, pd.DataFrame):
            if source.empty or self.files:
                raise InputError("a DataFrame needs rows, and has no file name to go by.")
            yield "", Table.of_frame(source)
            return
        wanted = {
            as_text(title).casefold()
            for given in self.asked.values()
            for one in given
            for title in titles_in(one)
        }

        def known(title: str) -> bool:
            return title.casefold() in wanted or role_of(title) is not None

        path = Path(source)
        for sheet in sheets or [""]:
            content = read_content(path, sheet or None)
            is_text = isinstance(content, str)
            place = str(path) if is_text or not sheet else f"{path}, sheet {sheet!r}"
            table = imrmc_table(content, source=place, known=known)
            name = path.stem if is_text or len(sheets) < 2 else sheet
            yield as_text(name), table or table_of(content, source=place, known=known)
            if is_text:
                break

    def add(self, table: Table, name: str, *, alone: bool) -> None:
        roles = find_roles(table, self.asked, optional=set() if alone else set(self.asked))
        of_cases = {c for role in ("case", "patient", "truth") for c in roles.get(role, [])}
        if not alone and "truth" in roles and len(of_cases) == len(table.header):
            self.add_truth_table(table)
            return
        roles = find_roles(table, self.asked, optional=set() if alone else {"truth", "patient"})
        if "rating" not in roles:
            raise no_column(table, "rating", remedy=", or several, as in --rating a,b")
        if "case" not in roles and not (alone and roles.keys().isdisjoint(_UNNAMED)):
            if "patient" not in roles:
                raise no_column(table, "case")
            roles["case"] = roles.pop("patient")
        self._describe(table, roles)
        if (
            "truth" not in roles
            and "reader" in roles
            and (parts := split_truth(table, roles["reader"][0]))
        ):
            self._append(parts[0], self._of_cases(parts[0], roles | {"truth": roles["rating"]}))
            table = parts[1]
        columns = self._of_cases(table, roles)
        columns |= {role: self._names(table, roles, role) for role in _UNNAMED if role in roles}
        if self.files:
            columns[self._free(self.files, columns, table, "files")] = name
        across = None
        if self.wide or len(roles["rating"]) > 1:
            factor = self.wide or ("readers" if "treatment" in columns else "treatments")
            across = self._free(factor, columns, table, "wide")
            self.notes.append(f"Each column of ratings was taken as a {across}.")
        self._require_like_the_others(table, {*columns, across} & set(_UNNAMED))
        for column in roles["rating"]:
            own = {across: table.header[column]} if across else {}
            self._append(table, _UNNAMED | columns | own | {"rating": self._scores(table, column)})

    def add_truth_table(self, table: Table) -> None:
        roles = find_roles(table, self.asked, optional=set(self.asked))
        roles = {role: roles[role] for role in ("case", "patient", "truth") if role in roles}
        if "case" not in roles and "patient" in roles:
            roles["case"] = roles.pop("patient")
        for role in ("case", "truth"):
            if role not in roles:
                raise no_column(table, role)
        self._describe(table, roles)
        self._append(table, self._of_cases(table, roles))

    def ratings(self, first: Table) -> Ratings:
        for role in ("truth", "patient"):
            for title in self.asked.get(role, []):
                if self.titles.isdisjoint(as_text(t).casefold() for t in titles_in(title)):
                    raise no_column(first, role, f"{title!r} for the {role}")
        if not any("truth" in piece for piece in self.pieces):
            raise no_column(first, "truth", remedy=", or a table of truths with --truth-file")
        rows = pd.concat(self.pieces, ignore_index=True)
        rows = rows.reindex(
            columns=[*_UNNAMED, "case", "patient", "truth", "rating", "table", "row"]
        )
        return assemble(rows, self.sources, list(dict.fromkeys(self.notes)), self.listed)

    def _append(self, table: Table, columns: dict[str, Any]) -> None:
        if sum(map(len, self.pieces)) + table.rows.size > 2 * MOST_ROWS:
            message = f"takes the ratings past the limit of {2 * MOST_ROWS:,}. Analyse fewer."
            raise InputError(message, source=table.source)
        if self.sources[-1:] != [table.source]:
            self.sources.append(table.source)
        place = {"table": len(self.sources) - 1, "row": table.rows}
        self.pieces.append(pd.DataFrame(columns | place))

    def _of_cases(self, table: Table, roles: Roles) -> dict[str, Any]:
        columns = {"case": self._names(table, roles, "case") if "case" in roles else table.rows}
        if "patient" in roles:
            columns["patient"] = self._names(table, roles, "patient")
        if "truth" in roles:
            if len(roles["truth"]) > 1:
                raise InputError("must name one column.", key=("truth",))
            columns["truth"] = read_truth(table, roles["truth"][0], self.present_value)
        return columns

    def _names(self, table: Table, roles: Roles, role: str) -> Cells:
        parts = [table.texts(column) for column in roles[role]]
        for column, texts in zip(roles[role], parts, strict=True):
            # "NA" may be a reader's initials, but it names no case.
            lacking = pd.Series(texts, dtype=object).isin([""] if role in _UNNAMED else _NO_NAME)
            if lacking.any():
                message = f"has no {role} under {table.header[column]!r}. Fill in every row."
                raise table.error(int(lacking.argmax()), message)
        for part in parts[1:]:
            parts[0] = parts[0] + " / " + part
        return parts[0]

    def _scores(self, table: Table, column: int) -> Cells:
        scores = read_numbers(table, column, decimal=self.decimal)
        if (missing := np.flatnonzero(np.isnan(scores))).size:
            first, title = int(missing[0]), table.header[column]
            if not self.skip_missing:
                raise table.error(
                    first,
                    f"has no rating under {title!r} ({missing.size:,} such row(s) in all). Fill "
                    "it in, or pass --skip-missing if the case was not read.",
                )
            warn(
                f"{table.place(first)}: {missing.size:,} empty rating(s) under {title!r}, of "
                "which this is the first, were left out."
            )
        return scores

    def _free(self, factor: Factor, columns: dict[str, Any], table: Table, option: str) -> str:
        """The role that files or columns are to play, which nothing else may have."""
        role = factor.removesuffix("s")
        if role in columns:
            what = "file" if option == "files" else "column of ratings"
            message = f"names its {factor} already, so a {what} cannot be one. Check --{option}."
            raise InputError(message, source=table.source)
        self.listed.add(role)
        return role

    def _require_like_the_others(self, table: Table, factors: set[Any]) -> None:
        if self.factors is not None and (odd := sorted(factors ^ self.factors)):
            message = f"only some of the tables name the {odd[0]}. Give them the same columns."
            raise InputError(message, source=table.source)
        self.factors = factors

    def _describe(self, table: Table, roles: Roles) -> None:
        """Say which columns were guessed at, and which were not used."""
        self.titles |= {title.casefold() for title in table.header}
        used = {column for columns in roles.values() for column in columns}
        for role, (column, *_) in roles.items():
            if role not in self.asked and table.header[column].casefold() != role:
                self.notes.append(f"The column {table.header[column]!r} was taken as the {role}.")
        if "case" not in roles:
            self.notes.append("Each row was taken as a case.")
        unused = [c for c in range(len(table.header)) if c not in used and not table.is_blank(c)]
        if unused:
            titles = quoted([table.header[column] for column in unused])
            warn(f"{table.source}: these columns were not used: {titles}.")

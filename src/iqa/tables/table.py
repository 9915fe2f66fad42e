"""A table of named columns that remembers where each row came from."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iqa.checks import Flags, Integers
from iqa.errors import InputError

Cells = NDArray[Any]
MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "-", ".", "?"})
"""What stands in a cell that has no value, in lower case."""
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\u00ad\u200b\u200e\u200f\u202a-\u202e\ufeff]")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of cells: text as it was in the file, or what a DataFrame held."""

    source: str
    header: tuple[str, ...]
    columns: tuple[Cells, ...]
    rows: Integers
    """The number of each row, as an editor or a spreadsheet shows it."""
    decimal: str = "."
    """The decimal mark to assume where the numbers themselves leave it open."""

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, source: str = "the DataFrame") -> Self:
        """Rows count from 1. Named levels of the index are columns too."""
        if named := [name for name in frame.index.names if name and name not in frame.columns]:
            frame = frame.reset_index(named)
        columns = tuple(column.to_numpy() for _, column in frame.items())
        return cls(source, tuple(map(as_text, frame.columns)), columns, np.arange(len(frame)) + 1)

    def where(self, kept: Flags) -> Self:
        return replace(self, columns=tuple(c[kept] for c in self.columns), rows=self.rows[kept])

    def place(self, row: int) -> str:
        return f"{self.source}, row {self.rows[row]}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(message, source=self.place(row))

    def distinct(self, column: int) -> tuple[Integers, list[str]]:
        """The distinct cells of a column as tidy text, and which of them each row has."""
        codes, values = pd.factorize(self.columns[column], use_na_sentinel=False)
        return codes, [as_text(value) for value in values]

    def texts(self, column: int) -> Cells:
        codes, texts = self.distinct(column)
        return np.array(texts, object)[codes]

    def is_blank(self, column: int) -> bool:
        cells = self.columns[column]
        return not as_text(cells[0]) and not any(self.distinct(column)[1])


def as_text(value: Any) -> str:
    """A cell without padding or invisible characters. A whole number has no decimals."""
    if not isinstance(value, str):
        if value is None or value is pd.NA or value != value:
            return ""
        whole = isinstance(value, float | np.floating) and float(value).is_integer()
        return str(int(value) if whole else value)
    if value.isascii() and value.isalnum():
        return value
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", value)).split())


def plain_name(title: str) -> str:
    """A column's title without case, spaces, punctuation, or a remark in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", title[:200].casefold())


def quoted(texts: Sequence[str], *, most: int = 12) -> str:
    """A short list of the user's words, for a message."""
    shown = ", ".join(repr(text if len(text) <= 60 else f"{text[:59]}…") for text in texts[:most])
    return shown + (f" and {len(texts) - most:,} more" if len(texts) > most else "")

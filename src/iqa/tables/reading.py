"""Reading a table from CSV, TSV or xlsx, wherever its header is and however it is delimited."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from iqa.errors import InputError, warn
from iqa.files import read_text, reading
from iqa.tables.table import Table, as_text, quoted
from iqa.tables.workbook import sheet_rows

Row = tuple[int, list[str]]
Known = Callable[[str], bool]

LARGEST_FILE = 64 * 2**20
MOST_ROWS = 2_000_000
_MOST_COLUMNS = 2000
_DELIMITERS = "\t;|, "  # of two that fit equally well, the first is taken
_TOP = 100  # rows among which the header is looked for


def read_table(path: Path, *, known: Known, sheet: str | None = None) -> Table:
    """Read a table whose header is the row with the most titles that are `known`.

    Rows above the header are left out with a warning, and so are comments and repeated headers.
    """
    content = read_content(path, sheet)
    return table_of(content, source=f"{path}, sheet {sheet!r}" if sheet else str(path), known=known)


def read_content(path: Path, sheet: str | None) -> str | list[Row]:
    """A file's text, or a sheet's rows. The first bytes decide which, not the name."""
    with reading(path), path.open("rb") as file:
        start = file.read(4)
    if start == b"PK\x03\x04":
        return sheet_rows(path, sheet, limit=LARGEST_FILE)
    if start == b"\xd0\xcf\x11\xe0":
        message = "is an old or encrypted Excel file. Save it as .xlsx or CSV, with no password."
        raise InputError(message, source=str(path))
    text = read_text(path, limit=LARGEST_FILE)
    if text.count("\n") > MOST_ROWS + _TOP:
        message = f"has more than the limit of {MOST_ROWS:,} rows. Analyse it in parts."
        raise InputError(message, source=str(path))
    return text


def table_of(content: str | list[Row], *, source: str, known: Known) -> Table:
    delimiter = ""
    if isinstance(content, str):
        delimiter = _find_delimiter(content, known)
        try:
            content = list(_split(content, delimiter, strict=True))
        except InputError as error:
            raise InputError(error.message, source=f"{source}, {error.source}") from None
    if not content:
        raise InputError("is empty. Give a table with a header row.", source=source)
    start = _find_header(content[:_TOP], known)[1]
    titles = [as_text(cell) for cell in content[start][1]]
    while titles and not titles[-1]:
        titles.pop()
    if not titles:
        raise InputError("has no header. Give each column a title.", source=source)
    if len(titles) > _MOST_COLUMNS or len(titles) * len(content) > LARGEST_FILE:
        message = f"has {len(titles):,} columns, too many for its rows. Keep those that are needed."
        raise InputError(message, source=source)
    body, others = _data_rows(content[start + 1 :], titles, source)
    if not body:
        raise InputError(f"has no rows under its header, {quoted(titles)}.", source=source)
    if left_out := content[:start] + others:
        shown = quoted([f"{n}: {as_text(' '.join(cells))}" for n, cells in left_out], most=3)
        warn(f"{source}: rows that are a title, a comment or a header were left out: {shown}.")
    cells = np.array([row for _, row in body], object)
    numbers = np.array([number for number, _ in body])
    return Table(source, tuple(titles), tuple(cells.T), numbers, "," if delimiter == ";" else ".")


def _split(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    """The rows that hold anything, each with the line on which it starts."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
    elif '" ' in text:
        quoted_cell = rf'(?:^|(?<=[{delimiter}])) *+"(?:[^"]|"")*+"'
        text = re.sub(rf"(?m)({quoted_cell})(?: +(?=[{delimiter}]|$))?", r"\1", text)
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in rows:
            if "".join(cells).strip():
                yield line, cells
            line = rows.line_num + 1
    except csv.Error as error:
        if strict:
            message = f"cannot be split into cells ({error}). Close every quote that is opened."
            raise InputError(message, source=f"row {line}") from None


def _find_delimiter(text: str, known: Known) -> str:
    def fit(delimiter: str) -> tuple[bool, bool, int, int]:
        top = list(itertools.islice(_split(text[: 2**18], delimiter, strict=False), _TOP))
        if not top:
            return False, False, 0, 0
        titles, start = _find_header(top, known)
        width = len(top[start][1])
        alike = sum(len(cells) == width > 1 for _, cells in top[start + 1 :])
        # Spaces split any title into words, so they count only where nothing else does.
        return alike > 0 and titles > 0, alike > 0 and delimiter != " ", titles, alike

    return max(_DELIMITERS, key=fit)


def _find_header(top: Sequence[Row], known: Known) -> tuple[int, int]:
    """How many known titles the header has, and its index. With none, the first full row."""
    filled = [set(map(as_text, cells[:_MOST_COLUMNS])) - {""} for _, cells in top]
    counts = [sum(map(known, cells)) for cells in filled]
    if max(counts):
        return max(counts), counts.index(max(counts))
    widths = [sum(bool(cell.strip()) for cell in cells) for _, cells in top]
    usual = Counter(widths).most_common(1)[0][0]
    return 0, next(index for index, width in enumerate(widths) if width >= usual)


def _data_rows(rows: list[Row], titles: list[str], source: str) -> tuple[list[Row], list[Row]]:
    """The rows of data, each as wide as the header; and the comments and repeated headers."""
    width, body, others = len(titles), list[Row](), list[Row]()
    for row in rows:
        number, cells = row
        if cells[0][:2] == "# " and _is_comment(cells, width):
            others.append(row)
            continue
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                raise InputError(
                    f"has more cells than the header's {width}: {quoted(cells)}. Give each column "
                    "a title, and put quotes around cells that hold the delimiter, such as "
                    "numbers with a decimal comma.",
                    source=f"{source}, row {number}",
                )
            cells = (cells + [""] * width)[:width]
            row = number, cells
        is_header = titles[-1] in cells[-1] and list(map(as_text, cells)) == titles
        (others if is_header else body).append(row)
    return body, others


def _is_comment(cells: list[str], width: int) -> bool:
    """A row of data may start with a number sign too, as in "# 12", but then it fills the table."""
    return len(cells) != width or not "".join(cells[1:]).strip()

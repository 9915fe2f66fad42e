"""Numbers as people write them: with a decimal point or comma, grouped, or in per cent."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.tables.table import MISSING, Table, quoted

_SIGNS = str.maketrans("−–’０１２３４５６７８９．，－", "--'0123456789.,-")
_SIMPLE = re.compile(r"[0-9.eE+-]*")
_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def read_numbers(table: Table, column: int, *, decimal: str | None = None) -> Floats:
    """A column's finite numbers, with NaN where a cell is empty or says "NA".

    One decimal mark holds for the whole column. Unless it is given, the numbers show which: it
    is an error if they disagree, or if they could as well be thousands.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"must be '.' or ',', not {decimal!r}.", key=("decimal",))
    cells = table.columns[column]
    with suppress(TypeError, ValueError):  # most columns need no second look
        if cells.dtype.kind in "buif" or (
            (decimal or table.decimal) == "." and _SIMPLE.fullmatch("".join(cells))
        ):
            plain = cells.astype(np.float64)
            if not np.isinf(plain).any():
                return plain
    codes, texts = table.distinct(column)

    def refuse(index: int, cause: str) -> InputError:
        cell = f"{quoted([texts[index]])} under {table.header[column]!r}"
        return table.error(int(np.argmax(codes == index)), f"{cell} {cause}")

    filled = {
        index: text if text.isascii() else text.translate(_SIGNS)
        for index, text in enumerate(texts)
        if text.lower() not in MISSING
    }
    if percents := [index for index, text in filled.items() if text.endswith("%")]:
        if len(percents) < len(filled):
            raise refuse(percents[0], "is in per cent, and others are not. Write them all alike.")
        filled = {index: text[:-1].rstrip() for index, text in filled.items()}
    mark = _decimal_mark(filled, decimal, table.decimal, refuse)
    numbers = np.full(len(texts), np.nan)
    numbers[list(filled)] = [float(text.translate(_PLAIN[mark])) for text in filled.values()]
    if np.isinf(numbers).any():
        raise refuse(int(np.isinf(numbers).argmax()), "is too large. Write a finite number.")
    return numbers[codes]


def _decimal_mark(
    filled: dict[int, str], given: str | None, usual: str, refuse: Callable[[int, str], InputError]
) -> str:
    misfits = {
        mark: next((index for index, text in filled.items() if not form.fullmatch(text)), None)
        for mark, form in _FORMS.items()
    }
    fitting = [mark for mark in given or ".," if misfits[mark] is None]
    if not fitting:
        for index, text in filled.items():
            if not any(form.fullmatch(text) for form in _FORMS.values()):
                raise refuse(index, "is not a number. Write one, with no words or units.")
        odd = misfits[given or usual]
        assert odd is not None
        others = "was asked for" if given else "other numbers there have"
        raise refuse(odd, f"has another decimal mark than {others}. Use one mark throughout.")
    if len(fitting) == 1:
        return fitting[0]
    unusual = [index for index, text in filled.items() if _OTHER[usual] in text]
    if unusual:
        remedy = "Say which mark is the decimal one, with --decimal . or --decimal ,"
        raise refuse(unusual[0], f"could have decimals or thousands. {remedy}")
    return usual

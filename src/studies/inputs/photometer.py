"""Reading a display's measured curve, from a photometer's table or a DCMTK characteristic file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError, warn
from iqa.tables.numbers import read_numbers
from iqa.tables.reading import Row, read_content, table_of
from iqa.tables.table import Table, as_text, plain_name, quoted

_LEVEL = re.compile(
    r"(ddl|pvalue|(digital)?driv(ing|e)|gr[ae]y(scale)?|pixel|input|code|level|gl|dac|rgb)"
    r"(level|value)?s?"
)
_LUMINANCE = re.compile(r"(measured|mean)?(lum(inance|val)?|l|lv|y|reading|)(in)?(cdm[2²]|nits?)?")
_OTHER_UNIT = re.compile(r"(?i)\b(fl|ft-?l|foot.?lamberts?|lux|lx|mcd|kcd)\b|cd ?/ ?(ft|cm)|%")
_NUMBERS = re.compile(r"[-+\d\s.,;|\"eE]*\d[-+\d\s.,;|\"eE]*")
_DCMTK_START = re.compile(r"(?:[ \t]*(?:#.*)?\n)*+[ \t]*max[ \t]+\d", re.IGNORECASE)
_BRIGHTEST = 1e5  # cd/m²
_DCMTK_KEYS = ("max", "amb", "lum", "ord")


@dataclass(frozen=True)
class Readings:
    """Luminances in cd/m² at rising levels, and what the file says of ambient light."""

    levels: tuple[float, ...]
    luminances: tuple[float, ...]
    includes_ambient: bool | None = None
    ambient: float | None = None


def read_readings(
    path: Path, *, column: str | None = None, sheet: str | None = None, decimal: str | None = None
) -> Readings:
    """Read either kind of file. `column` is the title of a table's luminances."""
    content = read_content(path, sheet)
    if isinstance(content, str) and _DCMTK_START.match(content):
        return _read_dcmtk(content, path)

    def known(title: str) -> bool:
        return _is_level(title) or _is_luminance(title, column)

    table = _bare_table(content, path) or table_of(content, source=str(path), known=known)
    levels = _column(table, [_is_level(title) for title in table.header], "driving levels", "ddl")
    fitting = [_is_luminance(title, column) for title in table.header]
    light = _column(table, fitting, "luminances", "luminance", ", or name it with column")
    if unit := _OTHER_UNIT.search(table.header[light]):
        message = f"gives luminance in {unit[0]}. Convert it to cd/m² (1 fL is 3.426 cd/m²)."
        raise InputError(message, source=table.source)
    values = np.array([_numbers(table, each, decimal) for each in (levels, light)])
    if "%" in "".join(table.texts(light)):
        raise InputError("gives luminance in per cent. Give it in cd/m².", source=table.source)
    return Readings(*_in_order(values, table.rows.tolist(), path))


def _numbers(table: Table, column: int, decimal: str | None) -> Floats:
    """Readings often have three decimals. As thousands, most would be beyond any display."""
    try:
        return read_numbers(table, column, decimal=decimal)
    except InputError as doubt:
        if decimal:
            raise
        try:
            either = [read_numbers(table, column, decimal=mark) for mark in ".,"]
        except InputError:
            raise doubt from None
        possible = [numbers for numbers in either if not (numbers > _BRIGHTEST).any()]
        if len(possible) != 1:
            raise
        return possible[0]


def _is_level(title: str) -> bool:
    return bool(_LEVEL.fullmatch(plain_name(title)))


def _is_luminance(title: str, asked: str | None) -> bool:
    if asked is not None:
        return title.casefold() == as_text(asked).casefold()
    return bool((name := plain_name(title)) and _LUMINANCE.fullmatch(name))


def _bare_table(content: str | list[Row], path: Path) -> Table | None:
    """Two columns of numbers without titles are levels and luminances."""
    if isinstance(content, str):
        lines = [(n, line.strip()) for n, line in enumerate(content.split("\n"), 1)]
        lines = [(n, line) for n, line in lines if line.strip(',;|" ') and line[0] != "#"]
        if not lines or not _NUMBERS.fullmatch(lines[0][1][:200]):
            return None
        mark = next((m for m in ("\t", ";", "|", ", ", " ") if m in lines[0][1]), ",")
        between = re.compile(f'("[^"]*")|{re.escape(mark)}')  # a quoted number may hold the mark
        parts = ((number, filter(None, between.split(line))) for number, line in lines)
        rows = [(n, [cell.strip(' "') for cell in cells if cell.strip()]) for n, cells in parts]
        if odd := [number for number, cells in rows if len(cells) != 2]:
            message = "is not a level and a luminance. Give both, or put titles above the columns."
            raise InputError(message, source=f"{path}, row {odd[0]}")
    elif content and len(content[0][1]) == 2 and _NUMBERS.fullmatch(" ".join(content[0][1])):
        rows, mark = content, ""
    else:
        return None
    table = table_of([(0, ["ddl", "luminance"]), *rows], source=str(path), known=_is_level)
    return replace(table, decimal=",") if mark == ";" else table


def _column(table: Table, fitting: list[bool], what: str, title: str, remedy: str = "") -> int:
    found = [index for index, fits in enumerate(fitting) if fits]
    # A colorimeter's y is a chromaticity, beside its Y or Lv.
    found = [index for index in found if table.header[index] != "y"] or found
    if len(found) == 1:
        return found[0]
    raise InputError(
        f"has {'several columns' if found else 'no column'} of {what}; its header is "
        f"{quoted(table.header)}. Give only the right one the title {title!r}{remedy}.",
        source=table.source,
    )


def _in_order(
    values: Floats, rows: list[int], path: Path
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Levels and luminances, sorted by level. A fault is reported with its row."""
    found: dict[float, tuple[float, int]] = {}
    for row, (level, luminance) in zip(rows, values.T.tolist(), strict=True):
        place = f"{path}, row {row}"
        if np.isnan(level) and np.isnan(luminance):
            continue
        if not (level >= 0 and 0 <= luminance <= _BRIGHTEST):
            raise InputError(
                "needs a level of 0 or more and a luminance from 0 to 100,000 cd/m². Correct the "
                "row, or remove it.",
                source=place,
            )
        if level in found:
            message = f"level {level:g} is in row {found[level][1]} too. Keep one, or their mean."
            raise InputError(message, source=place)
        found[level] = luminance, row
    if not found:
        raise InputError("holds no readings. Is it the right file?", source=str(path))
    levels = tuple(sorted(found))
    return levels, tuple(found[level][0] for level in levels)


def _read_dcmtk(text: str, path: Path) -> Readings:
    """Keywords, then levels with luminances, or with optical densities if `lum` is given."""
    stated: dict[str, float] = {}
    pairs, rows = [], []
    for row, line in enumerate(text.split("\n"), 1):
        if not (words := line.partition("#")[0].lower().split()):
            continue
        try:
            name, value = words
            if name in _DCMTK_KEYS and name not in stated and 0 <= float(value) <= 1e5:
                stated[name] = float(value)
            else:
                pairs.append((float(name), float(value)))
                rows.append(row)
        except ValueError:
            raise InputError(
                f"{quoted([line.strip()])} does not belong in a DCMTK characteristic file. Give a "
                f"level and its value, or each of {', '.join(_DCMTK_KEYS)} once with its number.",
                source=f"{path}, row {row}",
            ) from None
    levels, values = _in_order(np.array(pairs).reshape(-1, 2).T, rows, path)
    if (levels[0], levels[-1]) != (0, stated.get("max")):
        raise InputError(
            f"its levels run from {levels[0]:g} to {levels[-1]:g}, not from 0 to its max. Is it "
            "cut short?",
            source=str(path),
        )
    if "lum" in stated:
        values = tuple(stated["lum"] * 10**-density for density in values)
    if stated.get("ord"):
        warn(f"{path} asks for a fitted polynomial (ord). The measured points were used instead.")
    return Readings(levels, values, includes_ambient=False, ambient=stated.get("amb", 0.0))

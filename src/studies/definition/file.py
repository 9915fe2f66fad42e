"""Reading a study file, and pointing to the line that an error is about."""

import contextlib
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from iqa.errors import InputError, Key, at_key, in_source
from iqa.files import read_text
from iqa.settings import plain_key
from iqa.toml import parse_toml
from studies.definition.study import Study
from studies.results.manifest import require_known_format
from studies.scans.definition import ScanStudy

_LARGEST_FILE = 2**20
_HEADER = re.compile(r"\s*(\[\[?)([^\[\]=,]+)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"([^#=\[{]+)=")
# What word processors and web pages put in place of plain characters.
_LOOKALIKES = str.maketrans("“”„‘’\u00a0\u202f−–", '"""\'\'  --', "\u200b\ufeff")


def load_study(path: str | PathLike[str]) -> Study | ScanStudy:
    """Read a study file: one of scans if it has a ``[[scan]]``, and else a simulated one.

    Paths in it are relative to it; nothing that they name is opened yet.
    """
    path = Path(path)
    text = read_text(path, limit=_LARGEST_FILE)
    with in_source(path):
        table = _parsed(text)
    with placed_in(path):
        # Before the other keys: those of a later format would be called unknown, and mislead.
        if isinstance(table.get("format"), int):
            with at_key("format"):
                require_known_format(table["format"])
        keys = set(map(plain_key, table))
        if not keys & {"scan", "site"}:
            return Study(**{"file": path.absolute(), **table})
        if simulated := [
            key for key in Study.file_keys() if key in keys - set(ScanStudy.file_keys())
        ]:
            raise InputError(
                "belongs to a simulated study, not to one of scans. Remove it.", key=(simulated[0],)
            )
        return ScanStudy(**{"file": path.absolute(), **table})


def _parsed(text: str) -> dict[str, Any]:
    try:
        return parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        try:
            return parse_toml(text.translate(_LOOKALIKES))
        except tomllib.TOMLDecodeError:
            raise InputError(_explain_syntax(error, text)) from None


def _explain_syntax(error: tomllib.TOMLDecodeError, text: str) -> str:
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    if not line:
        remedy = "The file may be cut off: close every quote and bracket."
    elif "\\" in line:
        remedy = f"In `{line[:100]}`, write paths with / or in 'single quotes'."
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = f"In `{line[:100]}`, write decimals with a point."
    else:
        remedy = f'Mend `{line[:100]}`: each key is set once, and text takes quotes, as in "3 mm".'
    return f"is not valid TOML: {error}. {remedy}"


@contextlib.contextmanager
def placed_in(file: Path | None) -> Iterator[None]:
    """Give input errors about a study's settings its file and line."""
    try:
        yield
    except InputError as error:
        if file is not None and not error.source:
            here = Path.cwd()
            error.source = str(file.relative_to(here) if file.is_relative_to(here) else file)
            with contextlib.suppress(InputError):  # the file may be gone by now
                line = _line_of(error.key, read_text(file, limit=_LARGEST_FILE))
                error.source += f", line {line}" if line else ""
        raise


def _line_of(key: Key, text: str) -> int | None:
    """The line that sets a key, or failing that the nearest table around it."""
    wanted = [part for piece in key for part in _parts(str(piece))]
    table: list[str] = []
    entries: Counter[str] = Counter()
    best_depth, best_line = 0, None
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            name, *inner = _parts(header[2])
            entries[name] += header[1] == "[[" and not inner
            found = table = [name, *([str(entries[name] - 1)] if entries[name] else []), *inner]
        elif assignment := _ASSIGNMENT.match(line):
            found = table + _parts(assignment[1])
        else:
            continue
        depth = min(len(found), len(wanted))
        if found[:depth] == wanted[:depth] and depth > best_depth:
            best_depth, best_line = depth, number
    return best_line


def _parts(dotted: str) -> list[str]:
    return [plain_key(part.strip(" \t\"'")) for part in dotted.split(".")]

"""Sweeps: lists of values for settings, and the study at each combination of them."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator, WithJsonSchema

from iqa.components import Component, Entry
from iqa.errors import InputError, suggest
from iqa.settings import Settings, plain_key, plain_value

DOSE, AMPLITUDE = "noise.dose", "lesion.amplitude"
MOST_POINTS = 1000

_FIXED = ("format", "title", "sweep", "analysis", "tune")

S = TypeVar("S", bound=Settings)


def _as_sweep(table: Any) -> dict[str, list[Any]]:
    if not isinstance(table, Mapping):
        raise InputError('must be a table of lists, such as "noise.dose" = [0.5, 1].')
    sweep: dict[str, list[Any]] = {}
    for key, given in flattened(table):
        values = given.tolist() if hasattr(given, "tolist") else given
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(
                f"must be a list of values, such as [1, 2], not {given!r}.", key=(key,)
            )
        if key in sweep:
            raise InputError("this key is given twice. Keep one.", key=(key,))
        sweep[key] = list(values)
        if len(set(map(cell, values))) < len(values):
            raise InputError("lists a value twice. Keep one.", key=(key,))
    if (count := math.prod(map(len, sweep.values()))) > MOST_POINTS:
        raise InputError(
            f"has {count:,} combinations, past the limit of {MOST_POINTS:,}. List fewer values."
        )
    return sweep


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted key without quotes as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".strip(), value


Sweep = Annotated[
    dict[str, list[Any]], PlainValidator(_as_sweep), WithJsonSchema({"type": "object"})
]
Cell = int | float | str


def cell(value: Any) -> Cell:
    """A swept value as it stands in a table."""
    plain = plain_value(value)
    if isinstance(plain, Cell) and not isinstance(plain, bool):
        return plain
    return json.dumps(plain, ensure_ascii=False)


def spell_point(values: Mapping[str, Cell]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items())


def swept_as(setting: str, keys: Iterable[str]) -> str | None:
    """The key as the sweep spells it, if it has it."""
    return next((key for key in keys if plain_key(key) == setting), None)


def combinations(sweep: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination, the last key changing fastest. An empty sweep has one."""
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def middle_index(sweep: Mapping[str, Sequence[Any]]) -> int:
    """The combination that has the middle value of every list."""
    index = 0
    for values in sweep.values():
        index = index * len(values) + len(values) // 2
    return index


def at_point(study: S, values: Mapping[str, Any]) -> S:
    """The study with these values set, and no sweep."""
    study = study.replace(sweep={})
    # A whole table first, so that a key within it is not overwritten.
    for key in sorted(values, key=lambda key: key.count(".")):
        try:
            if plain_key(key.split(".")[0]) in _FIXED:
                raise InputError("this setting cannot be swept. Run a study for each value.")
            study = _with_value(study, key, values[key])
        except InputError as error:
            raise InputError(error.message, key=("sweep", key)) from None
    for key, value in values.items():
        is_a_table = any(other.startswith(f"{key}.") for other in values) or key.endswith("kind")
        if not is_a_table and _with_value(study, key, value).table() != study.table():
            raise InputError("sets what another swept key sets too. Keep one.", key=("sweep", key))
    return study


def _with_value(holder: Any, path: str, value: Any) -> Any:
    if _is_list_of_entries(holder):
        return _with_value_in_entries(holder, path, value)
    if not path:
        return value
    head, _, rest = path.partition(".")
    if isinstance(holder, Mapping) or holder is None:
        return {**(holder or {}), head: _with_value((holder or {}).get(head), rest, value)}
    if not isinstance(holder, Settings):
        raise InputError(f"there is no key '{head}' here. Sweep the whole value before it.")
    key = plain_key(head)
    if key == "kind" and isinstance(holder, Component):
        return holder.given() | {"kind": value}
    inner = getattr(holder, key) if key in holder.file_keys() else None
    return holder.replace(**{key: _with_value(inner, rest, value)})


def _is_list_of_entries(value: Any) -> bool:
    return isinstance(value, tuple) and all(isinstance(item, Entry) for item in value)


def _with_value_in_entries(entries: tuple[Entry, ...], path: str, value: Any) -> tuple[Any, ...]:
    """``NAME.key`` sets one entry; a bare ``key`` sets every entry that has it."""
    named = [entry for entry in entries if path.startswith(f"{entry.label}.")]
    if named:
        chosen = [max(named, key=lambda entry: len(entry.label))]
        path = path.removeprefix(f"{chosen[0].label}.")
    head = plain_key(path.split(".")[0])
    if head in ("name", "kind"):
        raise InputError(f"an entry's {head} cannot be swept. List an entry for each.")
    if not named:
        # A key within a table is not for entries that leave the whole table open.
        chosen = [
            entry
            for entry in entries
            if head in entry.file_keys() and ("." not in path or getattr(entry, head) is not None)
        ]
    if not chosen:
        valid = [f"{e.label}.{key}" for e in entries for key in e.file_keys() if key != "name"]
        remedy = suggest(path, valid, plural="keys") if valid else "List one that has settings."
        raise InputError(f"no entry has this name or key. {remedy}")
    return tuple(
        _with_value(entry, path, value) if any(entry is one for one in chosen) else entry
        for entry in entries
    )

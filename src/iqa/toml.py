"""TOML that the rest of the program can handle."""

import tomllib
from typing import Any

from iqa.errors import InputError

_DEEPEST = 32
_LARGEST = 10**300  # a float holds it


def parse_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`, but endless nesting and endless whole numbers are bad input."""
    too_deep = InputError(f"nests lists or tables over {_DEEPEST} deep. Check brackets and dots.")
    too_long = InputError(
        "holds a whole number of over 300 digits. Shorten it, or put it in quotes."
    )
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise too_long from None
    level: list[Any] = [table]
    for _ in range(_DEEPEST):
        if any(isinstance(value, int) and abs(value) > _LARGEST for value in level):
            raise too_long
        lists = (
            value.values() if isinstance(value, dict) else value
            for value in level
            if isinstance(value, dict | list)
        )
        if not (level := [value for values in lists for value in values]):
            return table
    raise too_deep

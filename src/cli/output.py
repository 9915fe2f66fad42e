"""Results go to standard output, and all else to standard error. Users' text is never markup."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

_PIPE_WIDTH = 200


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def show(text: str = "", *, style: str | None = None) -> None:
    console = _console()
    console.print(text, style=style, soft_wrap=not console.is_terminal)


def tell(text: str, *, style: str | None = None) -> None:
    _console(stderr=True).print(text, style=style, soft_wrap=True)


def show_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def show_table(
    left: Iterable[str], rows: Iterable[Sequence[str]], *, right: Iterable[str] = ()
) -> None:
    """A table whose columns are aligned to the left, and then those aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in left:
        table.add_column(name, overflow="fold")
    for name in right:
        table.add_column(name, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    _console().print(table)
    show()

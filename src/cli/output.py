"""Results go to standard output, and all else to standard error. Users' text is never markup."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from studies import Run

_MOST_ROWS = 60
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


def show_run(run: "Run", folder: Path) -> None:
    from studies.results.folder import REPORT
    from studies.results.tables import readable_tables

    for table in readable_tables(run):
        rows = table.rows
        cut = f" (the first {_MOST_ROWS} of {len(rows):,} rows)" if len(rows) > _MOST_ROWS else ""
        show(table.title + cut, style="bold")
        show_table(table.labels, rows[:_MOST_ROWS], right=table.figures)
    finding = run.finding
    show(finding.headline, style="bold")
    for detail in finding.details:
        show(f"- {detail}")
    for caution in finding.cautions:
        show(caution, style="yellow")
    show(finding.coverage, style="dim")
    _console().print(f"\nReport: {folder / REPORT}", soft_wrap=True)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} seconds"

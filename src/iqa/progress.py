"""A progress bar on standard error that also reads well in a log file."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)

Advance = Callable[[int], None]

_SECONDS_BETWEEN_LOG_LINES = 5.0


@contextmanager
def progress_bar(
    title: str, total: int, *, shown: bool = True, compiles: bool = False
) -> Iterator[Advance]:
    """Yield a function to call with each amount of finished work."""
    console = Console(stderr=True, markup=False, highlight=False)
    if not shown:
        yield lambda amount: None
    elif console.is_terminal or console.is_jupyter:
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            TextColumn("left"),
        )
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(
                title + " (a first run compiles for a while)" * compiles, total=total
            )
            yield lambda amount: bar.update(task, advance=amount, description=title)
    else:
        yield _LogLines(console, title, total).advance


def notice(text: str) -> None:
    Console(stderr=True, markup=False, highlight=False).print(text, soft_wrap=True)


class _LogLines:
    """Lines that grow rarer as the work goes on, so that a long run leaves a short log."""

    def __init__(self, console: Console, title: str, total: int) -> None:
        self.console, self.title, self.total = console, title, total
        self.started = time.monotonic()
        self.done = 0
        self.next_line = _SECONDS_BETWEEN_LOG_LINES

    def advance(self, amount: int) -> None:
        self.done += amount
        elapsed = time.monotonic() - self.started
        if elapsed >= self.next_line and self.done:
            left = timedelta(seconds=round(elapsed * (self.total / self.done - 1)))
            self.console.print(f"{self.title}: {self.done / self.total:.0%}, {left} left")
            self.next_line = elapsed + max(_SECONDS_BETWEEN_LOG_LINES, min(elapsed / 4, 300))

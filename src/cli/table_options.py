"""The options that say how to read a table of ratings, for each command that takes one."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

_PANEL = "Reading the table"
_FACTORS = "readers|treatments"


def _option(kind: Any, metavar: str, meaning: str) -> Any:
    settings = Option(metavar=metavar, help=meaning, show_default=False, rich_help_panel=_PANEL)
    return Annotated[kind | None, settings]


def _column(role: str, kind: Any = str) -> Any:
    return _option(kind, "COLUMN", f"The column that gives the {role}.")


# Named as the arguments of `read_ratings` are.
_OPTIONS = {
    "reader": _column("reader"),
    "treatment": _column("treatment"),
    "case": _column("case; a+b joins two columns"),
    "patient": _column("patient, where one has several cases"),
    "truth": _column("truth"),
    "rating": _column("rating, or several: a,b,c", list[str]),
    "truth_file": _option(Path, "FILE", "A table of each case's truth."),
    "present_value": _option(str, "VALUE", "The truth that means present, if unusual."),
    "wide": _option(str, _FACTORS, "What several columns of ratings are."),
    "files": _option(str, _FACTORS, "Take each file or sheet as one of these."),
    "sheet": _option(list[str], "NAME", "A sheet to read; may be repeated."),
    "decimal": _option(str, "MARK", "The decimal mark, if it is in doubt."),
    "skip_missing": Annotated[
        bool | None,
        Option(
            "--skip-missing",
            help="Take an empty rating as a case not read.",
            show_default=False,
            rich_help_panel=_PANEL,
        ),
    ],
}


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer these options in place of the command's last parameter, ``**layout``."""
    *own, _ = inspect.signature(command).parameters.values()
    added = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _OPTIONS.items()
    )
    command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    return command

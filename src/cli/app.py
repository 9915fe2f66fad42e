"""The table of commands, and how errors and warnings reach the user."""

import gc
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from cli.commands import ct, detection, display, fourier, measure, noise, ratings, restoring, study
from cli.output import tell
from iqa.errors import InputError

_PANELS: dict[str, dict[str, Callable[..., None]]] = {
    "Run a study": {
        "demo": study.demo,
        "init": study.init,
        "list": study.list_components,
        "check": study.check,
        "run": study.run,
        "report": study.report,
        "simulate": study.simulate,
        "plan": ratings.plan,
    },
    "Find detectability in your own data": {
        "observe": detection.observe,
        "search": detection.search,
        "fourier": fourier.fourier,
        "roc": ratings.roc,
    },
    "Restore images": {
        "restore": restoring.restore,
        "inpaint": restoring.inpaint,
        "demosaic": restoring.demosaic,
        "edges": restoring.edges,
    },
    "Measure images and displays": {
        "noise": noise.noise,
        "measure": measure.measure,
        "display": display.display,
    },
}

app = typer.Typer(
    name="iqa",
    help="Measure medical image quality by how well a lesion can be detected. Try `iqa demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for panel, commands in _PANELS.items():
    for name, command in commands.items():
        app.command(name, rich_help_panel=panel)(command)
app.add_typer(ct.app, name="ct", rich_help_panel="Simulate CT")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"iqa-toolkit {version('iqa-toolkit')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: with 0 on success, and with 2 on bad input."""
    gc.set_threshold(50_000)  # the usual 700 makes imports and plots a tenth slower
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows code page lacks σ and d′
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}", style="yellow")
        try:
            app(arguments)
        except InputError as error:
            tell(f"Error: {error}", style="red")
            sys.exit(2)

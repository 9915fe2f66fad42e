"""The commands, and how errors and warnings reach the user.

Commands import the library inside their bodies, so that `iqa --help` is quick.
"""

import gc
import io
import sys
import warnings
from typing import Annotated

import typer

from cli import (
    bayer_commands,
    ct_commands,
    display_commands,
    edge_commands,
    export_commands,
    fourier_commands,
    image_commands,
    inpainting_commands,
    measure_commands,
    noise_commands,
    rating_commands,
    scan_commands,
    study_commands,
)
from cli.output import tell
from iqa.errors import InputError

app = typer.Typer(
    name="iqa",
    help="Measure medical image quality by how well a lesion can be detected. Try `iqa demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (
    study_commands,
    export_commands,
    image_commands,
    inpainting_commands,
    bayer_commands,
    measure_commands,
    edge_commands,
    noise_commands,
    scan_commands,
    rating_commands,
    fourier_commands,
    display_commands,
):
    for name, command in module.COMMANDS.items():
        app.command(name)(command)
app.add_typer(ct_commands.app, name="ct")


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

"""The command that hands a study's cases to other programs."""

from pathlib import Path
from typing import Annotated

from typer import Option

import studies
from cli.options import Commands, StudyFile
from cli.output import show


def simulate(
    study: StudyFile,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the cases.")],
    format: Annotated[
        str, Option(metavar="npy|tif", help="Stacks of float64, or of float32 in TIFF.")
    ] = "npy",
    clean: Annotated[
        bool, Option("--clean", help="Also write the cases before blur and noise.")
    ] = False,
    extra: Annotated[
        int, Option(metavar="N", min=0, help="Further cases per class, to train a network on.")
    ] = 0,
) -> None:
    """Export a study's cases and their truth table, to process them elsewhere."""
    export = studies.export_cases(study, out, format=format, clean=clean, extra=extra)
    show(
        f"Wrote {export.cases:,} cases in {export.files:,} files to {out / 'cases'}; about "
        f"{export.size / 1e6:,.1f} MB in all."
    )
    show(f"{out / 'README.txt'} says how to bring them back into the study.")


COMMANDS: Commands = {"simulate": simulate}

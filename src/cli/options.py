"""Arguments and options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Commands = dict[str, Callable[..., None]]

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results and the report.")]
Workers = Annotated[
    int | None, Option(min=1, metavar="N", show_default="all cores", help="Cores to use.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace other work that is already there.")]
PixelSize = Annotated[
    float | None,
    Option(metavar="MM", min=1e-6, show_default="from the file", help="For lengths in mm."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]

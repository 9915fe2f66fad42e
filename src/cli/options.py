"""Arguments and options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from iqa.errors import InputError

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
Colour = Annotated[
    bool, Option("--colour", "--color", help="Take an array's last axis for red, green and blue.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]


def as_pair(text: str | None, option: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        first, second = map(float, text.strip("[]() ").split(","))
    except ValueError:
        message = f"{text!r} is not two numbers. Write them with a comma, as 94,160."
        raise InputError(message, source=option) from None
    return first, second

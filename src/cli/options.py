"""Arguments and options that several files of commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from iqa.errors import InputError
from iqa.files import writing

Source = Annotated[str, Argument(metavar="IN", help="An image file, folder or pattern.")]
Destination = Annotated[
    Path, Argument(metavar="OUT", help="A file, or a folder for a DICOM series.")
]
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


def given(**options: Any) -> dict[str, Any]:
    """Those of the options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def require_new(path: Path, *, overwrite: bool) -> None:
    with writing(path):
        if path.exists() and not overwrite:
            message = "exists already. Choose another place, or pass --overwrite."
            raise InputError(message, source=str(path))


def as_pair(text: str | None, option: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        first, second = map(float, text.strip("[]() ").split(","))
    except ValueError:
        message = f"{text!r} is not two numbers. Write them with a comma, as 94,160."
        raise InputError(message, source=option) from None
    return first, second

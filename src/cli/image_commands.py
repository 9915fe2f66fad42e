"""Commands that work on the user's own images."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import iqa
import restoration
from cli.options import Workers
from cli.output import show, tell
from iqa.errors import InputError, in_source


def restore(
    source: Annotated[Path, Argument(metavar="IN", help="A DICOM, .npy, PNG or TIFF file.")],
    destination: Annotated[Path, Argument(metavar="OUT", help="A .npy, TIFF or PNG file.")],
    method: Annotated[str, Option(metavar="M", help="Such as bm3d, or median:size=5.")],
    noise: Annotated[
        str | None,
        Option(metavar="N", show_default="estimated", help="Such as gaussian:sigma=25."),
    ] = None,
    pixel_size: Annotated[
        float | None,
        Option(metavar="MM", min=1e-6, show_default="from the file", help="For lengths in mm."),
    ] = None,
    workers: Workers = None,
) -> None:
    """Restore an image, or each slice of a stack, in its own units."""
    from iqa.images.writing import require_can_write
    from restoration.noise.models import NOISES
    from studies.python_method import METHODS, PythonMethod

    image = iqa.read_image(source)
    with in_source("--method"):
        chosen = METHODS.build(method).in_pixels(pixel_size or image.pixel_size)
        chosen = chosen.anchored(Path()) if isinstance(chosen, PythonMethod) else chosen
    with in_source("--noise"):
        model = NOISES.build(noise) if noise else None
    require_can_write(destination, image.pixels.shape)
    if destination.exists() and destination.samefile(source):
        raise InputError(
            "is the input, which would be lost. Name another.", source=str(destination)
        )
    if model is None and chosen.uses_noise:
        with in_source(source):
            model = restoration.estimate_noise(image.pixels)
        tell(f"Estimated {model.describe()}. Set it with --noise if you know better.")

    restored = restoration.restore(
        image.pixels, chosen, noise=model, workers=workers, progress=True
    )
    iqa.write_image(destination, restored, like=image)
    show(f"Wrote {destination}.")

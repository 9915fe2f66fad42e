"""The command that finds edges and slopes in a noisy image."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import iqa
import restoration
from cli.options import Commands, PixelSize
from cli.output import show, tell
from iqa.errors import InputError, in_source

_ANGLES = (0, 45, 90, 135)


def edges(
    source: Annotated[str, Argument(metavar="IN", help="An image file, folder or pattern.")],
    destination: Annotated[Path, Argument(metavar="OUT", help="A file, such as edges.tif.")],
    derivative: Annotated[
        int | None,
        Option(metavar="DEGREES", help="Write the signed slope at 0, 45, 90 or 135 instead."),
    ] = None,
    noise: Annotated[
        str | None,
        Option(metavar="N", show_default="estimated", help="Such as gaussian:sigma=25."),
    ] = None,
    psf: Annotated[
        str | None,
        Option(metavar="FILE", help="A blur to undo: a file, or such as gaussian:sigma=1.5."),
    ] = None,
    gamma: Annotated[
        float, Option(metavar="G", min=0.01, max=100, help="More smooths more.")
    ] = 1.25,
    pixel_size: PixelSize = None,
) -> None:
    """Map the edges of a noisy or blurred image, from slopes that adapt to it."""
    from iqa.images.writing import require_can_write
    from restoration.estimation.choice import estimate_noise
    from studies.definition.families import NOISES, blur_named
    from studies.inputs.files import with_files_read

    if derivative not in (None, *_ANGLES):
        raise InputError(f"is {derivative}. Give 0, 45, 90 or 135.", source="--derivative")
    image = iqa.read_image(source)
    if image.colour:
        raise InputError("is in colour. Give a grey image.", source=source)
    pixel_size = pixel_size or image.pixel_size
    with in_source("--psf"):
        blur = blur_named(psf).in_pixels(pixel_size) if psf else None
    require_can_write(destination, image.pixels.shape, image)
    if noise:
        with in_source("--noise"):
            model = with_files_read(NOISES.build(noise).in_pixels(pixel_size), Path())
    else:
        with in_source(source):
            model = estimate_noise(image.pixels)
        tell(f"Estimated {model.describe()}. Set it with --noise if you know better.")

    with in_source(source):
        if derivative is None:
            found = restoration.edge_map(image.pixels, noise=model, psf=blur, gamma=gamma)
        else:
            slopes = restoration.directional_derivatives(
                image.pixels, noise=model, psf=blur, gamma=gamma
            )
            found = slopes[_ANGLES.index(derivative)]
    what = "Edge map" if derivative is None else f"Slope at {derivative} degrees"
    iqa.write_image(destination, found, like=image, description=f"{what}, by iqa")
    show(f"Wrote {destination}.")


COMMANDS: Commands = {"edges": edges}

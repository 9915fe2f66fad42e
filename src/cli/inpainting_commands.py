"""The command that fills holes in an image."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import iqa
import restoration
from cli.options import Colour, Commands
from cli.output import show
from iqa.errors import InputError, in_source, warn


def inpaint(
    source: Annotated[str, Argument(metavar="IN", help="An image file, folder or pattern.")],
    destination: Annotated[
        Path, Argument(metavar="OUT", help="A file, or a folder for a DICOM series.")
    ],
    mask: Annotated[
        str, Option(metavar="FILE", help="An image of the same size, not zero where to fill.")
    ],
    seed: Annotated[int, Option(metavar="N", min=0, help="Another gives another filling.")] = 0,
    patch: Annotated[
        int, Option(metavar="N", help="The patches' side, odd. Larger suits coarser patterns.")
    ] = 5,
    colour: Colour = False,
) -> None:
    """Fill masked pixels with copies from where the image looks alike."""
    import numpy as np

    from iqa.images.writing import require_can_write
    from restoration.patches.inpainting import as_holes, require_patch

    with in_source("--patch"):
        require_patch(patch)
    image = iqa.read_image(source, colour=colour or None)
    drawn = iqa.read_image(mask, colour=None)
    with in_source("--mask"):
        marked = drawn.pixels.any(axis=-1) if drawn.colour else drawn.pixels
        holes = as_holes(marked, image.pixels.shape[: -1 if image.colour else None])
    if holes.mean() > 0.5:
        warn(f"The mask marks {holes.mean():.0%} of the image. Known pixels must be zero in it.")
    require_can_write(destination, image.pixels.shape, image)
    if destination.exists() and any(map(destination.samefile, drawn.files)):
        raise InputError("is the mask, which would be lost. Name another.", source=str(destination))
    rng = np.random.default_rng(seed)
    filled = restoration.inpaint(
        image.pixels, holes, rng=rng, patch=patch, colour=image.colour, progress=True
    )
    iqa.write_image(destination, filled, like=image, description="Inpainted with iqa")
    show(f"Filled {holes.sum():,} pixels ({holes.mean():.1%}). Wrote {destination}.")


COMMANDS: Commands = {"inpaint": inpaint}

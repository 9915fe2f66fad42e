"""Commands for raw data from a sensor behind a Bayer filter."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import iqa
from cli.options import Commands, Workers
from cli.output import show, tell
from iqa.errors import in_source


def demosaic(
    source: Annotated[str, Argument(metavar="IN", help="A mosaic: one raw value at each pixel.")],
    destination: Annotated[Path, Argument(metavar="OUT", help="A .png, .tif or .npy file.")],
    pattern: Annotated[
        str, Option(metavar="P", help="The top left 2×2 colours: RGGB, GRBG, GBRG or BGGR.")
    ],
    denoise: Annotated[
        Literal["none", "wavelet", "pcknn", "pcknn-within"],
        Option(metavar="D", help="none, wavelet, pcknn (across channels) or pcknn-within."),
    ] = "none",
    noise: Annotated[
        str | None,
        Option(metavar="N", show_default="estimated", help="Such as poisson:gain=2."),
    ] = None,
    workers: Workers = None,
) -> None:
    """Make a colour image from raw Bayer data, and denoise it if asked."""
    from dataclasses import replace

    import numpy as np

    from iqa.images.writing import require_can_write
    from restoration.bayer import demosaicing
    from restoration.bayer.denoising import mosaic_noise
    from restoration.bayer.pattern import as_mosaic, as_pattern
    from studies.definition.families import NOISES
    from studies.inputs.files import with_files_read

    pattern = as_pattern(pattern)
    demosaicing.require_denoising(denoise, noise)
    image = iqa.read_image(source, colour=None)
    with in_source(source):
        raw = as_mosaic(image.pixels)
    in_colour = np.broadcast_to(image.pixels[..., None], (*raw.shape, 3))
    like = replace(image, pixels=in_colour, colour=True)
    require_can_write(destination, in_colour.shape, like)
    model = None
    if noise is not None:
        with in_source("--noise"):
            model = mosaic_noise(raw, with_files_read(NOISES.build(noise), Path()))
    elif denoise != "none":
        with in_source(source):
            model = mosaic_noise(raw)
        tell(f"Estimated {model.describe()}. Set it with --noise if you know better.")
    with in_source(source):
        colours = demosaicing.demosaic(raw, pattern, denoise=denoise, noise=model, workers=workers)
    iqa.write_image(destination, colours, like=like)
    show(f"Wrote {destination}.")


COMMANDS: Commands = {"demosaic": demosaic}

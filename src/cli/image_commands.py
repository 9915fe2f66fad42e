"""Commands that work on the user's own images."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import iqa
import observers
import restoration
import studies
from cli.options import AsJson, Colour, Commands, Overwrite, PixelSize, Workers, as_pair
from cli.output import show, show_table, tell
from iqa.errors import InputError, in_source, warn


def restore(
    source: Annotated[str, Argument(metavar="IN", help="An image file, folder or pattern.")],
    destination: Annotated[
        Path, Argument(metavar="OUT", help="A file, or a folder for a DICOM series.")
    ],
    method: Annotated[
        str | None,
        Option(
            metavar="M",
            show_default="bm3d; bls-gsm for correlated noise; bregman with --psf; deblock for "
            "coarse JPEG",
            help="Such as bm3d, or median:size=5.",
        ),
    ] = None,
    noise: Annotated[
        str | None,
        Option(metavar="N", show_default="estimated", help="Such as gaussian:sigma=25."),
    ] = None,
    psf: Annotated[
        str | None,
        Option(metavar="FILE", help="The blur to undo: a file, or such as gaussian:sigma=1.5."),
    ] = None,
    colour: Colour = False,
    pixel_size: PixelSize = None,
    workers: Workers = None,
) -> None:
    """Restore an image, or each slice of a stack, in its own units."""
    from iqa.images.writing import require_can_write
    from restoration.blind import blind_model, noise_for
    from restoration.compression.files import is_coarsely_compressed
    from restoration.restoring import told_of_blur, usual_method
    from studies.definition.families import METHODS, NOISES, blur_named
    from studies.inputs.files import with_files_read
    from studies.outside.own_method import OwnMethod

    image = iqa.read_image(source, colour=colour or None)
    pixel_size = pixel_size or image.pixel_size
    chosen = model = blur = None
    with in_source("--method"):
        if method:
            chosen = METHODS.build(method).in_pixels(pixel_size)
            chosen = chosen.anchored(Path()) if isinstance(chosen, OwnMethod) else chosen
    with in_source("--noise"):
        if noise and chosen and blind_model(chosen):
            raise InputError("a blind method fits the noise itself. Leave out --noise, or blind.")
        if noise:
            model = with_files_read(NOISES.build(noise).in_pixels(pixel_size), Path())
    with in_source("--psf"):
        if psf:
            blur = blur_named(psf).in_pixels(pixel_size)
    require_can_write(destination, image.pixels.shape, image)
    if not (method or noise or psf) and is_coarsely_compressed(image):
        chosen = restoration.Deblock()
        tell("Using deblock, since the file is coarsely compressed. Choose another with --method.")
    if isinstance(chosen, restoration.Deblock):
        chosen = chosen.for_image(image)
    if model is None and (chosen is None or (chosen.uses_noise and not blind_model(chosen))):
        with in_source(source):
            model = noise_for(chosen, image.pixels, colour=image.colour).in_pixels(pixel_size)
        found = f"Estimated {model.describe()}"
        if isinstance(model, restoration.CTNoise):
            found = "Presuming ct noise, whose dose and kernel are measured in each slice"
        tell(f"{found}. Set it with --noise if you know better.")
    if chosen is None:
        chosen = usual_method(model, blur)
        tell(f"Using {chosen.kind}. Choose another with --method.")
    with in_source("--psf"):
        chosen = told_of_blur(chosen, blur, image.pixels.shape[: -1 if image.colour else None])

    with in_source(source):
        restored = restoration.restore(
            image.pixels, chosen, noise=model, colour=image.colour, workers=workers, progress=True
        )
    low, high = float(image.pixels.min()), float(image.pixels.max())
    if getattr(chosen, "psf", None) and restored.max() - restored.min() > 3 * (high - low) > 0:
        warn(
            f"The result spans {restored.min():.4g} to {restored.max():.4g}, and the image only "
            f"{low:.4g} to {high:.4g}. Look at it: the blur may be narrower, or the noise "
            "stronger, than the method was told."
        )
    description = f"Restored with iqa: {chosen.kind}"
    iqa.write_image(destination, restored, like=image, description=description)
    show(f"Wrote {destination}.")
    if destination.suffix.lower() == ".raw":
        shape = ",".join(map(str, restored.shape))
        show(f"Read it as {destination}:shape=[{shape}],dtype={restored.dtype.name}")


def search(
    source: Annotated[str, Argument(metavar="IMAGE", help="One slice or radiograph.")],
    lesion: Annotated[str, Option(metavar="L", help="Such as gaussian:amplitude=80,sigma=3.")],
    out: Annotated[Path, Option(metavar="DIR", help="For the table, the map and the overlay.")],
    train: Annotated[
        str | None,
        Option(
            metavar="PATH", show_default="IMAGE itself", help="Images of like anatomy to train on."
        ),
    ] = None,
    value_range: Annotated[
        str | None,
        Option("--range", metavar="LOW,HIGH", help="Search only tissue within these values."),
    ] = None,
    threshold: Annotated[
        float | None,
        Option(metavar="SCORE", show_default="the log of the pixel count", help="The least score."),
    ] = None,
    count: Annotated[int | None, Option(metavar="N", min=1, help="Report the best N.")] = None,
    pixel_size: PixelSize = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Search a whole image for lesions, and draw what was found."""
    from studies.definition.families import LESIONS
    from studies.inputs.background import read_image_set
    from studies.inputs.files import with_files_read
    from studies.standalone.search_folder import require_room_for_detections

    image = iqa.read_image(source)
    with in_source("--lesion"):
        sought = LESIONS.build(lesion).in_pixels(pixel_size or image.pixel_size)
        sought = with_files_read(sought, Path())
    require_room_for_detections(out, overwrite=overwrite)
    training = read_image_set((train,), 2, Path(), progress=True).slices if train else None
    with in_source(source):
        found = observers.search_image(
            image.pixels,
            sought,
            train=training,
            value_range=as_pair(value_range, "--range"),
            threshold=threshold,
            count=count,
            progress=True,
        )
    overlay = studies.write_detections(found, image.pixels, out, overwrite=overwrite)
    if as_json:
        print(json.dumps({"detections": found.table.to_dict("records")}, indent=2))
        return
    rows = [[f"{value:.5g}" for value in row] for row in found.table.head(50).to_numpy()]
    show_table([], rows, right=found.table.columns)
    show(f"Detections: {len(found.table):,}. Overlay: {overlay}")


COMMANDS: Commands = {"restore": restore, "search": search}

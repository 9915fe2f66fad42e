"""Commands that make one image from another."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

import iqa
import restoration
from cli.options import Colour, Destination, PixelSize, Source, Workers
from cli.output import show, tell
from iqa.errors import InputError, in_source, warn

if TYPE_CHECKING:
    from numpy.typing import NDArray

NoiseModel = Annotated[
    str | None, Option(metavar="N", show_default="estimated", help="Such as gaussian:sigma=25.")
]
Psf = Annotated[
    str | None,
    Option(metavar="FILE", help="The blur to undo: a file, or such as gaussian:sigma=1.5."),
]

_ANGLES = (0, 45, 90, 135)


def restore(
    source: Source,
    destination: Destination,
    method: Annotated[
        str | None,
        Option(
            metavar="M",
            show_default="bm3d; bls-gsm for correlated noise; bregman with --psf; deblock for "
            "coarse JPEG",
            help="Such as bm3d, or median:size=5.",
        ),
    ] = None,
    noise: NoiseModel = None,
    psf: Psf = None,
    colour: Colour = False,
    pixel_size: PixelSize = None,
    workers: Workers = None,
) -> None:
    """Restore an image, or each slice of a stack, in its own units."""
    from iqa.images.writing import require_can_write
    from restoration.blind import blind_model, noise_for
    from restoration.compression.files import is_coarsely_compressed
    from restoration.restoring import told_of_blur, usual_method

    image = iqa.read_image(source, colour=colour or None)
    pixel_size = pixel_size or image.pixel_size
    chosen = _stated_method(method, pixel_size)
    if noise and chosen and blind_model(chosen):
        message = "a blind method fits the noise itself. Leave out --noise, or blind."
        raise InputError(message, source="--noise")
    model, blur = _stated_noise(noise, pixel_size), _stated_blur(psf, pixel_size)
    require_can_write(destination, image.pixels.shape, image)
    if not (method or noise or psf) and is_coarsely_compressed(image):
        chosen = restoration.Deblock()
        tell("Using deblock, since the file is coarsely compressed. Choose another with --method.")
    if isinstance(chosen, restoration.Deblock):
        chosen = chosen.for_image(image)
    if model is None and (chosen is None or (chosen.uses_noise and not blind_model(chosen))):
        with in_source(source):
            model = noise_for(chosen, image.pixels, colour=image.colour).in_pixels(pixel_size)
        _tell_estimate(model)
    if chosen is None:
        chosen = usual_method(model, blur)
        tell(f"Using {chosen.kind}. Choose another with --method.")
    with in_source("--psf"):
        chosen = told_of_blur(chosen, blur, image.pixels.shape[: -1 if image.colour else None])

    with in_source(source):
        restored = restoration.restore(
            image.pixels, chosen, noise=model, colour=image.colour, workers=workers, progress=True
        )
    if getattr(chosen, "psf", None):
        _warn_of_overshoot(image.pixels, restored)
    description = f"Restored with iqa: {chosen.kind}"
    iqa.write_image(destination, restored, like=image, description=description)
    show(f"Wrote {destination}.")
    if destination.suffix.lower() == ".raw":
        shape = ",".join(map(str, restored.shape))
        show(f"Read it as {destination}:shape=[{shape}],dtype={restored.dtype.name}")


def inpaint(
    source: Source,
    destination: Destination,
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

    from iqa.images.reading import read_with_gaps
    from iqa.images.writing import require_can_write
    from restoration.patches.inpainting import as_holes, require_patch

    with in_source("--patch"):
        require_patch(patch)
    image = read_with_gaps(source, colour=colour or None)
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
    with in_source(source):
        filled = restoration.inpaint(
            image.pixels, holes, rng=rng, patch=patch, colour=image.colour, progress=True
        )
    iqa.write_image(destination, filled, like=image, description="Inpainted with iqa")
    show(f"Filled {holes.sum():,} pixels ({holes.mean():.1%}). Wrote {destination}.")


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

    pattern = as_pattern(pattern)
    demosaicing.require_denoising(denoise, noise)
    image = iqa.read_image(source, colour=None)
    with in_source(source):
        raw = as_mosaic(image.pixels)
    in_colour = np.broadcast_to(image.pixels[..., None], (*raw.shape, 3))
    like = replace(image, pixels=in_colour, colour=True)
    require_can_write(destination, in_colour.shape, like)
    model = _stated_noise(noise, image.pixel_size)
    if model is not None:
        with in_source("--noise"):
            model = mosaic_noise(raw, model)
    elif denoise != "none":
        with in_source(source):
            model = mosaic_noise(raw)
        _tell_estimate(model)
    with in_source(source):
        colours = demosaicing.demosaic(raw, pattern, denoise=denoise, noise=model, workers=workers)
    iqa.write_image(destination, colours, like=like)
    show(f"Wrote {destination}.")


def edges(
    source: Source,
    destination: Annotated[Path, Argument(metavar="OUT", help="A file, such as edges.tif.")],
    derivative: Annotated[
        int | None,
        Option(metavar="DEGREES", help="Write the signed slope at 0, 45, 90 or 135 instead."),
    ] = None,
    noise: NoiseModel = None,
    psf: Psf = None,
    gamma: Annotated[
        float, Option(metavar="G", min=0.01, max=100, help="More smooths more.")
    ] = 1.25,
    pixel_size: PixelSize = None,
) -> None:
    """Map the edges of a noisy or blurred image, from slopes that adapt to it."""
    from iqa.images.writing import require_can_write
    from restoration.estimation.choice import estimate_noise

    if derivative not in (None, *_ANGLES):
        raise InputError(f"is {derivative}. Give 0, 45, 90 or 135.", source="--derivative")
    image = iqa.read_image(source)
    pixel_size = pixel_size or image.pixel_size
    model, blur = _stated_noise(noise, pixel_size), _stated_blur(psf, pixel_size)
    require_can_write(destination, image.pixels.shape, image)
    if model is None:
        with in_source(source):
            model = estimate_noise(image.pixels)
        _tell_estimate(model)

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


def _stated_noise(text: str | None, pixel_size: float | None) -> "restoration.Noise | None":
    from studies.definition.families import NOISES
    from studies.inputs.files import with_files_read

    with in_source("--noise"):
        return with_files_read(NOISES.build(text).in_pixels(pixel_size), Path()) if text else None


def _stated_blur(text: str | None, pixel_size: float | None) -> "restoration.Blur | None":
    from studies.definition.families import blur_named

    with in_source("--psf"):
        return blur_named(text).in_pixels(pixel_size) if text else None


def _stated_method(text: str | None, pixel_size: float | None) -> "restoration.Method | None":
    from studies.definition.families import METHODS
    from studies.outside.own_method import OwnMethod

    with in_source("--method"):
        method = METHODS.build(text).in_pixels(pixel_size) if text else None
        return method.anchored(Path()) if isinstance(method, OwnMethod) else method


def _tell_estimate(model: "restoration.Noise") -> None:
    found = f"Estimated {model.describe()}"
    if isinstance(model, restoration.CTNoise):
        found = "Presuming ct noise, whose dose and kernel are measured in each slice"
    tell(f"{found}. Set it with --noise if you know better.")


def _warn_of_overshoot(image: "NDArray[Any]", deblurred: "NDArray[Any]") -> None:
    low, high = float(image.min()), float(image.max())
    if deblurred.max() - deblurred.min() > 3 * (high - low) > 0:
        warn(
            f"The result spans {deblurred.min():.4g} to {deblurred.max():.4g}, and the image only "
            f"{low:.4g} to {high:.4g}. Look at it: the blur may be narrower, or the noise "
            "stronger, than the method was told."
        )

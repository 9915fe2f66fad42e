"""Phantoms in HU, with edge pixels shaded by how much of them is covered."""

import math

import numpy as np

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from iqa.geometry import offsets
from restoration.ct.hounsfield import AIR, as_pixel_size

# Contrast in HU, diameter in mm, and degrees anticlockwise from the right.
MITA_INSERTS = ((14, 3, 45), (7, 5, 135), (5, 7, 225), (3, 10, 315))
_MITA_DIAMETER, _MITA_RING = 200.0, 40.0
_AIR_AROUND = 1.1


def water_phantom(
    width: float = 200,
    height: float | None = None,
    *,
    pixel_size: float = 0.5,
    size: int | None = None,
) -> Floats:
    """An ellipse of water in air, centred on pixel ``size // 2`` of a square image.

    Parameters
    ----------
    width, height : float
        Its axes in mm. Without a height it is a disc.
    pixel_size : float
        In mm.
    size : int, optional
        The image's side in pixels; by default a tenth more than the phantom needs.

    Examples
    --------
    >>> water_phantom(360, 240, pixel_size=2).shape
    (198, 198)
    """
    pixel_size = as_pixel_size(pixel_size)
    axes = (width if height is None else height, width)
    for key, length in zip(("width", "height"), axes[::-1], strict=True):
        if not pixel_size <= length <= 3700 * pixel_size:
            raise InputError(
                f"must span from 1 to 3700 pixels of {pixel_size:g} mm, not {length:g} mm.",
                key=(key,),
            )
    needed = math.ceil(max(axes) / pixel_size) + 2
    side = max(needed, round(_AIR_AROUND * max(axes) / pixel_size)) if size is None else size
    if not needed <= side <= 4096:
        raise InputError(
            f"must be from {needed}, to hold the phantom, to 4096 pixels, not {side}.",
            key=("size",),
        )
    return AIR * (1 - ellipse((side, side), axes[0] / pixel_size, axes[1] / pixel_size))


def mita_phantom(
    width: float = _MITA_DIAMETER,
    height: float | None = None,
    *,
    pixel_size: float = 0.5,
    size: int | None = None,
) -> Floats:
    """A `water_phantom` with the four low-contrast inserts of the MITA body phantom.

    Anticlockwise from the upper right, 40 mm from the centre, they are 3 mm wide at 14 HU, 5 mm
    at 7 HU, 7 mm at 5 HU and 10 mm at 3 HU.
    """
    image = water_phantom(width, height, pixel_size=pixel_size, size=size)
    if min(width, height or width) < 100:
        raise InputError("the inserts need a phantom of at least 100 mm each way. Enlarge it.")
    for contrast, diameter, degrees in MITA_INSERTS:
        centre = _MITA_RING / pixel_size * np.exp(1j * np.radians(degrees))
        across = diameter / pixel_size
        image += contrast * ellipse(image.shape, across, across, (-centre.imag, centre.real))
    return image


def ellipse(
    shape: Shape, height: float, width: float, centre: tuple[float, float] = (0, 0)
) -> Floats:
    """The share of each pixel within an ellipse, `centre` pixels down and right of the middle."""
    down, right = (axis - shift for axis, shift in zip(offsets(shape), centre, strict=True))
    radius = np.hypot(2 * down / height, 2 * right / width)
    cover = (radius < 1).astype(np.float64)
    rows, cols = np.nonzero(abs(radius - 1) < 2 / min(height, width))
    within = (np.arange(16) - 7.5) / 16
    # Each of 16 lines across an edge pixel is covered along a chord, whose ends are known.
    chord = width / 2 * np.sqrt(np.maximum(1 - (2 * (down[rows] + within) / height) ** 2, 0))
    middle = right[0, cols, None]
    covered = np.minimum(middle + 0.5, chord) - np.maximum(middle - 0.5, -chord)
    cover[rows, cols] = np.maximum(covered, 0).mean(axis=1)
    return cover

"""The four phases of Bayer's filter, and the planes of a mosaic."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, as_finite
from iqa.errors import InputError

PATTERNS = ("RGGB", "GRBG", "GBRG", "BGGR")
"""The colours of the top left 2×2 pixels, row by row."""

_SITES = list(product(range(2), repeat=2))


def mosaic(image: ArrayLike, pattern: str) -> Floats:
    """What a sensor behind a Bayer filter records of a colour image: one colour at each pixel.

    Parameters
    ----------
    image : (rows, cols, 3) array_like
        Red, green and blue.
    pattern : {"RGGB", "GRBG", "GBRG", "BGGR"}
        The colours of the top left 2×2 pixels, row by row.

    Returns
    -------
    (rows, cols) ndarray of float64

    Examples
    --------
    >>> mosaic(np.full((2, 3, 3), [1, 2, 3]), "GRBG")
    array([[2., 1., 2.],
           [3., 2., 3.]])
    """
    pixels = as_finite(image, name="the image")
    if pixels.ndim != 3 or pixels.shape[-1] != 3:
        raise InputError(
            f"a mosaic is made from a colour image of shape (rows, cols, 3), not {pixels.shape}. "
            "Put red, green and blue on the last axis."
        )
    raw = np.empty(pixels.shape[:2])
    for (row, col), colour in zip(_SITES, as_pattern(pattern), strict=True):
        raw[row::2, col::2] = pixels[row::2, col::2, "RGB".index(colour)]
    return raw


def as_pattern(pattern: str) -> str:
    name = str(pattern).strip().upper()
    if name not in PATTERNS:
        # No nearest name is offered: a wrong phase gives wrong colours without any other sign.
        raise InputError(
            f"there is no Bayer phase {pattern!r}. Name the colours of the top left 2×2 pixels, "
            f"row by row: {', '.join(PATTERNS)}.",
            key=("pattern",),
        )
    return name


def red_site(pattern: str) -> tuple[int, int]:
    return divmod(as_pattern(pattern).index("R"), 2)


def as_mosaic(raw: ArrayLike) -> Floats:
    pixels = as_finite(raw, name="the mosaic")
    if pixels.ndim != 2:
        in_colour = pixels.ndim > 2 and pixels.shape[-1] == 3
        raise InputError(
            f"the mosaic has shape {pixels.shape}{', as a colour image has' * in_colour}. Give "
            "the sensor's raw values: one frame of (rows, cols), with one value at each pixel."
        )
    if min(pixels.shape) < 2:
        raise InputError(
            f"the mosaic has shape {pixels.shape}, and one row or column lacks red or blue. Give "
            "at least 2×2 pixels."
        )
    return pixels


def to_planes(raw: Floats) -> Floats:
    """Four half-size images, the greens apart. An odd side is first mirrored by one pixel."""
    even = np.pad(raw, [(0, side % 2) for side in raw.shape], "reflect")
    return np.stack([even[row::2, col::2] for row, col in _SITES])


def from_planes(planes: Floats, shape: tuple[int, ...]) -> Floats:
    _, rows, cols = planes.shape
    even = planes.reshape(2, 2, rows, cols).transpose(2, 0, 3, 1).reshape(2 * rows, 2 * cols)
    return np.array(even[: shape[0], : shape[1]])

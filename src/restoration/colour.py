"""The colour space in which denoisers work."""

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, as_finite
from iqa.errors import InputError

# Brightness, red against blue, and green against both. The rows are orthonormal, so noise that is
# alike and independent in red, green and blue stays so.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def as_planes(image: ArrayLike) -> Floats:
    """A colour image, or a stack of them, with the colours before the rows."""
    pixels = as_finite(image, name="the image")
    if pixels.ndim not in (3, 4) or pixels.shape[-1] != 3:
        raise InputError(
            f"a colour image has shape (rows, cols, 3), not {pixels.shape}. Put red, green and "
            "blue on the last axis, or restore it as grey."
        )
    return np.moveaxis(pixels, -1, -3)


def to_opponent(planes: Floats) -> Floats:
    """From ``(3, rows, cols)`` in red, green and blue."""
    return np.tensordot(OPPONENT, planes, 1)


def from_opponent(planes: Floats) -> Floats:
    return np.tensordot(OPPONENT.T, planes, 1)

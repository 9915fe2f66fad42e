"""Between an image's own units and JPEG's 256 levels."""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import AfterValidator

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import Number

WHITE = 255

Bounds: TypeAlias = tuple[float, float]


def _require_ordered(window: Bounds) -> Bounds:
    if window[0] >= window[1]:
        raise InputError(f"must be [low, high] with low under high, not {list(window)}.")
    return window


Window = Annotated[tuple[Number, Number], AfterValidator(_require_ordered)]


def window_for(images: Floats, given: Bounds | None) -> Bounds:
    """The window that was given, or that of 8-bit images.

    It is never fitted to the images: a case's range depends on whether it holds a lesion.
    """
    if given:
        return given
    if not np.array_equal(images, np.rint(images).clip(0, WHITE)):
        raise InputError(
            "is needed, since the values are not whole numbers from 0 to 255: they run from "
            f"{images.min():.4g} to {images.max():.4g}. Set window = [low, high], the values for "
            "which JPEG's levels 0 and 255 stand.",
            key=("window",),
        )
    return 0, WHITE


def to_levels(images: Floats, window: Bounds) -> Floats:
    """Clipped to the window, but not rounded."""
    low, high = window
    return np.asarray((images.clip(low, high) - low) / (high - low) * WHITE)


def from_levels(levels: Floats, window: Bounds) -> Floats:
    low, high = window
    return low + levels * ((high - low) / WHITE)

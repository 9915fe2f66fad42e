"""What every CT function asks of its input."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from iqa.checks import Flags, Floats, as_finite
from iqa.errors import InputError

AIR = -1000.0
LOWEST_DOSE, HIGHEST_DOSE = 1e-6, 1e6
TRUNCATED = (
    "The body reaches beyond the field of view. What is missing cannot be projected, so the "
    "noise's streaks, and how its strength varies, are only roughly right."
)
_LONGEST_SIDE = 4096


def checked(image: ArrayLike, pixel_size: float | None, dose: float = 1.0) -> Floats:
    """A whole slice in HU, fit to project: padding, and all else below air, counts as air.

    Refuses an image that is plainly not in HU, a missing pixel size and a dose of zero or less.
    """
    as_dose(dose)
    values = as_finite(image, name="the image")
    if values.ndim != 2 or max(values.shape) > _LONGEST_SIDE:
        raise InputError(
            f"the image has shape {values.shape}. Give one slice, (rows, cols), of at most "
            f"{_LONGEST_SIDE} pixels a side."
        )
    low, high = values.min(), values.max()
    # Even a tight field of view holds fat. With 1000 added, noise takes air a little below zero.
    shifted = low > -500 and np.mean(values > 700) > 0.15
    if low > -20 or high < -3100 or shifted or np.median(values) > 4000:
        raise InputError(
            f"the image is not a CT slice in Hounsfield units: its values run from {low:.6g} to "
            f"{high:.6g}, whereas air is -1000 HU and water 0. Rescale it, as by subtracting 1000 "
            "or 1024 from stored values, and give the whole slice."
        )
    as_pixel_size(pixel_size)
    return np.maximum(values, AIR)


def as_pixel_size(pixel_size: float | None) -> float:
    if pixel_size is None:
        raise InputError(
            "CT needs the pixel size, since the noise depends on how thick the body is, and none "
            "is known. Give it in mm.",
            key=("pixel_size",),
        )
    if not 1e-3 <= pixel_size <= 100:
        raise InputError(f"must be from 0.001 to 100 mm, not {pixel_size:g}.", key=("pixel_size",))
    return float(pixel_size)


def as_dose(dose: float) -> float:
    if not LOWEST_DOSE <= dose <= HIGHEST_DOSE:
        raise InputError(
            f"must be above zero (from {LOWEST_DOSE:g} to {HIGHEST_DOSE:g}), not {dose:g}. Give a "
            "multiple of the full dose, such as 0.25.",
            key=("dose",),
        )
    return float(dose)


def padding(image: Floats) -> Flags:
    """The pixels outside the field of view: one value, at or below air, spreading from a corner."""
    corners = np.ix_([0, -1], [0, -1])
    value = image[corners].min()
    if value > AIR:
        return np.zeros(image.shape, dtype=bool)
    regions, _ = ndimage.label(image == value)
    return np.isin(regions, regions[corners]) & (regions > 0)


def is_truncated(image: Floats, outside: Flags) -> bool:
    """Whether much of the rim of the field of view runs through the body."""
    if outside.all():
        return False
    # Padding at -1000 cannot be told from noise-free air, whose rim is the skin.
    inside = ~outside if ndimage.binary_fill_holes(~outside).mean() > 0.7 else np.ones_like(outside)
    rim = inside & ~ndimage.binary_erosion(inside, iterations=2)
    return bool(np.mean(image[rim] > AIR / 2) > 0.2)

"""Square regions, cut from a stack one slice at a time."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from iqa.checks import Floats, Shape, as_finite, as_real
from iqa.errors import InputError
from iqa.quantities import Number

Slices = ArrayLike | Iterator[ArrayLike]
PixelSize = Annotated[Number, Field(ge=1e-6, le=1e6)]
Window = tuple[slice, slice]


def as_slices(images: Slices) -> tuple[Shape, Iterator[NDArray[Any]]]:
    """The shape of a slice, and the slices of an image, a stack or an iterator."""
    if not isinstance(images, Iterator):
        stack = as_real(images, name="the stack")
        images = iter(stack[None] if stack.ndim < 3 else stack)
    slices = (as_real(image, name="a slice") for image in images)
    first = next(slices, None)
    if first is None:
        raise InputError("there are no slices. Give at least one.")
    if first.ndim != 2:
        raise InputError(
            f"a slice has shape {first.shape}. Give (rows, cols), or a stack (n, rows, cols)."
        )
    return first.shape, chain([first], slices)


def square(center: tuple[int, int], size: int, shape: Shape, *, remedy: str) -> Window:
    """The window whose pixel ``size // 2`` is `center`."""
    top, left = (place - size // 2 for place in center)
    if min(top, left) < 0 or top + size > shape[0] or left + size > shape[1]:
        raise InputError(
            f"the {size}×{size} region about row {center[0]}, column {center[1]} reaches outside "
            f"the image, which has {shape[0]} rows and {shape[1]} columns. {remedy}"
        )
    return slice(top, top + size), slice(left, left + size)


def coordinates(image: NDArray[Any]) -> tuple[Floats, Floats]:
    """The row and the column of every pixel."""
    rows, cols = np.indices((image.shape[0], image.shape[1]), dtype=np.float64)
    return np.asarray(rows), np.asarray(cols)


def crops(
    slices: Iterator[NDArray[Any]], shape: Shape, windows: Sequence[Window]
) -> Iterator[Floats]:
    """For each slice, its regions as ``(regions, size, size)``."""
    for index, image in enumerate(slices):
        if image.shape != shape:
            raise InputError(
                f"slice {index} has shape {image.shape}, but the first has {shape}. Give slices "
                "of one size."
            )
        regions = np.stack([image[window] for window in windows])
        yield as_finite(regions, name=f"a region of slice {index}")

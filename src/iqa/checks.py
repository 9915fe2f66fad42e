"""Checks that public functions run on their arguments."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iqa.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]
Shape = tuple[int, ...]


def as_real(values: ArrayLike, *, name: str) -> NDArray[Any]:
    """An array of real numbers, in the type it came in."""
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None
    if array.dtype.kind not in "buif":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}. Convert it first.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}. Give at least one value.")
    return array


def require_finite(array: NDArray[Any], *, name: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        first = tuple(int(i) for i in np.unravel_index(finite.argmin(), array.shape))
        raise InputError(
            f"{name} has {finite.size - np.count_nonzero(finite)} NaN or infinite value(s), the "
            f"first at index {first}. Replace them with finite numbers."
        )


def as_finite(values: ArrayLike, *, name: str) -> Floats:
    array = as_real(values, name=name).astype(np.float64, copy=False)
    require_finite(array, name=name)
    return array


def as_images(values: ArrayLike, *, name: str = "the image") -> Floats:
    """One finite image ``(rows, cols)``, or a stack ``(n, rows, cols)``."""
    array = as_finite(values, name=name)
    if array.ndim not in (2, 3):
        raise InputError(
            f"{name} has shape {array.shape}. Give (rows, cols), or a stack (n, rows, cols)."
        )
    return array


def as_image_pair(
    first: ArrayLike, second: ArrayLike, *, names: tuple[str, str] = ("the reference", "the image")
) -> tuple[Floats, Floats]:
    """Two images, or stacks, of one shape."""
    one, other = as_images(first, name=names[0]), as_images(second, name=names[1])
    if one.shape != other.shape:
        raise InputError(
            f"{names[0]} has shape {one.shape} and {names[1]} {other.shape}. Crop them alike."
        )
    return one, other


def as_truth(labels: ArrayLike, *, count: int) -> Flags:
    """One label per case, as True for present, with both classes there."""
    truth = as_real(labels, name="the truth")
    if truth.shape != (count,):
        raise InputError(
            f"there are {count} cases but truth of shape {truth.shape}. Give one each."
        )
    present: Flags = truth == 1
    if (other := truth[~present & (truth != 0)]).size:
        raise InputError(f"the truth holds {other[0]}. Use 0 for absent and 1 for present.")
    if present.all() or not present.any():
        raise InputError("every case has the same truth. Give both absent (0) and present (1).")
    return present


def as_workers(workers: int | None) -> int:
    """The number of parallel workers: by default, every core that this process may use."""
    if workers is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not 1 <= workers <= 1024:
        raise InputError(f"must be from 1 to 1024, not {workers}.", key=("workers",))
    return workers

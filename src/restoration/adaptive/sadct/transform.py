"""The orthonormal shape-adaptive DCT, on any mask."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from iqa.checks import Flags, Floats, as_finite
from iqa.errors import InputError

First: TypeAlias = Literal["rows", "columns"]


def shape_adaptive_dct(image: ArrayLike, mask: ArrayLike, *, first: First = "rows") -> Floats:
    """The orthonormal DCT of the pixels in a region of any shape.

    Each row's pixels are transformed, with gaps closed. Coefficients of like frequency are then
    lined up in columns, which are transformed in turn [1]_. On a rectangle this is the 2-D DCT.
    On other shapes the first basis function is not constant: take off the mean before shrinking.

    Parameters
    ----------
    image : (rows, cols) array_like
    mask : (rows, cols) array_like of bool
        The region. It may have holes, or several parts.
    first : {"rows", "columns"}
        Which are transformed first. The region's longer direction tends to serve better.

    Returns
    -------
    (rows, cols) ndarray of float64
        One coefficient for each pixel of the region, with the lowest frequencies at the top left,
        and zeros elsewhere.

    References
    ----------
    .. [1] A. Foi, Pointwise Shape-Adaptive DCT Image Filtering and Signal-Dependent Noise
       Estimation, Tampere University of Technology, 2007.

    Examples
    --------
    >>> shape_adaptive_dct([[1, 9, 1], [1, 1, 9]], [[1, 0, 1], [1, 1, 0]]).round(6) + 0
    array([[2., 0., 0.],
           [0., 0., 0.]])
    """
    values, region = _checked(image, mask, first, name="the image")
    for before, after in _steps(region):
        lines, values = values, np.zeros(values.shape)
        for line, result, taken, given in zip(lines, values, before, after, strict=True):
            if taken.any():
                result[given] = fft.dct(line[taken], norm="ortho")
        values = values.T
    return values if first == "rows" else values.T


def inverse_shape_adaptive_dct(
    coefficients: ArrayLike, mask: ArrayLike, *, first: First = "rows"
) -> Floats:
    """Undo `shape_adaptive_dct` with the same `mask` and `first`. Other pixels are zero."""
    values, region = _checked(coefficients, mask, first, name="the coefficients")
    for before, after in reversed(list(_steps(region))):
        lines, values = values.T, np.zeros(before.shape)
        for line, result, taken, given in zip(lines, values, after, before, strict=True):
            if taken.any():
                result[given] = fft.idct(line[taken], norm="ortho")
    return values if first == "rows" else values.T


def cosines(length: int) -> Floats:
    """The orthonormal DCT's basis functions, as rows."""
    return np.asarray(fft.dct(np.eye(length), norm="ortho", axis=0))


def aligned_places(length: int, longest: int) -> NDArray[np.intp]:
    """The columns in which a row's coefficients meet those of like frequency in the longest row."""
    return np.arange(length) * longest // max(length, 1)


def _steps(region: Flags) -> Iterator[tuple[Flags, Flags]]:
    """For each pass along rows, the places that it reads and writes. A transposition follows."""
    lengths = region.sum(axis=1)
    aligned = np.zeros_like(region)
    for row, length in zip(aligned, lengths, strict=True):
        row[aligned_places(length, lengths.max())] = True
    yield region, aligned
    yield aligned.T, np.arange(len(region)) < aligned.sum(axis=0)[:, None]


def _checked(array: ArrayLike, mask: ArrayLike, first: First, *, name: str) -> tuple[Floats, Flags]:
    values, region = as_finite(array, name=name), as_finite(mask, name="the mask") != 0
    if values.ndim != 2 or region.shape != values.shape:
        raise InputError(
            f"{name} and the mask have shapes {values.shape} and {region.shape}. Give both the "
            "same rows and columns."
        )
    if first not in ("rows", "columns"):
        raise InputError(f'must be "rows" or "columns", not {first!r}.', key=("first",))
    return (values, region) if first == "rows" else (values.T, region.T)

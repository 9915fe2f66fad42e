"""Projection and backprojection, in pixels.

A sinogram is ``(angles, cells)``. Row k is taken at ``180° k / angles``: its detector points that
far anticlockwise from the right, so the rays of row 0 are vertical. Cells are a pixel wide, and
the middle one, ``cells // 2``, faces the image's centre, pixel ``shape // 2``. Sums are in single
precision.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Integers, Shape
from iqa.geometry import central
from restoration.kernels.threads import sharing

Window = tuple[slice, slice]
"""Rows and columns of an image, as ``numpy.s_[top:bottom, left:right]``."""

_PIECES = 16


def cells_for(shape: Shape) -> int:
    """The width of a detector that sees the whole square around an image from every angle."""
    return 2 * math.ceil(math.sqrt(2) * (max(shape) // 2)) + 5


def directions(angles: int) -> tuple[Floats, Floats]:
    """The cosine and sine of each angle."""
    radians = np.pi * np.arange(angles) / angles
    return np.cos(radians), np.sin(radians)


def project(image: Floats, angles: int, *, workers: int = 1) -> Floats:
    """The integrals of an image along parallel rays, by Joseph's (1982) method."""
    from restoration.ct._rays import LANES, sum_rays

    side = max(image.shape) // 2 * 2 + 3
    square = np.zeros((side, side), np.float32)
    central(square, image.shape)[...] = image
    mirrored = np.ascontiguousarray(np.stack(_mirror_images(square), axis=-1))
    cos, sin, row, lane = _folded(angles)
    table = np.zeros((cos.size, cells_for(image.shape), LANES), np.float32)
    _in_pieces(lambda at: sum_rays(mirrored, cos[at], sin[at], table[at]), cos.size, workers)
    return table[row, :, lane].astype(np.float64)


def adjoint(sinogram: Floats, shape: Shape, *, workers: int = 1) -> Floats:
    """The adjoint of `project`, for images of this shape."""
    from restoration.ct._rays import spread_rays

    return _onto_whole(spread_rays, sinogram, shape, workers)


def backproject(
    sinograms: Floats, shape: Shape, window: Window | None = None, *, workers: int = 1
) -> Floats:
    """Sum each of ``(n, angles, cells)`` over its angles, interpolating linearly between cells.

    A window costs in proportion to its area, and takes four sinograms in the time of one.
    """
    from restoration.ct._rays import LANES, smear

    if window is None:
        return np.stack([_onto_whole(smear, sinogram, shape, workers) for sinogram in sinograms])
    downs, rights = (
        np.arange(side, dtype=np.float64)[part] - side // 2
        for side, part in zip(shape, window, strict=True)
    )
    count, angles, cells = sinograms.shape
    images = np.empty((count, downs.size, rights.size))
    for start in range(0, count, LANES):
        group = sinograms[start : start + LANES]
        table = np.zeros((angles, cells, LANES), np.float32)
        table[..., : len(group)] = np.moveaxis(group, 0, -1)
        lanes = _onto_grid(smear, table, *directions(angles), downs, rights, workers)
        images[start : start + LANES] = np.moveaxis(lanes, -1, 0)[: len(group)]
    return images


def _onto_whole(loop: Callable[..., None], sinogram: Floats, shape: Shape, workers: int) -> Floats:
    cos, sin, row, lane = _folded(len(sinogram))
    table = np.zeros((cos.size, sinogram.shape[1], 4), np.float32)
    table[row, :, lane] = sinogram
    reach = max(shape) // 2
    axis = np.arange(-reach, reach + 1, dtype=np.float64)
    lanes = _onto_grid(loop, table, cos, sin, axis, axis, workers)
    square = np.zeros(lanes.shape[:2])
    for index, view in enumerate(_mirror_images(square)):
        view += lanes[..., index]
    return central(square, shape)


def _onto_grid(
    loop: Callable[..., None],
    table: NDArray[np.float32],
    cos: Floats,
    sin: Floats,
    downs: Floats,
    rights: Floats,
    workers: int,
) -> NDArray[np.float32]:
    lanes = np.zeros((downs.size, rights.size, table.shape[-1]), np.float32)
    _in_pieces(lambda at: loop(table, cos, sin, downs[at], rights, lanes[at]), downs.size, workers)
    return lanes


def _mirror_images(square: NDArray[Any]) -> list[NDArray[Any]]:
    """Views whose projections at an angle a are the square's at a, 90° - a, 90° + a, 180° - a."""
    return [square, square[::-1, ::-1].T, square[::-1].T, square[:, ::-1]]


def _folded(angles: int) -> tuple[Floats, Floats, Integers, Integers]:
    """The directions up to 45° that are needed, and each angle's direction and mirror image."""
    steps = 2 * np.arange(angles)  # of which `angles` make a right angle
    lane = 2 * steps // angles
    folded = np.choose(lane, [steps, angles - steps, steps - angles, 2 * angles - steps])
    distinct, row = np.unique(folded, return_inverse=True)
    radians = np.pi / 2 * distinct / angles
    return np.cos(radians), np.sin(radians), row, lane


def _in_pieces(work: Callable[[slice], None], count: int, workers: int) -> None:
    size = max(1, math.ceil(count / (_PIECES if workers > 1 else 1)))
    with sharing(workers) as share:
        list(share(work, [slice(start, start + size) for start in range(0, count, size)]))

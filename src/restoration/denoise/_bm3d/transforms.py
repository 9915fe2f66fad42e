"""The separable 3-D transform of a group: down columns, along rows, then across blocks.

Overlapping blocks share columns, so the vertical transform is taken once for each pixel. The
result is a *half spectrum*, ``(cols, BLOCK)``, for each row on which blocks can start. A block is
then `AREA` consecutive numbers, or one vector, and needs only its horizontal transform.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import simd
from restoration.kernels.tiles import BLOCK

AREA = BLOCK * BLOCK


class Basis(NamedTuple):
    """A 1-D transform and its inverse, laid out for vectors.

    Each matrix is transposed, so that row ``j`` is what input ``j`` adds to the outputs.
    """

    forward: NDArray[np.float32]
    inverse: NDArray[np.float32]
    """Includes the window."""
    window: NDArray[np.float32]
    """The weight of each pixel along a block, when blocks are averaged."""


def dct_matrix() -> NDArray[np.float64]:
    """Return the orthonormal DCT-II."""
    frequency, position = np.indices((BLOCK, BLOCK))
    return _unit_rows(np.cos(np.pi * frequency * (position + 0.5) / BLOCK))


def bior15_matrix() -> NDArray[np.float64]:
    """Return the full periodic decomposition by the spline wavelet bior1.5, with unit rows."""
    low_pass = dict(enumerate([3, -3, -22, 22, 128, 128, 22, -22, -3, 3], start=-4))
    coarse, details = np.eye(BLOCK), np.empty((0, BLOCK))
    while len(coarse) > 1:
        details = np.vstack([coarse[::2] - coarse[1::2], details])
        terms = [tap * np.roll(coarse, -lag, axis=0)[::2] for lag, tap in low_pass.items()]
        coarse = np.sum(terms, axis=0)
    return _unit_rows(np.vstack([coarse, details]))


def _unit_rows(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give every coefficient of white noise the same variance."""
    return np.asarray(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))


def windowed_basis(matrix: NDArray[np.float64], kaiser_beta: float) -> Basis:
    """Prepare a transform whose first row is constant and whose other rows sum to zero."""
    window = np.kaiser(BLOCK, kaiser_beta)
    parts = matrix.T, np.linalg.inv(matrix).T * window, window
    return Basis(*(np.ascontiguousarray(part, np.float32) for part in parts))


@simd.inlined
def transform_columns(
    image: NDArray[np.float32], matrix: NDArray[np.float32], out: NDArray[np.float32]
) -> None:
    """Write the half spectrum of the first `BLOCK` rows of an image."""
    for col in range(image.shape[1]):
        total = simd.splat(0.0, BLOCK)
        for row in range(BLOCK):
            total = simd.multiply_add(image[row, col], simd.load(matrix, (row, 0), BLOCK), total)
        simd.store(out, (col, 0), total)


@simd.inlined
def widen(matrix: NDArray[np.float32]) -> NDArray[np.float32]:
    """Repeat each element `BLOCK` times along its row, as `transform_rows` needs."""
    wide = simd.aligned_empty((BLOCK * AREA,), np.float32)
    for index in range(AREA):
        simd.store(wide, index * BLOCK, simd.splat(matrix.flat[index], BLOCK))
    return wide


@simd.inlined
def transform_rows(
    source: NDArray[np.float32], start: int, wide: NDArray[np.float32]
) -> simd.Vector:
    """Transform horizontally the block that starts at a flat index."""
    total = simd.tile(simd.load(source, start, BLOCK), BLOCK) * simd.load(wide, 0, AREA)
    for col in range(1, BLOCK):
        column = simd.tile(simd.load(source, start + col * BLOCK, BLOCK), BLOCK)
        total = simd.multiply_add(column, simd.load(wide, col * AREA, AREA), total)
    return total


@simd.inlined
def haar(group: NDArray[np.float32], size: int) -> None:
    """Take the orthonormal Haar transform across a power of two of blocks, in place."""
    gap = 1
    while gap < size:
        _butterflies(group, size, gap)
        gap *= 2


@simd.inlined
def inverse_haar(group: NDArray[np.float32], size: int) -> None:
    """Undo `haar`."""
    gap = size // 2
    while gap:
        _butterflies(group, size, gap)
        gap //= 2


@simd.inlined
def _butterflies(group: NDArray[np.float32], size: int, gap: int) -> None:
    """Replace pairs of blocks by their sum and difference, which is its own inverse."""
    block = 0
    while block < size:
        first = simd.load(group, block * AREA, AREA) * 0.5**0.5
        second = simd.load(group, (block + gap) * AREA, AREA)
        simd.store(group, block * AREA, simd.multiply_add(second, 0.5**0.5, first))
        simd.store(group, (block + gap) * AREA, simd.multiply_add(second, -(0.5**0.5), first))
        block += 2 * gap

"""The separable 3-D transform of a group: down columns, along rows, then across blocks.

Overlapping blocks share columns, so the vertical transform is taken once for each pixel. The
result is a *half spectrum*, ``(cols, BLOCK)``, for each row on which blocks can start. A block is
then `AREA` consecutive numbers, or one vector, and needs only its horizontal transform.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import simd
from restoration.kernels.tiles import BLOCK

AREA = BLOCK * BLOCK
PART = AREA // 2
"""Lanes to work on at once, where several vectors of `AREA` would not fit the registers of AVX2."""
_QUARTER = AREA // 4

Block: TypeAlias = tuple[simd.Vector, ...]
"""`BLOCK` vectors of `BLOCK` lanes."""


class Basis(NamedTuple):
    """A 1-D transform and its inverse, laid out for vectors.

    Each matrix is transposed, so that row ``j`` is what input ``j`` adds to the outputs.
    """

    forward: NDArray[np.float32]
    inverse: NDArray[np.float32]
    """Includes the window."""
    window: NDArray[np.float32]
    """The weight of each pixel along a block, when blocks are averaged."""
    row_weights: NDArray[np.float32] | None = None
    """For `rows`: the first half of `forward`, each element `BLOCK` times. None for the wavelet."""
    inverse_row_weights: NDArray[np.float32] | None = None
    """Likewise, the left half of `inverse`."""


def dct_matrix() -> NDArray[np.float64]:
    """Return the orthonormal DCT-II, with the even frequencies first."""
    frequency, position = np.indices((BLOCK, BLOCK))
    waves = _unit_rows(np.cos(np.pi * frequency * (position + 0.5) / BLOCK))
    return np.vstack([waves[::2], waves[1::2]])


def fourier_matrix() -> NDArray[np.float64]:
    """Return a real, orthonormal Fourier transform: cosines, then sines, about a block's centre."""
    frequency, position = np.indices((BLOCK, BLOCK))
    angles = 2 * np.pi * frequency * (position + 0.5) / BLOCK
    return _unit_rows(np.where(frequency < BLOCK // 2, np.cos(angles), np.sin(angles)))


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


def wavelet_basis(kaiser_beta: float) -> Basis:
    """Prepare bior1.5."""
    return _windowed(bior15_matrix(), kaiser_beta)


def mirrored_basis(matrix: NDArray[np.float64], kaiser_beta: float) -> Basis:
    """Prepare a transform of four symmetric rows, the first constant, then four antisymmetric."""
    basis = _windowed(matrix, kaiser_beta)
    weights = simd.aligned_empty((2, BLOCK * PART), np.float32)
    weights[0] = basis.forward[: BLOCK // 2].repeat(BLOCK)
    weights[1] = basis.inverse[:, : BLOCK // 2].repeat(BLOCK)
    return basis._replace(row_weights=weights[0], inverse_row_weights=weights[1])


def _windowed(matrix: NDArray[np.float64], kaiser_beta: float) -> Basis:
    window = np.kaiser(BLOCK, kaiser_beta)
    parts = matrix.T, np.linalg.inv(matrix).T * window, window
    return Basis(*(np.ascontiguousarray(part, np.float32) for part in parts))


@simd.inlined
def transform_columns(
    image: NDArray[np.float32], top: int, matrix: NDArray[np.float32], out: NDArray[np.float32]
) -> None:
    """Write the half spectrum of the blocks that start on one row."""
    cols = image.shape[1]
    waves = load_block(matrix, 0)
    for col in range(cols):
        simd.store(out, col * BLOCK, combine(waves, image, top * cols + col, cols))


@simd.inlined
def load_block(source: NDArray[np.float32], start: int) -> Block:
    """Load the `AREA` numbers from a flat index on."""
    return (
        simd.load(source, start, BLOCK),
        simd.load(source, start + BLOCK, BLOCK),
        simd.load(source, start + 2 * BLOCK, BLOCK),
        simd.load(source, start + 3 * BLOCK, BLOCK),
        simd.load(source, start + 4 * BLOCK, BLOCK),
        simd.load(source, start + 5 * BLOCK, BLOCK),
        simd.load(source, start + 6 * BLOCK, BLOCK),
        simd.load(source, start + 7 * BLOCK, BLOCK),
    )


@simd.inlined
def combine(vectors: Block, factors: NDArray[np.float32], start: int, stride: int) -> simd.Vector:
    """Sum the vectors, each times its factor, which lie evenly from a flat index on."""
    total = vectors[0] * simd.element(factors, start)
    for term in range(1, BLOCK):
        total = simd.multiply_add(
            vectors[term], simd.element(factors, start + term * stride), total
        )
    return total


@simd.inlined
def haar(group: NDArray[np.float32], size: int) -> None:
    """Take the orthonormal Haar transform across a power of two of blocks, in place.

    Two levels at a time save a third of the loads and stores.
    """
    gap = 1
    while 4 * gap <= size:
        for block in range(0, size, 4 * gap):
            for part in range(0, AREA, _QUARTER):
                start = block * AREA + part
                a, b, c, d = _load_four(group, start, gap)
                (a, b), (c, d) = _butterfly(a, b), _butterfly(c, d)
                a, c = _butterfly(a, c)
                _store_four(group, start, gap, (a, b, c, d))
        gap *= 4
    if gap < size:
        _last_level(group, gap)


@simd.inlined
def inverse_haar(group: NDArray[np.float32], size: int) -> None:
    """Undo `haar`."""
    gap = 1
    while 4 * gap <= size:
        gap *= 4
    if gap < size:
        _last_level(group, gap)
    while gap > 1:
        gap //= 4
        for block in range(0, size, 4 * gap):
            for part in range(0, AREA, _QUARTER):
                start = block * AREA + part
                a, b, c, d = _load_four(group, start, gap)
                a, c = _butterfly(a, c)
                _store_four(group, start, gap, _butterfly(a, b) + _butterfly(c, d))


@simd.inlined
def _last_level(group: NDArray[np.float32], gap: int) -> None:
    for start in range(0, AREA, PART):
        other = start + gap * AREA
        a, b = _butterfly(simd.load(group, start, PART), simd.load(group, other, PART))
        simd.store(group, start, a)
        simd.store(group, other, b)


@simd.inlined
def _butterfly(first: simd.Vector, second: simd.Vector) -> tuple[simd.Vector, simd.Vector]:
    """The scaled sum and difference, which is its own inverse."""
    scaled = first * 0.5**0.5
    return plus_and_minus(scaled, scaled, second, 0.5**0.5)


@simd.inlined
def plus_and_minus(
    first: simd.Vector, second: simd.Vector, term: simd.Vector, scale: float
) -> tuple[simd.Vector, simd.Vector]:
    """Add a scaled term to one vector, and take it from another."""
    return simd.multiply_add(term, scale, first), simd.multiply_add(term, -scale, second)


@simd.inlined
def _load_four(group: NDArray[np.float32], start: int, gap: int) -> tuple[simd.Vector, ...]:
    return (
        simd.load(group, start, _QUARTER),
        simd.load(group, start + gap * AREA, _QUARTER),
        simd.load(group, start + 2 * gap * AREA, _QUARTER),
        simd.load(group, start + 3 * gap * AREA, _QUARTER),
    )


@simd.inlined
def _store_four(
    group: NDArray[np.float32], start: int, gap: int, vectors: tuple[simd.Vector, ...]
) -> None:
    for index in range(4):
        simd.store(group, start + index * gap * AREA, vectors[index])

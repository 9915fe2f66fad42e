"""The horizontal transform of a block, and its inverse, which take most of the filtering's time.

A block's columns are vectors, so a fast algorithm for eight numbers serves all its rows at once.
`weights` comes from a `Basis`: a table for mirrored waves, or None for the wavelet.
"""

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d.transforms import AREA, PART, Block, load_block, plus_and_minus
from restoration.kernels import simd
from restoration.kernels.tiles import BLOCK

_HALF = BLOCK // 2

# On eight periodic samples, bior1.5 is Haar's wavelet with one lifting step at the finest level.
_LIFT = 22 / 128
# The lengths of its rows before they are scaled to 1: the mean's, then each level's.
_MEAN, _COARSE, _MIDDLE, _FINE = (n**0.5 for n in (8, 8 + 32 * _LIFT**2, 4 + 8 * _LIFT**2, 2))


@simd.inlined
def transform(
    ring: NDArray[np.float32],
    place: int,
    weights: NDArray[np.float32] | None,
    group: NDArray[np.float32],
    block: int,
) -> None:
    """Transform the half spectrum at a flat index of a ring into one block of a group."""
    if weights is None:
        spectrum = _wavelet(load_block(ring, place))
        for col in range(BLOCK):
            simd.store(group, block * AREA + col * BLOCK, spectrum[col])
    else:
        # Symmetric waves see only the sums of mirrored columns, and the others their differences.
        even = odd = simd.splat(-0.0, PART)  # unlike 0.0, adding this compiles to nothing
        for col in range(_HALF):
            left = _spread(ring, place + col * BLOCK)
            right = _spread(ring, place + (BLOCK - 1 - col) * BLOCK)
            even = simd.multiply_add(left + right, simd.load(weights, col * AREA, PART), even)
            odd = simd.multiply_add(left - right, simd.load(weights, col * AREA + PART, PART), odd)
        simd.store(group, block * AREA, even)
        simd.store(group, block * AREA + PART, odd)


@simd.inlined
def add_inverse(
    group: NDArray[np.float32],
    block: int,
    weights: NDArray[np.float32] | None,
    window: NDArray[np.float32],
    factor: np.float32,
    ring: NDArray[np.float32],
    place: int,
) -> None:
    """Undo `transform`, and add the result to the ring, times the window and a factor."""
    if weights is None:
        columns = _inverse_wavelet(load_block(group, block * AREA), float(factor))
        for col in range(BLOCK):
            at, taper = place + col * BLOCK, simd.element(window, col)
            simd.store(ring, at, simd.multiply_add(columns[col], taper, simd.load(ring, at, BLOCK)))
    else:
        even = odd = simd.splat(-0.0, PART)
        for wave in range(_HALF):
            at = block * AREA + wave * BLOCK
            even_weights = simd.load(weights, wave * PART, PART)
            odd_weights = simd.load(weights, (_HALF + wave) * PART, PART)
            even = simd.multiply_add(_spread(group, at), even_weights, even)
            odd = simd.multiply_add(_spread(group, at + PART), odd_weights, odd)
        for at, half in (place, even + odd), (place + PART, simd.reverse(even - odd, BLOCK)):
            simd.store(ring, at, simd.multiply_add(half, factor, simd.load(ring, at, PART)))


@simd.inlined
def _spread(source: NDArray[np.float32], start: int) -> simd.Vector:
    """One column, repeated to fill half a block."""
    return simd.tile(simd.load(source, start, BLOCK), _HALF)


@simd.inlined
def _wavelet(x: Block) -> Block:
    """Multiply by `bior15_matrix`, through the sums (s) and differences (d) of neighbours."""
    d0, d1, d2, d3 = x[0] - x[1], x[2] - x[3], x[4] - x[5], x[6] - x[7]
    s0, s2 = plus_and_minus(x[0] + x[1], x[4] + x[5], d1 - d3, _LIFT)
    s1, s3 = plus_and_minus(x[2] + x[3], x[6] + x[7], d2 - d0, _LIFT)
    left, right = s0 + s1, s2 + s3
    return (
        (left + right) * (1 / _MEAN),
        (left - right) * (1 / _COARSE),
        (s0 - s1) * (1 / _MIDDLE),
        (s2 - s3) * (1 / _MIDDLE),
        d0 * (1 / _FINE),
        d1 * (1 / _FINE),
        d2 * (1 / _FINE),
        d3 * (1 / _FINE),
    )


@simd.inlined
def _inverse_wavelet(y: Block, factor: float) -> Block:
    """Undo `_wavelet`, and scale the result."""
    middle, fine = factor * (_MIDDLE / 4), factor * (_FINE / 2)
    mean = y[0] * (factor * (_MEAN / 8))
    left, right = plus_and_minus(mean, mean, y[1], factor * (_COARSE / 8))
    s0, s1 = plus_and_minus(left, left, y[2], middle)
    s2, s3 = plus_and_minus(right, right, y[3], middle)
    s0, s2 = plus_and_minus(s0, s2, y[7] - y[5], _LIFT * fine)
    s1, s3 = plus_and_minus(s1, s3, y[4] - y[6], _LIFT * fine)
    x0, x1 = plus_and_minus(s0, s0, y[4], fine)
    x2, x3 = plus_and_minus(s1, s1, y[5], fine)
    x4, x5 = plus_and_minus(s2, s2, y[6], fine)
    x6, x7 = plus_and_minus(s3, s3, y[7], fine)
    return x0, x1, x2, x3, x4, x5, x6, x7

"""Turn weighted blocks, summed as half spectra, into sums over pixels."""

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d.transforms import PART, combine, load_block
from restoration.kernels import simd
from restoration.kernels.tiles import BLOCK

_BELOW = BLOCK - 1


@simd.inlined
def finish_row(
    half_spectrum: NDArray[np.float32],
    inverse: NDArray[np.float32],
    pending: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """Invert the vertical transform of the blocks that start on a row, and write that row's sums.

    For each column, `pending` carries what blocks add to the rows below their first. The half
    spectrum is left zero, for the next row that takes its place.
    """
    waves, zero = load_block(inverse, 0), simd.splat(0.0, BLOCK)
    for col in range(out.size):
        at = col * BLOCK
        from_above = simd.shift_in(zero, simd.load(pending, at, BLOCK), _BELOW)
        simd.store(pending, at, from_above + combine(waves, half_spectrum, at, 1))
        simd.store(half_spectrum, at, zero)
        out[col] = simd.element(pending, at)


@simd.inlined
def spread_weights(
    weights: NDArray[np.float32], size: int, stride: int, window: NDArray[np.float32]
) -> None:
    """Spread each of `size` weights back along one axis, over the block that ends where it lies.

    The array is flat, and must go on with zeros for ``BLOCK * stride + PART`` further places.
    """
    for start in range(0, size, PART):
        total = simd.splat(0.0, PART)
        for lag in range(BLOCK):  # the window is symmetric, so it need not be reversed
            weight = simd.load(weights, start + lag * stride, PART)
            total = simd.multiply_add(weight, simd.element(window, lag), total)
        simd.store(weights, start, total)

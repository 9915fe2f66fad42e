"""Turn weighted blocks, summed as half spectra, into sums over pixels.

The results are indexed ``[col, row]``, which makes each column of a block one vector.
"""

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import simd
from restoration.kernels.tiles import BLOCK


@simd.inlined
def add_pixels(
    half_spectrum: NDArray[np.float32],
    top: int,
    inverse: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """Invert the vertical transform of the blocks that start on one row, and add them up."""
    for col in range(out.shape[0]):
        total = simd.load(out, (col, top), BLOCK)
        for frequency in range(BLOCK):
            wave = simd.load(inverse, (frequency, 0), BLOCK)
            total = simd.multiply_add(half_spectrum[col, frequency], wave, total)
        simd.store(out, (col, top), total)


@simd.inlined
def add_weights(
    block_weights: NDArray[np.float32],
    top: int,
    window: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """Spread the weights of the blocks that start on one row over the pixels they cover.

    `block_weights` is indexed by a block's last column.
    """
    taper = simd.load(window, 0, BLOCK)
    for col in range(out.shape[0]):
        # The window is symmetric, so it need not be reversed.
        weight = simd.sum_lanes(simd.load(block_weights, col, BLOCK) * taper)
        simd.store(
            out, (col, top), simd.multiply_add(weight, taper, simd.load(out, (col, top), BLOCK))
        )

"""Removing the noise that non-local means leaves where it finds few similar patches."""

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats

BLOCK = 16
_LEAST_SIGNAL = 0.01  # of the remaining noise's variance


def post_filtered(
    neighbourhoods: NDArray[np.float32], variances: NDArray[np.float32], correlation: Floats
) -> NDArray[np.float32]:
    """Apply a Wiener filter to 3×3 neighbourhoods, along the principal axes of each block of them.

    `neighbourhoods` is ``(channels, 9, rows, cols)``, in whole blocks. The noise in each has the
    covariance ``variances[row, col] * correlation``.
    """
    n_channels, _, rows, cols = neighbourhoods.shape
    grid = (rows // BLOCK, BLOCK, cols // BLOCK, BLOCK)
    blocks = neighbourhoods.reshape(n_channels, 9, *grid).transpose(0, 2, 4, 1, 3, 5)
    centred = blocks.reshape(n_channels, -1, 9, BLOCK**2)
    centred = centred - centred.mean(axis=-1, keepdims=True)
    precise = centred.astype(np.float64)  # beside an edge, the small axes are lost in float32
    powers, axes = np.linalg.eigh(precise @ precise.swapaxes(-1, -2) / BLOCK**2)

    along_axes = np.sum(axes * (correlation @ axes), axis=-2)[..., None].astype(np.float32)
    noise = along_axes * variances.reshape(grid).swapaxes(1, 2).reshape(-1, 1, BLOCK**2)
    typical = noise.mean(axis=-1, keepdims=True)
    signal = np.maximum(powers[..., None].astype(np.float32) - typical, _LEAST_SIGNAL * typical)
    basis = axes.astype(np.float32)
    removed = basis @ (basis.swapaxes(-1, -2) @ centred * (noise / (signal + noise)))
    filtered = blocks - removed.reshape(blocks.shape)
    return np.asarray(filtered.transpose(0, 3, 1, 4, 2, 5).reshape(neighbourhoods.shape))

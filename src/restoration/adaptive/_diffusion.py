"""Halftoning by error diffusion, which goes pixel by pixel."""

import numpy as np

from iqa.checks import Floats
from restoration.kernels.simd import kernel


@kernel
def diffuse(grey: Floats, shares: Floats) -> Floats:
    """Round values from 0 to 1, passing each error on to later pixels.

    `shares` starts on the pixel's own row, and has the pixel in its middle column.
    """
    (rows, cols), (depth, width) = grey.shape, shares.shape
    errors, dots = np.zeros((rows + depth, cols + width)), np.empty((rows, cols))
    for row in range(rows):
        for col in range(cols):
            wanted = grey[row, col] + errors[row, col + width // 2]
            dots[row, col] = wanted >= 0.5
            error = wanted - dots[row, col]
            for down in range(depth):
                for right in range(width):
                    errors[row + down, col + right] += error * shares[down, right]
    return dots

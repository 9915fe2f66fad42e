"""Average the neighbours of each reference, and blend these estimates by their confidence."""

import numpy as np

from restoration.kernels import simd
from restoration.patches._pcknn.search import Neighbours
from restoration.patches._pcknn.spaces import Singles

WIDTH = 16
"""A row of a patch fits one vector of this many lanes."""


@simd.kernel
def blend(
    pixels: Singles, margin: int, found: Neighbours, poses: Singles, support: Singles
) -> Singles:
    """Return each channel's weighted sums and then the weights, on the grid of `pixels`.

    `support` is ``(side, WIDTH)``, 1 on the patch and 0 outside it.
    """
    channels, rows, cols = pixels.shape
    side = len(support)
    corner = margin - side // 2
    sums = np.zeros((channels + 1, rows, cols), np.float32)
    patch = simd.aligned_empty((side, WIDTH), np.float32)
    for index in range(len(found.weights)):
        total = squares = 0.0
        for weight in found.weights[index]:
            total += weight
            squares += weight * weight
        confidence = total * total / squares  # the effective number of patches
        top, left = found.rows[index, 0] + corner, found.cols[index, 0] + corner
        for channel in range(channels):
            patch[:] = 0
            for rank in range(found.weights.shape[1]):
                weight, pose = found.weights[index, rank], found.poses[index, rank]
                if weight == 0:
                    break
                row, col = found.rows[index, rank], found.cols[index, rank]
                if pose:
                    centre = row + margin, col + margin
                    _add_posed(pixels[channel], centre, poses[pose], weight, support, patch)
                    continue
                for y in range(side):
                    line = simd.load(pixels, (channel, row + corner + y, col + corner), WIDTH)
                    _add(patch, (y, 0), line, weight)
            for y in range(side):
                line = simd.load(patch, (y, 0), WIDTH) * simd.load(support, (y, 0), WIDTH)
                _add(sums, (channel, top + y, left), line, confidence / total)
        for y in range(side):
            _add(sums, (channels, top + y, left), simd.load(support, (y, 0), WIDTH), confidence)
    return sums


@simd.inlined
def _add(array: Singles, at: tuple[int, ...], line: simd.Vector, weight: float) -> None:
    simd.store(array, at, simd.multiply_add(line, weight, simd.load(array, at, WIDTH)))


@simd.inlined
def _add_posed(
    plane: Singles,
    centre: tuple[int, int],
    pose: Singles,
    weight: float,
    support: Singles,
    patch: Singles,
) -> None:
    """Add a turned or mirrored patch, by bilinear interpolation."""
    radius = len(support) // 2
    one = np.uintp(1)
    for y in range(len(support)):
        for x in range(len(support)):
            if support[y, x] == 0:
                continue
            down = centre[0] + pose[0, 0] * (y - radius) + pose[0, 1] * (x - radius)
            across = centre[1] + pose[1, 0] * (y - radius) + pose[1, 1] * (x - radius)
            row, col = np.uintp(down), np.uintp(across)
            right = across - col
            upper = plane[row, col] * (1 - right) + plane[row, col + one] * right
            lower = plane[row + one, col] * (1 - right) + plane[row + one, col + one] * right
            patch[y, x] += weight * (upper + (down - row) * (lower - upper))

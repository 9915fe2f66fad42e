"""The loops of projection and backprojection.

The last axis of an image or a table holds `LANES` problems of one geometry, which share every
index and weight. A point `down` and `right` of the centre meets the detector ``right cos - down
sin`` cells from its middle one. Callers see to it that this lies on the detector.
"""

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from restoration.kernels.simd import Vector, inlined, kernel, load, multiply_add, splat, store

Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
LANES = 4


@inlined
def _locate(
    starts: Floats, steps: Floats, count: float, shift: float, wholes: Indices, shares: Singles
) -> None:
    """Split ``starts + count * steps + shift``. Alone in a loop, this is vectorised."""
    for index in range(starts.size):
        place = starts[index] + count * steps[index] + shift
        whole = np.int32(place)
        wholes[index], shares[index] = whole, place - whole


@inlined
def _interpolated_sum(values: Singles, wholes: Indices, shares: Singles) -> Vector:
    """The sum over some places, counted through the first two axes."""
    total = splat(0.0, LANES)
    for index in range(wholes.size):
        start = wholes[index] * LANES
        low = load(values, start, LANES)
        total += multiply_add(load(values, start + LANES, LANES) - low, shares[index], low)
    return total


@kernel
def sum_rays(image: Singles, cos: Floats, sin: Floats, table: Singles) -> None:
    """Joseph's (1982) projections at up to 45°, of an odd square with a rim of zeros."""
    side, cells = image.shape[0], table.shape[1]
    centre = side // 2
    cols, shares = np.empty(side, np.int32), np.empty(side, np.float32)
    rows = np.arange(side).astype(np.float64)
    starts, downs = rows * side + centre, rows - centre
    for angle in range(cos.size):
        slope = sin[angle] / cos[angle]
        for cell in range(cells):
            right = (cell - cells // 2) / cos[angle]
            # The rows in which the ray is between the first column and the last.
            top = int(np.ceil(min(max(centre - (centre + right) / max(slope, 1e-9), 1), side)))
            end = int(np.ceil(min(max(centre + (centre - right) / max(slope, 1e-9), 0), side - 1)))
            if top < end:
                _locate(starts[top:end], downs[top:end], slope, right, cols, shares)
                total = _interpolated_sum(image, cols[: end - top], shares)
                store(table, (angle, cell, 0), total * (1 / cos[angle]))


@kernel
def smear(
    table: Singles, cos: Floats, sin: Floats, downs: Floats, rights: Floats, image: Singles
) -> None:
    """Backproject onto a grid, interpolating linearly between cells."""
    middle = table.shape[1] // 2
    cells, shares = np.empty(cos.size, np.int32), np.empty(cos.size, np.float32)
    starts = np.arange(cos.size) * float(table.shape[1]) + middle
    for row in range(downs.size):
        firsts = starts - downs[row] * sin
        for col in range(rights.size):
            _locate(firsts, cos, rights[col], 0.0, cells, shares)
            store(image, (row, col, 0), _interpolated_sum(table, cells, shares))


@kernel
def spread_rays(
    table: Singles, cos: Floats, sin: Floats, downs: Floats, rights: Floats, image: Singles
) -> None:
    """The adjoint of `sum_rays`, whose footprint is a triangle of half-width `cos`."""
    middle = table.shape[1] // 2
    for row in range(downs.size):
        for col in range(rights.size):
            total = splat(0.0, LANES)
            for angle in range(cos.size):
                place = middle + rights[col] * cos[angle] - downs[row] * sin[angle]
                cell, step = int(place), 1 / cos[angle]
                for near in range(cell, cell + 2):
                    weight = step * max(0.0, 1 - abs(place - near) * step)
                    total += load(table, (angle, near, 0), LANES) * weight
            store(image, (row, col, 0), total)


@kernel
def read_variances(
    own: Floats, shared: Floats, cos: Floats, sin: Floats, downs: Floats, rights: Floats
) -> Floats:
    """The variance ``(angles, points)`` of what `smear` reads, from that of each cell and its
    covariance with the next."""
    middle = own.shape[1] // 2
    variances = np.empty((cos.size, downs.size))
    for angle in range(cos.size):
        for point in range(downs.size):
            place = middle + rights[point] * cos[angle] - downs[point] * sin[angle]
            cell = np.uint32(place)
            far = place - cell
            near = 1 - far
            variances[angle, point] = (
                near * (near * own[angle, cell] + 2 * far * shared[angle, cell])
                + far * far * own[angle, cell + np.uint32(1)]
            )
    return variances

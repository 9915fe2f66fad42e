"""The loops of projection and backprojection.

The last axis of an image or a table holds `LANES` problems of one geometry, which share every
index and weight. A point `down` and `right` of the centre meets the detector ``right cos - down
sin`` cells from its middle one. Callers see to it that this lies on the detector.
"""

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from restoration._simd import kernel, load, splat, store

Singles = NDArray[np.float32]
LANES = 4


@kernel
def sum_rays(image: Singles, cos: Floats, sin: Floats, table: Singles) -> None:
    """Joseph's (1982) projections at up to 45°, of an odd square with a rim of zeros."""
    side, cells = image.shape[0], table.shape[1]
    centre = side // 2
    for angle in range(cos.size):
        step = 1 / cos[angle]
        for row in range(1, side - 1):
            first = centre + ((row - centre) * sin[angle] - cells // 2) * step
            start = max(0, int(np.ceil(-first * cos[angle])))
            stop = min(cells, int(np.ceil((side - 1 - first) * cos[angle])))
            for cell in range(start, stop):
                place = first + cell * step
                col = int(place)
                left = load(image, (row, col, 0), LANES)
                value = left + (load(image, (row, col + 1, 0), LANES) - left) * (place - col)
                store(table, (angle, cell, 0), load(table, (angle, cell, 0), LANES) + value)
        for cell in range(cells):
            store(table, (angle, cell, 0), load(table, (angle, cell, 0), LANES) * step)


@kernel
def smear(
    table: Singles, cos: Floats, sin: Floats, downs: Floats, rights: Floats, image: Singles
) -> None:
    """Backproject onto a grid, interpolating linearly between cells."""
    middle = table.shape[1] // 2
    for row in range(downs.size):
        for angle in range(cos.size):
            first, step = middle - downs[row] * sin[angle], cos[angle]
            for col in range(rights.size):
                place = first + rights[col] * step
                cell = int(place)
                low = load(table, (angle, cell, 0), LANES)
                value = low + (load(table, (angle, cell + 1, 0), LANES) - low) * (place - cell)
                store(image, (row, col, 0), load(image, (row, col, 0), LANES) + value)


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

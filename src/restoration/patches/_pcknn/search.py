"""Exhaustive search for the nearest patches. A row of the search window fills one vector."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import selection, simd
from restoration.kernels.selection import LANES
from restoration.patches._pcknn.spaces import Singles, Space

_EXCLUDED = 1e30


class Neighbours(NamedTuple):
    """For each reference, itself and then its nearest patches; ``(references, LANES + 1)`` each."""

    rows: NDArray[np.int32]
    cols: NDArray[np.int32]
    poses: NDArray[np.int32]
    weights: Singles
    """0 from the first entry that holds no patch."""


@simd.kernel
def project(pixels: Singles, axes: Singles, margin: int) -> Singles:
    """``[row, axis, col]``: the coordinates of the patch about each pixel within the margin.

    Rows run on to a whole number of vectors, and one more. Loads run on into the next row of
    pixels, so the margin must be wider than a patch's radius.
    """
    count, channels, side, _ = axes.shape
    rows, cols = pixels.shape[1] - 2 * margin, pixels.shape[2] - 2 * margin
    # An odd number of cache lines in a row keeps the axes out of each other's cache sets.
    width = (cols + 2 * LANES - 1) // LANES * LANES + LANES // 2
    coordinates = simd.aligned_empty((rows, count, width), np.float32)
    coordinates[:, :, cols:] = 0
    corner, last = margin - side // 2, count - 1
    for row in range(rows):
        for col in range(0, cols, LANES):
            for a in range(0, count, 4):  # four axes share each load
                b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
                first = second = third = fourth = simd.splat(0.0, LANES)
                for channel in range(channels):
                    for y in range(side):
                        for x in range(side):
                            at = (channel, corner + row + y, corner + col + x)
                            values = simd.load(pixels, at, LANES)
                            place = np.uintp(channel), np.uintp(y), np.uintp(x)
                            first = simd.multiply_add(values, axes[a][place], first)
                            second = simd.multiply_add(values, axes[b][place], second)
                            third = simd.multiply_add(values, axes[c][place], third)
                            fourth = simd.multiply_add(values, axes[d][place], fourth)
                simd.store(coordinates, (row, a, col), first)
                simd.store(coordinates, (row, b, col), second)
                simd.store(coordinates, (row, c, col), third)
                simd.store(coordinates, (row, d, col), fourth)
    return coordinates


@simd.kernel
def find_neighbours(
    pixels: Singles,
    margin: int,
    coordinates: Singles,
    space: Space,
    noise: NDArray[np.float64],
    references: NDArray[np.intp],
    reach: int,
    count: int,
) -> Neighbours:
    """Find and weigh up to `count` patches near each reference, each in its best pose."""
    rows, cols = len(coordinates), pixels.shape[2] - 2 * margin
    shape = (len(references), LANES + 1)
    found = Neighbours(
        np.zeros(shape, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(shape, np.float32),
    )
    queries = np.empty(space.posed.shape[:2], np.float32)
    distances = simd.aligned_empty((selection.MAX_KEYS,), np.float32)
    poses = simd.aligned_empty((selection.MAX_KEYS,), np.int32)
    keys = simd.aligned_empty((selection.MAX_KEYS,), np.int32)
    scratch = np.empty(selection.SCRATCH_SIZE, np.int32)

    for index in range(len(references)):
        row, col = references[index, 0], references[index, 1]
        own = coordinates[row, :, col]
        size = _axes_needed(pixels, row + margin, col + margin, own, space, noise)
        _pose(own, size, space.posed, queries)
        top, left = max(row - reach, 0), max(col - reach, 0)
        n_rows, n_cols = min(row + reach + 1, rows) - top, min(col + reach + 1, cols) - left
        for line in range(n_rows):
            nearest, pose = _compare(coordinates, top + line, left, queries, size)
            nearest = simd.where(simd.lane_numbers(LANES) < n_cols, nearest, _EXCLUDED)
            simd.store(distances, line * LANES, nearest)
            simd.store(poses, line * LANES, pose)
            simd.store(keys, line * LANES, selection.make_keys(nearest, line * LANES))
        keys[(row - top) * LANES + col - left] = 2**31 - 1
        best, n_found = selection.smallest(keys[: n_rows * LANES], count, _EXCLUDED / 2, scratch)
        simd.store(scratch, 0, best)

        chance = 2 * noise[size]  # the mean distance between two noisy copies of one patch
        # The reference weighs as its best match or as such a copy, so a lone patch stays as is.
        least = chance
        if n_found:
            least = min(least, distances[scratch[0]])
        found.rows[index, 0], found.cols[index, 0], found.weights[index, 0] = row, col, 1
        for rank in range(n_found):
            match, entry = scratch[rank], (index, rank + 1)
            found.rows[entry], found.cols[entry] = top + match // LANES, left + match % LANES
            found.poses[entry] = poses[match]
            excess = (distances[match] - least) / chance
            if excess > 30:  # a denormal weight would be slow
                break
            found.weights[entry] = np.exp(-max(excess, 0))
    return found


@simd.inlined
def _axes_needed(
    pixels: Singles, row: int, col: int, own: Singles, space: Space, noise: NDArray[np.float64]
) -> int:
    """The fewest axes that leave no more of a patch than its noise would."""
    if len(space.sizes) == 1:
        return int(space.sizes[0])
    side = len(space.support)
    residual = expected = 0.0
    for channel in range(len(pixels)):
        for y in range(side):
            for x in range(side):
                value = np.float64(pixels[channel, row + y - side // 2, col + x - side // 2])
                residual += space.support[y, x] * value * value
                expected += space.support[y, x]
    used = 0
    for size in space.sizes:
        while used < size:
            residual -= np.float64(own[used]) ** 2
            used += 1
        left_over = max(expected - noise[size], 0.0)
        if residual <= left_over + 2 * np.sqrt(2 * left_over):  # two standard deviations of χ²
            break
    return used


@simd.inlined
def _pose(own: Singles, size: int, posed: Singles, queries: Singles) -> None:
    """Posing the reference spares posing every candidate."""
    for axis in range(size):
        queries[0, axis] = own[axis]
    for pose in range(1, len(posed)):
        query = queries[pose]
        query[:] = 0
        for axis in range(size):
            turned, amount = posed[pose, axis], own[axis]
            for other in range(size):
                query[other] += amount * turned[other]


@simd.inlined
def _compare(
    coordinates: Singles, row: int, left: int, queries: Singles, size: int
) -> tuple[simd.Vector, simd.Vector]:
    """The squared distances to a row of candidates in their best poses, and those poses."""
    nearest, best = simd.splat(_EXCLUDED, LANES), simd.splat(0, LANES)
    for pose in range(len(queries)):
        total = simd.splat(0.0, LANES)
        for axis in range(size):
            gap = simd.load(coordinates, (row, axis, left), LANES) - queries[pose, axis]
            total = simd.multiply_add(gap, gap, total)
        best = simd.where(total < nearest, pose, best)
        nearest = simd.minimum(total, nearest)
    return nearest, best

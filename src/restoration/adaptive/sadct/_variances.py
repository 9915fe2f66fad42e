"""The variance of each coefficient under stationary noise, relative to a pixel's.

With three scales or fewer there are at most 3⁸ shapes, and each that occurs gets its exact
variances. Otherwise a coefficient gets that of the rectangular DCT with the same frequencies.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from restoration.adaptive.sadct._cascade import Cascade, align, column_matrix, new_cascade
from restoration.adaptive.sadct._layout import (
    GRID,
    LANES,
    PITCH,
    Extent,
    Integers,
    Layout,
    Singles,
    at,
    lay_out,
    new_layout,
)
from restoration.adaptive.sadct.supports import RAYS, Supports, outline
from restoration.adaptive.sadct.transform import cosines
from restoration.kernels import simd

_FEW_SCALES = 3
_LEAST = 1e-6
_MEAN = LANES - 1  # the column of an exact table that no coefficient needs


class Variances(NamedTuple):
    """Tables, of which at most one is not empty."""

    boxes: Singles  # by width, order along it, height, and order along that
    exact: Singles  # by shape, column and coefficient
    shapes: Integers  # of each pixel's support


def tabulate(autocovariance: Floats | None, supports: Supports, *, cascaded: bool) -> Variances:
    """`cascaded` tells that the basis is the SA-DCT."""
    empty = Variances(
        np.zeros((0,) * 4, np.float32), np.zeros((0,) * 3, np.float32), np.zeros((0, 0), np.int32)
    )
    if autocovariance is None:
        return empty
    side = supports.side
    padded = np.pad(autocovariance, side)
    row, col = np.array(padded.shape) // 2
    lags = padded[row - side + 1 : row + side, col - side + 1 : col + side]
    both = np.stack([lags, lags.T])
    if not cascaded or supports.square or len(supports.scales) > _FEW_SCALES or side >= LANES:
        waves = _autocorrelations(side)
        boxes = waves[:, :side].reshape(-1, len(lags)) @ both.mT @ waves.reshape(-1, len(lags)).T
        shape = (2 * (side + 1), side, side + 1, PITCH)  # the transposed supports' widths follow
        return empty._replace(boxes=boxes.astype(np.float32).reshape(shape))

    codes = np.ravel_multi_index(tuple(supports.indices), (_FEW_SCALES,) * RAYS)
    occurs = np.bincount(codes.ravel()) > 0
    indices = np.array(np.unravel_index(np.flatnonzero(occurs), (_FEW_SCALES,) * RAYS), np.uint8)
    exact = np.zeros((indices.shape[1], LANES, LANES), np.float32)
    scales, work = np.array(supports.scales, np.int32), (new_layout(), new_cascade())
    lags32 = np.ascontiguousarray(both, np.float32)
    _fill_exact(exact, lags32, supports.stencils(), scales, indices[:, None].copy(), *work)
    return empty._replace(exact=exact, shapes=(np.cumsum(occurs, dtype=np.int32) - 1)[codes])


@cache
def _autocorrelations(side: int) -> Floats:
    """Of the DCT's basis functions, by length, order and lag."""
    table = np.zeros((side + 1, PITCH, 2 * side - 1))
    for length in range(1, side + 1):
        for order, wave in enumerate(cosines(length)):
            table[length, order, side - length : side + length - 1] = np.correlate(
                wave, wave, "full"
            )
    return table


@simd.inlined
def look_up(
    variances: Variances,
    pixel: tuple[int, int],
    transposed: int,
    extent: Extent,
    heights: Integers,
    relative: Singles,
) -> float:
    """Set the coefficients' variances for one support, and return that of its scaled mean."""
    boxes, exact, shapes = variances
    if shapes.size:
        shape = shapes[pixel]
        for column in range(extent.longest):
            found = simd.load(exact, (shape, column, 0), LANES)
            simd.store(relative, column * PITCH, simd.maximum(found, _LEAST))
        return max(float(exact[shape, _MEAN, 0]), _LEAST)
    if boxes.size:
        first = transposed * len(boxes) // 2
        for column in range(extent.longest):
            place = first + extent.longest, column, at(heights, column), 0
            simd.store(
                relative, column * PITCH, simd.maximum(simd.load(boxes, place, PITCH), _LEAST)
            )
        width = (extent.size + extent.lines // 2) // extent.lines
        return max(float(boxes[first + width, 0, extent.lines, 0]), _LEAST)
    return 1.0


@simd.kernel
def _fill_exact(
    exact: Singles,
    lags: Singles,
    stencils: Integers,
    scales: Integers,
    indices: NDArray[np.uint8],
    layout: Layout,
    cascade: Cascade,
) -> None:
    """Sum, over all pairs of lines, what their covariance adds to each coefficient's variance."""
    zero, waves, shared = lags.shape[1] // 2, cascade.analysis, cascade.halfway
    places = np.zeros(GRID, np.int32)
    for shape in range(len(exact)):
        transposed, masks = outline(stencils, scales, indices, 0, shape)
        simd.store(layout.masks, 0, masks)
        extent = lay_out(layout, 0)
        align(cascade, layout, extent)
        for run in range(extent.runs):
            for step in range(layout.run_lengths[run]):
                places[layout.run_targets[run] + step] = layout.run_sources[run] + step
        for one in range(extent.lines):
            for other in range(extent.lines):
                covariances, total = simd.splat(0.0, LANES), 0.0
                for i in range(layout.line_lengths[one]):
                    wave = simd.load(waves, cascade.line_matrices[one] + i * PITCH, LANES)
                    for j in range(layout.line_lengths[other]):
                        apart = at(places, one * PITCH + i) - at(places, other * PITCH + j)
                        lag = lags[transposed, zero + one - other, zero + apart]
                        start = at(cascade.line_matrices, other) + j * PITCH
                        covariances += wave * simd.load(waves, start, LANES) * lag
                        total += lag
                exact[shape, _MEAN, 0] += total / extent.size
                simd.store(shared, 0, covariances)
                for column in range(extent.longest):
                    term = simd.splat(shared[column], LANES)
                    for line in (one, other):
                        rank = cascade.ranks[line * PITCH + column]
                        start = column_matrix(cascade, column) + rank * PITCH
                        term = term * simd.load(waves, start, LANES)
                    entry = shape, column, 0
                    simd.store(exact, entry, simd.load(exact, entry, LANES) + term)

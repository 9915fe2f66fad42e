"""The loops of non-local means, over one tile.

A tile lies flat with its margins, so that a move across the image is one number. All pixels are
compared with those one move away at once, and each weight serves both ends of the move.
"""

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import simd
from restoration.patches.robust_weights import Curve

Singles = NDArray[np.float32]

LANES = 16
"""A tile's width is a multiple of this."""

_RUN = 64  # several registers at a time, so that no addition waits for the one before
_BATCH = 8  # moves whose weights are added while the sums stay in registers
_NEGLIGIBLE = 1e-12  # the square of a much smaller weight is subnormal, and slow

SPARE_ROWS = 8
"""Rows of any finite values below the margin, which a run that overshoots may read."""


@simd.kernel
def weighted_sums(
    values: Singles,
    guide: Singles,
    variances: Singles,
    margin: int,
    moves: NDArray[np.intp],
    taps: Singles,
    curve: Curve,
) -> tuple[Singles, Singles]:
    """Sum the 3×3 neighbourhoods around each pixel, weighted by how like its own their patches are.

    `values` and `guide` are ``(channels, rows, cols)`` with margins. `moves` are positive. A
    squared difference in `guide` is weighted by `taps` along each axis, and divided by the mean of
    the two `variances` unless these are empty.

    Returns the sums, ``(channels, 9, rows, cols)``, and the weights' sum, sum of squares and
    maximum, ``(3, rows, cols)``. A pixel's own neighbourhood is left out.
    """
    n_channels, height, stride = values.shape
    rows, cols = height - 2 * margin - SPARE_ROWS, stride - 2 * margin
    first = margin * stride + margin
    stop = first + (rows - 1) * stride + cols
    size = -(-height * stride // _RUN) * _RUN
    work = simd.aligned_empty((2 + _BATCH, size), np.float32)
    work[:2] = 0
    squares, columns, weights = work[0], work[1], work[2:]
    sums = simd.aligned_empty((n_channels, 9, rows, cols), np.float32)
    totals = simd.aligned_empty((3, rows, cols), np.float32)
    sums.fill(0)
    totals.fill(0)
    reach = taps.size // 2
    corner = reach * stride + reach

    for begin in range(0, moves.size, _BATCH):
        batch = moves[begin : begin + _BATCH]
        for slot in range(batch.size):
            move = batch[slot]
            start = first - move
            _square_differences(guide, move, _aligned(start - corner), stop + corner, squares)
            for at in range(_aligned(start - corner), stop - corner + 2 * reach, _RUN):
                simd.store(columns, at, _filtered(squares, at, stride, taps))
            for at in range(start, stop, _RUN):
                distance = _filtered(columns, at - corner, 1, taps)
                if variances.size:
                    both = simd.load(variances, at, _RUN) + simd.load(variances, at + move, _RUN)
                    distance = 2 * distance / both
                simd.store(weights, (slot, at), _weight(distance, curve))
        for row in range(rows):
            for col in range(0, cols, LANES):
                at = first + row * stride + col
                _add_weights(weights, batch, at, totals, row, col)
                for channel in range(n_channels):
                    _add_neighbourhoods(values, channel, weights, batch, at, sums, row, col)
    return sums, totals


@simd.inlined
def _aligned(index: int) -> int:
    return index - index % LANES


@simd.inlined
def _square_differences(guide: Singles, move: int, start: int, stop: int, out: Singles) -> None:
    plane = guide.shape[1] * guide.shape[2]
    for at in range(start, stop, _RUN):
        total = simd.splat(0.0, _RUN)
        for channel in range(guide.shape[0]):
            here = channel * plane + at
            difference = simd.load(guide, here, _RUN) - simd.load(guide, here + move, _RUN)
            total = simd.multiply_add(difference, difference, total)
        simd.store(out, at, total)


@simd.inlined
def _filtered(source: Singles, start: int, step: int, taps: Singles) -> simd.Vector:
    """A direct sum: a running one would carry the rounding of a bright edge into flat regions."""
    total = simd.splat(0.0, _RUN)
    for tap in range(taps.size):
        total = simd.multiply_add(simd.load(source, start + tap * step, _RUN), taps[tap], total)
    return total


@simd.inlined
def _weight(distance: simd.Vector, curve: Curve) -> simd.Vector:
    bounded = simd.minimum(distance, curve.end)
    weight = simd.splat(curve.polynomial[0], _RUN)
    for power in range(1, curve.polynomial.size):
        weight = simd.multiply_add(weight, bounded, curve.polynomial[power])
    for _ in range(curve.squarings):
        weight = weight * weight
    if curve.reciprocal:
        weight = 1 / weight
    return simd.where(distance < curve.end, simd.where(weight < _NEGLIGIBLE, 0, weight), 0)


@simd.inlined
def _add_weights(
    weights: Singles, moves: NDArray[np.intp], at: int, totals: Singles, row: int, col: int
) -> None:
    total = simd.load(totals, (0, row, col), LANES)
    squares = simd.load(totals, (1, row, col), LANES)
    largest = simd.load(totals, (2, row, col), LANES)
    for slot in range(moves.size):
        ahead = simd.load(weights, (slot, at), LANES)
        behind = simd.load(weights, (slot, at - moves[slot]), LANES)
        total += ahead + behind
        squares += simd.multiply_add(ahead, ahead, behind * behind)
        largest = simd.maximum(largest, simd.maximum(ahead, behind))
    simd.store(totals, (0, row, col), total)
    simd.store(totals, (1, row, col), squares)
    simd.store(totals, (2, row, col), largest)


@simd.inlined
def _add_neighbourhoods(
    values: Singles,
    channel: int,
    weights: Singles,
    moves: NDArray[np.intp],
    at: int,
    sums: Singles,
    row: int,
    col: int,
) -> None:
    _, height, stride = values.shape
    middle = channel * height * stride + at
    above = _load_three(sums, channel, 0, row, col)
    level = _load_three(sums, channel, 3, row, col)
    below = _load_three(sums, channel, 6, row, col)
    for slot in range(moves.size):
        move = moves[slot]
        ahead = simd.load(weights, (slot, at), LANES)
        behind = simd.load(weights, (slot, at - move), LANES)
        above = _add_three(above, ahead, values, middle + move - stride)
        level = _add_three(level, ahead, values, middle + move)
        below = _add_three(below, ahead, values, middle + move + stride)
        above = _add_three(above, behind, values, middle - move - stride)
        level = _add_three(level, behind, values, middle - move)
        below = _add_three(below, behind, values, middle - move + stride)
    for side in range(3):
        simd.store(sums, (channel, side, row, col), above[side])
        simd.store(sums, (channel, 3 + side, row, col), level[side])
        simd.store(sums, (channel, 6 + side, row, col), below[side])


@simd.inlined
def _load_three(sums: Singles, channel: int, first: int, row: int, col: int) -> simd.Vector:
    return (
        simd.load(sums, (channel, first, row, col), LANES),
        simd.load(sums, (channel, first + 1, row, col), LANES),
        simd.load(sums, (channel, first + 2, row, col), LANES),
    )


@simd.inlined
def _add_three(sums: simd.Vector, weight: simd.Vector, values: Singles, at: int) -> simd.Vector:
    return (
        simd.multiply_add(weight, simd.load(values, at - 1, LANES), sums[0]),
        simd.multiply_add(weight, simd.load(values, at, LANES), sums[1]),
        simd.multiply_add(weight, simd.load(values, at + 1, LANES), sums[2]),
    )

"""Exhaustive search for the 8×8 blocks that are most like each block of a regular grid.

Reference blocks lie half a block apart, so each is made of four *cells* that it shares with its
neighbours. A cell is compared just once with each of its displaced copies, and the distance
between two blocks is a sum over their cells. A row of the search window fills one vector.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import selection, simd
from restoration.kernels.selection import LANES
from restoration.kernels.tiles import COL_REACH, STEP, Grid, copy_run

# So far from any pixel that a block which leaves the image never matches, yet safe to square.
_OUTSIDE = 1e15
# Four running sums of two registers each keep the processor busy, and do not spill.
_PART = 2 * simd.REGISTER_LANES


class Search(NamedTuple):
    """Where to look, and which matches to keep."""

    row_reach: int
    """Vertical displacements go from ``-row_reach`` to ``row_reach``; at most 31."""
    max_matches: int
    """At most `LANES`; the reference counts as one."""
    max_distance: float
    """The greatest mean squared difference between a reference and a match."""


class Matches(NamedTuple):
    """The matches of each reference block: itself, then the others from the closest on."""

    tops: NDArray[np.int32]
    """``(n_rows, n_cols, max_matches)``: the first row of each match."""
    lefts: NDArray[np.int32]
    """Likewise, the first column."""
    counts: NDArray[np.int32]
    """``(n_rows, n_cols)``: how many matches there are; later entries mean nothing."""


@simd.kernel
def find_matches(
    image: NDArray[np.float32], grid: Grid, search: Search, penalties: NDArray[np.float32] | None
) -> Matches:
    """Match every block of a grid that lies inside the image.

    Distances are compared to 13 significant bits; ties go to the first in raster order.
    `penalties`, if given, holds an addition to the sum of squares for each displacement.
    """
    framed = _frame(image)
    reach = search.row_reach
    limit = search.max_distance * (2 * STEP) ** 2

    # Distances over the window: of the last two cells, and of the upper half of each next block.
    distances = simd.aligned_empty((2 + grid.n_cols, 2 * reach + 1, LANES), np.float32)
    all_keys = simd.aligned_empty((selection.MAX_KEYS,), np.int32)
    scratch = np.empty(selection.SCRATCH_SIZE, np.int32)
    counts = np.empty((grid.n_rows, grid.n_cols), np.int32)
    # Each block's vector of matches runs on into the place of the next, which overwrites it.
    size = counts.size * search.max_matches
    tops, lefts = np.empty(size + LANES, np.int32), np.empty(size + LANES, np.int32)

    for row in range(-1, grid.n_rows):
        top = grid.top + row * STEP
        above, below = min(reach, top), min(reach, len(image) - 2 * STEP - top)
        keys = all_keys[(reach - above) * LANES : (reach + below + 1) * LANES]
        cell_rows = reach - min(reach, top + STEP), reach + below + 1
        for col in range(-1, grid.n_cols):
            left = grid.left + col * STEP
            # Of a block's cells, only the lower right one has not been met before.
            _compare_cell(framed, top + STEP, left + STEP, reach, distances[col & 1])
            if col < 0:
                continue
            _rate_candidates(distances, col, cell_rows, reach - above, penalties, all_keys)
            if row < 0:
                continue
            # A negative key puts the reference first, even among exact copies of itself.
            keys[above * LANES + COL_REACH] -= 2**31
            best, counts[row, col] = selection.smallest(keys, search.max_matches, limit, scratch)
            place = (row * grid.n_cols + col) * search.max_matches
            simd.store(tops, place, best // LANES + (top - above))
            simd.store(lefts, place, best % LANES + (left - COL_REACH))
    shape = grid.n_rows, grid.n_cols, search.max_matches
    return Matches(tops[:size].reshape(shape), lefts[:size].reshape(shape), counts)


@simd.inlined
def _frame(image: NDArray[np.float32]) -> NDArray[np.float32]:
    """Widen the image on both sides, so that a row of the window always fills a vector."""
    rows, cols = image.shape
    framed = np.empty((rows, cols + 2 * COL_REACH), np.float32)
    outside = simd.splat(_OUTSIDE, COL_REACH)
    for row in range(rows):
        simd.store(framed, (row, 0), outside)
        copy_run(image, (row, 0), framed, (row, COL_REACH), cols)
        simd.store(framed, (row, COL_REACH + cols), outside)
    return framed


@simd.inlined
def _compare_cell(
    framed: NDArray[np.float32], top: int, left: int, reach: int, out: NDArray[np.float32]
) -> None:
    """Write the squared distances from the cell at (top, left) of the image to its window.

    A row of pixels is the first row of some candidates, the second row of those that start one
    higher, and so on. Four running sums let it serve them all while it is in registers.
    """
    window_top = top - reach
    for part in range(0, LANES, _PART):
        zero = one = two = three = simd.splat(0.0, _PART)
        for row in range(max(window_top, 0), min(top + reach + STEP, len(framed))):
            one, two, three, four = zero, one, two, three
            for col in range(STEP):
                pixels = simd.load(framed, (row, left + part + col), _PART)
                own = left + COL_REACH + col
                one = _add_squared_gap(one, pixels, framed, top, own)
                two = _add_squared_gap(two, pixels, framed, top + 1, own)
                three = _add_squared_gap(three, pixels, framed, top + 2, own)
                four = _add_squared_gap(four, pixels, framed, top + 3, own)
            # The first three sums are incomplete: they are overwritten, or never read.
            simd.store(out, max(row - 3 - window_top, 0) * LANES + part, four)


@simd.inlined
def _add_squared_gap(
    total: simd.Vector, pixels: simd.Vector, framed: NDArray[np.float32], row: int, col: int
) -> simd.Vector:
    gap = pixels - simd.element(framed, (row, col))
    return simd.multiply_add(gap, gap, total)


@simd.inlined
def _rate_candidates(
    distances: NDArray[np.float32],
    col: int,
    rows: tuple[int, int],
    first_row: int,
    penalties: NDArray[np.float32] | None,
    keys: NDArray[np.int32],
) -> None:
    """Sum a block's distances over its cells into keys, which count from `first_row` of the window.

    The lower half of the block is kept, as the upper half of the block below.
    """
    window = distances.shape[1] * LANES
    kept = (2 + col) * window
    for at in range(rows[0] * LANES, rows[1] * LANES, LANES):
        lower = simd.load(distances, at, LANES) + simd.load(distances, window + at, LANES)
        total = simd.load(distances, kept + at, LANES) + lower
        simd.store(distances, kept + at, lower)
        if penalties is not None:
            total += simd.load(penalties, at, LANES)
        simd.store(keys, at, selection.make_keys(total, at - first_row * LANES))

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
from restoration.kernels.tiles import COL_REACH, STEP, Grid

# So far from any pixel that a block which leaves the image never matches, yet safe to square.
_OUTSIDE = 1e15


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
    """``(n_rows, n_cols, LANES)``: the first row of each match."""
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

    # Two rows of cells, which take turns to be the upper and the lower half of the blocks.
    distances = simd.aligned_empty((2, grid.n_cols + 1, 2 * reach + 1, LANES), np.float32)
    all_keys = simd.aligned_empty((selection.MAX_KEYS,), np.int32)
    scratch = np.empty(selection.SCRATCH_SIZE, np.int32)
    tops = np.empty((grid.n_rows, grid.n_cols, LANES), np.int32)
    lefts = np.empty_like(tops)
    counts = np.empty((grid.n_rows, grid.n_cols), np.int32)

    for row in range(-1, grid.n_rows):
        top = grid.top + row * STEP
        above, below = min(reach, top), min(reach, len(image) - 2 * STEP - top)
        keys = all_keys[: (above + 1 + below) * LANES]
        for col in range(-1, grid.n_cols):
            left = grid.left + col * STEP
            # Of a block's cells, only the lower right one has not been met before.
            _compare_cell(framed, top + STEP, left + STEP, reach, distances[row & 1, col + 1])
            if row < 0 or col < 0:
                continue
            _rate_candidates(distances, col, reach - above, penalties, keys)
            # A negative key puts the reference first, even among exact copies of itself.
            keys[above * LANES + COL_REACH] -= 2**31
            best, counts[row, col] = selection.smallest(keys, search.max_matches, limit, scratch)
            simd.store(tops, (row, col, 0), best // LANES + (top - above))
            simd.store(lefts, (row, col, 0), best % LANES + (left - COL_REACH))
    return Matches(tops, lefts, counts)


@simd.inlined
def _frame(image: NDArray[np.float32]) -> NDArray[np.float32]:
    """Widen the image on both sides, so that a row of the window always fills a vector."""
    rows, cols = image.shape
    framed = np.full((rows, cols + 2 * COL_REACH), _OUTSIDE, np.float32)
    for row in range(rows):
        inside = framed[row, COL_REACH:]
        for col in range(cols):
            inside[col] = image[row, col]
    return framed


@simd.inlined
def _compare_cell(
    framed: NDArray[np.float32], top: int, left: int, reach: int, out: NDArray[np.float32]
) -> None:
    """Write the squared distances from the cell at (top, left) of the image to its window.

    A row of pixels is the first row of some candidates, the second row of those that start one
    higher, and so on. Four running sums let it serve them all while it is in registers.
    """
    col = left + COL_REACH
    first, second = _cell_row(framed, top, col), _cell_row(framed, top + 1, col)
    third, fourth = _cell_row(framed, top + 2, col), _cell_row(framed, top + 3, col)
    zero = one_row = two_rows = three_rows = simd.splat(0.0, LANES)
    window_top = top - reach
    for row in range(max(window_top, 0), min(top + reach + STEP, len(framed))):
        four_rows = _add_squared_gaps(three_rows, fourth, framed, row, left)
        three_rows = _add_squared_gaps(two_rows, third, framed, row, left)
        two_rows = _add_squared_gaps(one_row, second, framed, row, left)
        one_row = _add_squared_gaps(zero, first, framed, row, left)
        # The first three sums are incomplete: they are overwritten, or never read.
        simd.store(out, (max(row - 3 - window_top, 0), 0), four_rows)


@simd.inlined
def _cell_row(framed: NDArray[np.float32], row: int, col: int) -> tuple[float, ...]:
    return framed[row, col], framed[row, col + 1], framed[row, col + 2], framed[row, col + 3]


@simd.inlined
def _add_squared_gaps(
    total: simd.Vector, pixels: tuple[float, ...], framed: NDArray[np.float32], row: int, left: int
) -> simd.Vector:
    """Compare one row of a cell with `LANES` successive places along a row of the window."""
    for col in range(STEP):
        gap = simd.load(framed, (row, left + col), LANES) - pixels[col]
        total = simd.multiply_add(gap, gap, total)
    return total


@simd.inlined
def _rate_candidates(
    distances: NDArray[np.float32],
    col: int,
    first_row: int,
    penalties: NDArray[np.float32] | None,
    keys: NDArray[np.int32],
) -> None:
    """Sum the distances over a block's cells, from one row of the window on, into sorting keys."""
    for index in range(keys.size // LANES):
        row = first_row + index
        total = _cell_pair(distances, 0, col, row) + _cell_pair(distances, 1, col, row)
        if penalties is not None:
            total += simd.load(penalties, (row, 0), LANES)
        simd.store(keys, index * LANES, selection.make_keys(total, index * LANES))


@simd.inlined
def _cell_pair(distances: NDArray[np.float32], half: int, col: int, row: int) -> simd.Vector:
    left = simd.load(distances, (half, col, row, 0), LANES)
    return left + simd.load(distances, (half, col + 1, row, 0), LANES)

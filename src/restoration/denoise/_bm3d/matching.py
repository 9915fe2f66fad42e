"""Exhaustive search for the 8×8 blocks that are most like each block of a regular grid.

Reference blocks lie half a block apart, so each is made of four *cells* that it shares with its
neighbours. A cell is compared just once with each of its displaced copies, and the distance
between two blocks is a sum over their cells. A row of the search window fills one vector.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restoration import _simd as simd
from restoration.denoise._bm3d import selection
from restoration.denoise._bm3d.selection import LANES

STEP = 4
"""Pixels between reference blocks, and along the side of a cell."""
COL_REACH = LANES // 2
"""Horizontal displacements go from ``-COL_REACH`` to ``COL_REACH - 1``."""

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


class Grid(NamedTuple):
    """The top left pixel of the first reference block, and the number of blocks."""

    top: int
    left: int
    n_rows: int
    n_cols: int


class Matches(NamedTuple):
    """The matches of each reference block: itself, then the others from the closest on."""

    tops: NDArray[np.int32]
    """``(n_rows, n_cols, LANES)``: the first row of each match."""
    lefts: NDArray[np.int32]
    """Likewise, the first column."""
    counts: NDArray[np.int32]
    """``(n_rows, n_cols)``: how many matches there are; later entries mean nothing."""


@simd.kernel
def find_matches(image: NDArray[np.float32], grid: Grid, search: Search) -> Matches:
    """Match every block of a grid that lies inside the image.

    Distances are compared to 13 significant bits; ties go to the first in raster order.
    """
    framed = _frame(image, search.row_reach)
    window_size = (2 * search.row_reach + 1) * LANES
    centre = search.row_reach * LANES + COL_REACH
    limit = search.max_distance * (2 * STEP) ** 2

    # Two rows of cells, which take turns to be the upper and the lower half of the blocks.
    distances = simd.aligned_empty((2, grid.n_cols + 1, window_size), np.float32)
    keys = simd.aligned_empty((window_size,), np.int32)
    scratch = np.empty(selection.SCRATCH_SIZE, np.int32)
    tops = np.empty((grid.n_rows, grid.n_cols, LANES), np.int32)
    lefts = np.empty_like(tops)
    counts = np.empty((grid.n_rows, grid.n_cols), np.int32)

    for row in range(-1, grid.n_rows):
        for col in range(-1, grid.n_cols):
            top, left = grid.top + row * STEP, grid.left + col * STEP
            # Of a block's cells, only the lower right one has not been met before.
            cell = distances[row & 1, col + 1]
            _compare_cell(framed, top + STEP, left + STEP, search.row_reach, cell)
            if row < 0 or col < 0:
                continue
            _rate_candidates(distances, col, keys)
            # A negative key puts the reference first, even among exact copies of itself.
            keys[centre] -= 2**31
            best, counts[row, col] = selection.smallest(keys, search.max_matches, limit, scratch)
            simd.store(tops, (row, col, 0), best // LANES + (top - search.row_reach))
            simd.store(lefts, (row, col, 0), best % LANES + (left - COL_REACH))
    return Matches(tops, lefts, counts)


@simd.inlined
def _frame(image: NDArray[np.float32], row_reach: int) -> NDArray[np.float32]:
    """Surround the image, so that the search needs no test for its borders."""
    rows, cols = image.shape
    framed = np.full((rows + 2 * row_reach, cols + 2 * COL_REACH), _OUTSIDE, np.float32)
    for row in range(rows):
        inside = framed[row + row_reach, COL_REACH:]
        for col in range(cols):
            inside[col] = image[row, col]
    return framed


@simd.inlined
def _compare_cell(
    framed: NDArray[np.float32], top: int, left: int, row_reach: int, out: NDArray[np.float32]
) -> None:
    """Write the squared distances from the cell at (top, left) of the image to its window.

    A row of the window is the first row of some candidates, the second row of those that start
    one higher, and so on. Four running sums let it serve them all while it is in registers.
    """
    row, col = top + row_reach, left + COL_REACH
    first, second = _cell_row(framed, row, col), _cell_row(framed, row + 1, col)
    third, fourth = _cell_row(framed, row + 2, col), _cell_row(framed, row + 3, col)
    zero = one_row = two_rows = three_rows = simd.splat(0.0, LANES)
    for down in range(2 * row_reach + STEP):
        four_rows = _add_squared_gaps(three_rows, fourth, framed, top + down, left)
        three_rows = _add_squared_gaps(two_rows, third, framed, top + down, left)
        two_rows = _add_squared_gaps(one_row, second, framed, top + down, left)
        one_row = _add_squared_gaps(zero, first, framed, top + down, left)
        # The first three sums are incomplete, and the fourth overwrites them.
        simd.store(out, max(down - 3, 0) * LANES, four_rows)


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
def _rate_candidates(distances: NDArray[np.float32], col: int, keys: NDArray[np.int32]) -> None:
    """Sum the distances over the cells of one block, and make a sorting key of each sum."""
    for start in range(0, keys.size, LANES):
        total = _cell_pair(distances, 0, col, start) + _cell_pair(distances, 1, col, start)
        simd.store(keys, start, selection.make_keys(total, start))


@simd.inlined
def _cell_pair(distances: NDArray[np.float32], row: int, col: int, start: int) -> simd.Vector:
    left = simd.load(distances, (row, col, start), LANES)
    return left + simd.load(distances, (row, col + 1, start), LANES)

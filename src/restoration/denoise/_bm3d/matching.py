"""Exhaustive search for the patches that are most like each patch of a regular grid.

Reference patches lie `step` pixels apart and are made of whole step×step *cells*. Neighbouring
patches share cells, so each cell is compared once with each displaced copy, and the distance
between two patches is a sum over cells. The search window is cut into *runs* of horizontally
adjacent displacements, which fill the lanes of one vector.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restoration import _simd as simd
from restoration.denoise._bm3d.selection import LANES, key_index, make_keys, select_smallest

# So far from any pixel that a patch which leaves the image never matches, yet safe to square.
_OUTSIDE = 1e15


class Search(NamedTuple):
    """What to compare, where to look, and how many matches to keep."""

    step: int
    """Pixels between reference patches, and along the side of a cell."""
    cells: int
    """Cells along the side of a patch."""
    row_reach: int
    """Vertical displacements go from ``-row_reach`` to ``row_reach``."""
    runs_per_row: int
    """The width of the window, in runs of `LANES` displacements."""
    max_matches: int
    """At most `LANES`; the reference counts as one."""
    max_distance: float
    """The greatest mean squared difference between a reference and a match."""


class Grid(NamedTuple):
    """The top left pixel of the first reference patch, and the number of patches."""

    top: int
    left: int
    n_rows: int
    n_cols: int


class Matches(NamedTuple):
    """The matches of each reference patch: itself, then the others from the closest on."""

    corners: NDArray[np.int32]
    """``(n_rows, n_cols, max_matches, 2)``: the row and column of each top left pixel."""
    counts: NDArray[np.int32]
    """``(n_rows, n_cols)``: how many of the corners are filled in."""


@simd.inlined
def column_reach(search: Search) -> int:
    """Horizontal displacements go from minus this to one less than this."""
    return search.runs_per_row * LANES // 2


@simd.kernel
def find_matches(image: NDArray[np.float32], grid: Grid, search: Search) -> Matches:
    """Match every patch of a grid that lies inside the image.

    Distances are compared to 12 significant bits; ties go to the first in raster order.
    """
    framed = _frame(image, search.row_reach, column_reach(search))
    window_cols = search.runs_per_row * LANES
    window_size = (2 * search.row_reach + 1) * window_cols
    centre = search.row_reach * window_cols + column_reach(search)
    limit = search.max_distance * (search.cells * search.step) ** 2

    # A ring of the rows of cells that the current row of patches covers.
    shape = (search.cells, grid.n_cols + search.cells - 1, window_size)
    distances = simd.aligned_empty(shape[0] * shape[1] * shape[2], np.float32).reshape(shape)
    keys = simd.aligned_empty(window_size, np.int32)
    best = simd.aligned_empty(LANES, np.int32)
    scratch = np.empty(window_size // LANES + 1, np.int64)
    corners = np.empty((grid.n_rows, grid.n_cols, search.max_matches, 2), np.int32)
    counts = np.empty((grid.n_rows, grid.n_cols), np.int32)

    for cell_row in range(grid.n_rows + search.cells - 1):
        cell_top = grid.top + cell_row * search.step
        _compare_cells(framed, cell_top, grid.left, search, distances[cell_row % search.cells])
        row = cell_row - (search.cells - 1)
        if row < 0:
            continue
        window_top = grid.top + row * search.step - search.row_reach
        for col in range(grid.n_cols):
            window_left = grid.left + col * search.step - column_reach(search)
            _rate_candidates(distances, col, keys)
            # The reference comes first, even among exact copies of itself.
            keys[centre] += np.iinfo(np.int32).min
            counts[row, col] = select_smallest(keys, search.max_matches, limit, best, scratch)
            for rank in range(counts[row, col]):
                down, across = divmod(np.uint32(key_index(best[rank])), np.uint32(window_cols))
                corners[row, col, rank, 0] = window_top + down
                corners[row, col, rank, 1] = window_left + across
    return Matches(corners, counts)


@simd.inlined
def _frame(image: NDArray[np.float32], above: int, beside: int) -> NDArray[np.float32]:
    """Surround the image, so that the search needs no test for its borders."""
    rows, cols = image.shape
    framed = np.full((rows + 2 * above, cols + 2 * beside), _OUTSIDE, np.float32)
    for row in range(rows):
        inside = framed[above + row, beside:]
        for col in range(cols):
            inside[col] = image[row, col]
    return framed


@simd.inlined
def _compare_cells(
    framed: NDArray[np.float32], top: int, left: int, search: Search, out: NDArray[np.float32]
) -> None:
    """Fill ``out[cell, displacement]`` with squared distances, along one row of cells."""
    step = search.step
    for cell in range(out.shape[0]):
        cell_left = left + cell * step
        start = 0
        for down in range(2 * search.row_reach + 1):
            for run in range(search.runs_per_row):
                total = simd.splat(0.0, LANES)
                for row in range(top, top + step):
                    for col in range(cell_left, cell_left + step):
                        pixel = framed[
                            np.uintp(row + search.row_reach), np.uintp(col + column_reach(search))
                        ]
                        gap = simd.load(framed, (row + down, col + run * LANES), LANES) - pixel
                        total = simd.multiply_add(gap, gap, total)
                simd.store(out, (cell, start), total)
                start += LANES


@simd.inlined
def _rate_candidates(distances: NDArray[np.float32], col: int, keys: NDArray[np.int32]) -> None:
    """Sum the distances over the cells of one patch, and make a sorting key of each sum."""
    cells = distances.shape[0]
    for start in range(0, keys.size, LANES):
        total = simd.splat(0.0, LANES)
        for cell_row in range(cells):
            for cell_col in range(col, col + cells):
                total += simd.load(distances, (cell_row, cell_col, start), LANES)
        simd.store(keys, start, make_keys(total, start))

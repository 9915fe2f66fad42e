"""Cut an image into tiles that can be filtered independently, and put the results together."""

from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import simd
from restoration.kernels.selection import LANES

BLOCK = 8
STEP = 4
"""Pixels between reference blocks."""
COL_REACH = LANES // 2
"""Horizontal displacements go from ``-COL_REACH`` to ``COL_REACH - 1``."""

# Narrow enough for the working rows of both kernels to fit a second-level cache.
_TILE_ROWS, _TILE_COLS = 256, 128


class Grid(NamedTuple):
    """The top left pixel of the first reference block, and the number of blocks."""

    top: int
    left: int
    n_rows: int
    n_cols: int


class Tile(NamedTuple):
    """Some reference blocks, and the rectangle that their searches can reach.

    The rectangle juts out of the image where a reference block does.
    """

    top: int
    left: int
    rows: int
    cols: int
    grid: Grid
    """Relative to the rectangle."""


@lru_cache(maxsize=32)
def plan_tiles(
    shape: tuple[int, int], grid_shifts: tuple[tuple[int, int], ...], row_reach: int
) -> tuple[Tile, ...]:
    """Cover an image with each of the shifted grids."""
    return tuple(
        Tile(top, left, rows, cols, Grid(grid_top, grid_left, n_rows, n_cols))
        for row_shift, col_shift in grid_shifts
        for (top, rows, grid_top, n_rows), (left, cols, grid_left, n_cols) in product(
            _split(shape[0], row_shift, row_reach, _TILE_ROWS),
            _split(shape[1], col_shift, COL_REACH, _TILE_COLS),
        )
    )


def _split(length: int, shift: int, reach: int, tile_length: int) -> list[tuple[int, ...]]:
    """Share out one axis: each tile's start, length, first reference and number of references."""
    references = range(-shift, max(length - BLOCK + STEP, 1 - shift), STEP)
    n_tiles = max(round(length / tile_length), 1)
    spans: list[tuple[int, ...]] = []
    for begin, end in pairwise(len(references) * tile // n_tiles for tile in range(n_tiles + 1)):
        start = max(references[begin] - reach, references[0])
        stop = min(references[end - 1] + reach, references[-1]) + BLOCK
        spans.append((start, stop - start, references[begin] - start, end - begin))
    return spans


@simd.brief_kernel
def cut_out(image: NDArray[np.float32], tile: Tile) -> NDArray[np.float32]:
    """Copy the rectangle of a tile, reflecting the image where it ends."""
    pixels = np.empty((tile.rows, tile.cols), np.float32)
    source_cols = np.empty(tile.cols, np.uintp)
    for col in range(tile.cols):
        source_cols[col] = _reflect(tile.left + col, image.shape[1])
    for row in range(tile.rows):
        source = image[_reflect(tile.top + row, image.shape[0])]
        for col in range(tile.cols):
            pixels[row, col] = source[source_cols[col]]
    return pixels


@simd.brief_kernel
def add_back(tile_sums: NDArray[np.float32], tile: Tile, sums: NDArray[np.float32]) -> None:
    """Add ``tile_sums[layer, col, row]`` to ``sums[layer, row, col]``, inside the image."""
    n_layers, rows, cols = sums.shape
    left, right = max(tile.left, 0), min(tile.left + tile.cols, cols)
    for layer in range(n_layers):
        for row in range(max(tile.top, 0), min(tile.top + tile.rows, rows)):
            source = tile_sums[layer, left - tile.left :, row - tile.top]
            target = sums[layer, row, left:right]
            for col in range(target.size):
                target[col] += source[col]


@simd.brief_kernel
def blank_sums(rows: int, cols: int) -> NDArray[np.float32]:
    """For the weighted estimates of each pixel, and for their weights."""
    return np.zeros((2, rows, cols), np.float32)


@simd.brief_kernel
def averaged(sums: NDArray[np.float32]) -> NDArray[np.float32]:
    means: NDArray[np.float32] = np.empty_like(sums[0])
    for row in range(means.shape[0]):
        for col in range(means.shape[1]):
            means[row, col] = sums[0, row, col] / sums[1, row, col]
    return means


@simd.inlined
def _reflect(index: int, length: int) -> int:
    index %= 2 * length
    return min(index, 2 * length - 1 - index)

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
    rows, cols = image.shape
    first = min(max(-tile.left, 0), tile.cols)
    n_inside = max(min(tile.cols, cols - tile.left) - first, 0)
    for row in range(tile.rows):
        source = _reflect(tile.top + row, rows)
        copy_run(image, (source, tile.left + first), pixels, (row, first), n_inside)
        for outside in range(tile.cols - n_inside):
            col = outside if outside < first else outside + n_inside
            pixels[row, col] = image[source, _reflect(tile.left + col, cols)]
    return pixels


@simd.inlined
def copy_run(
    source: NDArray[np.float32],
    start: tuple[int, int],
    target: NDArray[np.float32],
    place: tuple[int, int],
    length: int,
) -> None:
    """Copy pixels along a row. Unsigned indices let the loop vectorise."""
    for step in range(length):
        pixel = source[np.uintp(start[0]), np.uintp(start[1] + step)]
        target[np.uintp(place[0]), np.uintp(place[1] + step)] = pixel


@simd.brief_kernel
def add_inside(tile_sums: NDArray[np.float32], tile: Tile, sums: NDArray[np.float32]) -> None:
    """Add the layers of a tile's sums to those of the image, where they overlap."""
    n_layers, rows, cols = sums.shape
    for layer in range(n_layers):
        for row in range(max(tile.top, 0), min(tile.top + tile.rows, rows)):
            for col in range(max(tile.left, 0), min(tile.left + tile.cols, cols)):
                term = tile_sums[layer, np.uintp(row - tile.top), np.uintp(col - tile.left)]
                sums[layer, np.uintp(row), np.uintp(col)] += term


@simd.brief_kernel
def blank_sums(rows: int, cols: int) -> NDArray[np.float32]:
    """For the weighted estimates of each pixel, and for their weights."""
    return np.zeros((2, rows, cols), np.float32)


@simd.brief_kernel
def averaged(sums: NDArray[np.float32]) -> NDArray[np.float32]:
    _, rows, cols = sums.shape
    means = np.empty((rows, cols), np.float32)
    for row in range(rows):
        for col in range(cols):
            means[row, col] = sums[0, row, col] / sums[1, row, col]
    return means


@simd.inlined
def _reflect(index: int, length: int) -> int:
    if not 0 <= index < 2 * length:  # division is slow
        index %= 2 * length
    return min(index, 2 * length - 1 - index)

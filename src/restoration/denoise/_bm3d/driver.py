"""Run the two stages over a stack of images, tile by tile.

Tiles depend only on the shape of an image and are merged in a fixed order, so the result is the
same to the last bit however the work is shared among threads.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d import units
from restoration.denoise._bm3d.filtering import filter_groups
from restoration.denoise._bm3d.matching import Grid, Search, column_reach, find_matches
from restoration.denoise._bm3d.profiles import PROFILES, Profile, Stage
from restoration.denoise._bm3d.transforms import BLOCK

# Narrow enough for the rings of both kernels to fit a second-level cache.
_TILE_ROWS, _TILE_COLS = 256, 128

_Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class _Span(NamedTuple):
    """One side of a tile."""

    pixels: slice
    """Everything that its searches can reach."""
    first: int
    """Where its first reference lies within those pixels."""
    n_references: int


def bm3d(
    stack: NDArray[np.float64],
    sigma: float,
    *,
    profile: Literal["fast", "thorough"] = "fast",
    threads: int = 1,
) -> NDArray[np.float64]:
    """Denoise each image of a finite ``(n, rows, cols)`` stack; the caller validates.

    `sigma` is the standard deviation of the white noise, in the units of the images.
    """
    restored = np.empty(stack.shape)

    def restore(index: int, map_tiles: _Map = map) -> None:
        noisy = units.standardise(stack[index], sigma)
        correction = _denoise(noisy, PROFILES[profile], map_tiles)
        correction -= noisy
        units.apply_correction(stack[index], correction, sigma, out=restored[index])

    if threads == 1:
        for index in range(len(stack)):
            restore(index)
        return restored
    with ThreadPoolExecutor(threads) as pool:
        if stack.shape[1] * stack.shape[2] >= threads * _TILE_ROWS * _TILE_COLS or len(stack) == 1:
            for index in range(len(stack)):
                restore(index, pool.map)
        else:
            list(pool.map(restore, range(len(stack))))
    return restored


def _denoise(noisy: NDArray[np.float32], profile: Profile, map_tiles: _Map) -> NDArray[np.float32]:
    pilot = _run_stage(noisy, None, profile.hard, map_tiles)
    return _run_stage(noisy, pilot, profile.wiener, map_tiles)


def _run_stage(
    noisy: NDArray[np.float32], pilot: NDArray[np.float32] | None, stage: Stage, map_tiles: _Map
) -> NDArray[np.float32]:
    """Estimate the image by hard thresholding or, given a pilot, by Wiener filtering."""
    search = stage.search
    rows, cols = noisy.shape
    noisy = _pad(noisy, search)
    pilot = None if pilot is None else _pad(pilot, search)

    def filter_tile(tile: tuple[_Span, _Span]) -> NDArray[np.float32]:
        down, across = tile
        grid = Grid(down.first, across.first, down.n_references, across.n_references)
        noisy_tile = np.ascontiguousarray(noisy[down.pixels, across.pixels])
        pilot_tile = (
            None if pilot is None else np.ascontiguousarray(pilot[down.pixels, across.pixels])
        )
        matches = find_matches(noisy_tile if pilot_tile is None else pilot_tile, grid, search)
        return filter_groups(
            noisy_tile, pilot_tile, matches, search.row_reach, stage.basis, stage.noise_floor
        )

    tiles = list(
        product(
            _split(noisy.shape[0], _TILE_ROWS, search.row_reach, search),
            _split(noisy.shape[1], _TILE_COLS, column_reach(search), search),
        )
    )
    sums = np.zeros((2, *noisy.shape), np.float32)
    for (down, across), tile_sums in zip(tiles, map_tiles(filter_tile, tiles), strict=True):
        sums[:, down.pixels, across.pixels] += tile_sums.transpose(0, 2, 1)
    estimates, weights = sums[:, :rows, :cols]
    return estimates / weights


def _pad(image: NDArray[np.float32], search: Search) -> NDArray[np.float32]:
    """Reflect the far edges out to whole cells, so that reference blocks cover every pixel."""
    overhang = search.cells * search.step - BLOCK
    padding = [(0, max(BLOCK - n, (BLOCK - n) % search.step) + overhang) for n in image.shape]
    return np.pad(image, padding, mode="symmetric") if padding != [(0, 0), (0, 0)] else image


def _split(length: int, tile_length: int, reach: int, search: Search) -> list[_Span]:
    """Share the references along one axis evenly among tiles of about the given length."""
    step, patch = search.step, search.cells * search.step
    n_references = (length - patch) // step + 1
    n_tiles = max(round(length / tile_length), 1)
    spans = []
    for first, stop in pairwise(n_references * tile // n_tiles for tile in range(n_tiles + 1)):
        start = max(first * step - reach, 0)
        pixels = slice(start, (stop - 1) * step + patch + reach)
        spans.append(_Span(pixels, first * step - start, stop - first))
    return spans

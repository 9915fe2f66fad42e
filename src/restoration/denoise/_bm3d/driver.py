"""Run the two stages over a stack of images, tile by tile.

Tiles depend only on the shape of an image and are merged in a fixed order, so the result is the
same to the last bit however the work is shared among threads.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d import tiles, units
from restoration.denoise._bm3d.filtering import filter_groups
from restoration.denoise._bm3d.matching import find_matches
from restoration.denoise._bm3d.profiles import PROFILES, Stage

# In flat regions of a pilot, the closest blocks are those that overlap the reference. They share
# its noise, so averaging them gains little. A trace of the noise, put back, spreads the matches.
_NOISE_IN_GUIDE = 0.25
_MAX_PIXELS_PER_THREAD = 1024 * 1024

_Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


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
    n_images, rows, cols = stack.shape
    hard, wiener = PROFILES[profile]
    restored = np.empty(stack.shape)

    def restore(index: int, map_tiles: _Map = map) -> None:
        image = restored[index]
        image[:] = stack[index]
        noisy = units.standardise(image, units.typical_pixel(image), float(sigma))
        pilot = _estimate(noisy, None, hard, map_tiles)
        final = _estimate(noisy, pilot, wiener, map_tiles)
        units.apply_change(image, noisy, final, float(sigma))

    # Sharing out whole images wastes the least time, but each thread then holds its own copies.
    by_image = n_images >= threads and rows * cols <= _MAX_PIXELS_PER_THREAD
    with ThreadPoolExecutor(threads) as pool:
        share: _Map = pool.map if threads > 1 else map
        if by_image:
            list(share(restore, range(n_images)))
        else:
            for index in range(n_images):
                restore(index, map_tiles=share)
    return restored


def _estimate(
    noisy: NDArray[np.float32], pilot: NDArray[np.float32] | None, stage: Stage, map_tiles: _Map
) -> NDArray[np.float32]:
    """Run one stage: hard thresholding or, given a pilot, Wiener filtering."""
    search = stage.search

    def filter_tile(tile: tiles.Tile) -> NDArray[np.float32]:
        guide = noisy_tile = tiles.cut_out(noisy, tile)
        pilot_tile = None
        if pilot is not None:
            pilot_tile = tiles.cut_out(pilot, tile)
            guide = pilot_tile + _NOISE_IN_GUIDE * (noisy_tile - pilot_tile)
        matches = find_matches(guide, tile.grid, search)
        return filter_groups(
            noisy_tile, pilot_tile, matches, search.row_reach, stage.basis, stage.noise_floor
        )

    plan = tiles.plan_tiles(noisy.shape, stage.grid_shifts, search.row_reach)
    # Not np.zeros, whose untouched pages would fault twice: when read, and when written.
    sums = np.full((2, *noisy.shape), 0, np.float32)
    for tile, tile_sums in zip(plan, map_tiles(filter_tile, plan), strict=True):
        tiles.add_back(tile_sums, tile, sums)
    estimate: NDArray[np.float32] = sums[0] / sums[1]
    return estimate

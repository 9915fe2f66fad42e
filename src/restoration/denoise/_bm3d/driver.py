"""Run the two stages over a stack of images, tile by tile.

Tiles depend only on the shape of an image and are merged in a fixed order, so the result is the
same to the last bit however the work is shared among threads.
"""

from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from restoration.denoise._bm3d import tiles, units
from restoration.denoise._bm3d.correlation import Correlation, tabulate
from restoration.denoise._bm3d.filtering import filter_groups
from restoration.denoise._bm3d.matching import find_matches
from restoration.denoise._bm3d.profiles import PROFILES, Stage
from restoration.noise.gaussian import StationaryNoise
from restoration.threads import Share, sharing

# In flat regions of a pilot, the closest blocks are those that overlap the reference. They share
# its noise, so averaging them gains little. A trace of the noise, put back, spreads the matches.
_NOISE_IN_GUIDE = 0.25
_MAX_PIXELS_PER_THREAD = 1024 * 1024


def bm3d(
    stack: NDArray[np.float64],
    sigma: float,
    *,
    correlated_as: StationaryNoise | None = None,
    profile: Literal["fast", "thorough"] = "fast",
    threads: int = 1,
) -> NDArray[np.float64]:
    """Denoise each image of a finite ``(n, rows, cols)`` stack; the caller validates.

    `sigma` is the standard deviation of the noise, in the units of the images. The noise is white,
    or has a spectrum of the same shape as `correlated_as`.
    """
    n_images, rows, cols = stack.shape
    hard, wiener = PROFILES[profile]
    hard_tables, wiener_tables = (
        (Correlation(), Correlation())
        if correlated_as is None
        else _tables(correlated_as.standardised(), (rows, cols), profile)
    )
    restored = np.empty(stack.shape)

    def restore(index: int, map_tiles: Share = map) -> None:
        image = restored[index]
        image[:] = stack[index]
        noisy = units.standardise(image, units.typical_pixel(image), float(sigma))
        pilot = _estimate(noisy, None, hard, hard_tables, map_tiles)
        final = _estimate(noisy, pilot, wiener, wiener_tables, map_tiles)
        units.apply_change(image, noisy, final, float(sigma))

    # Sharing out whole images wastes the least time, but each thread then holds its own copies.
    by_image = n_images >= threads and rows * cols <= _MAX_PIXELS_PER_THREAD
    with sharing(threads) as share:
        if by_image:
            list(share(restore, range(n_images)))
        else:
            for index in range(n_images):
                restore(index, map_tiles=share)
    return restored


@lru_cache(maxsize=8)
def _tables(noise: StationaryNoise, shape: tuple[int, int], profile: str) -> list[Correlation]:
    return [tabulate(noise.power(shape), stage) for stage in PROFILES[profile]]


def _estimate(
    noisy: NDArray[np.float32],
    pilot: NDArray[np.float32] | None,
    stage: Stage,
    tables: Correlation,
    map_tiles: Share,
) -> NDArray[np.float32]:
    """Run one stage: hard thresholding or, given a pilot, Wiener filtering."""
    search = stage.search
    whitened = None
    if tables.whitening is not None:
        whitened = fft.irfft2(fft.rfft2(_guide(noisy, pilot)) * tables.whitening, noisy.shape)

    def filter_tile(tile: tiles.Tile) -> NDArray[np.float32]:
        noisy_tile = tiles.cut_out(noisy, tile)
        pilot_tile = None if pilot is None else tiles.cut_out(pilot, tile)
        guide = (
            _guide(noisy_tile, pilot_tile) if whitened is None else tiles.cut_out(whitened, tile)
        )
        matches = find_matches(guide, tile.grid, search, tables.penalties)
        return filter_groups(
            noisy_tile,
            pilot_tile,
            matches,
            search.row_reach,
            stage.basis,
            stage.noise_floor,
            tables.covariances,
        )

    plan = tiles.plan_tiles(noisy.shape, stage.grid_shifts, search.row_reach)
    # Not np.zeros, whose untouched pages would fault twice: when read, and when written.
    sums = np.full((2, *noisy.shape), 0, np.float32)
    for tile, tile_sums in zip(plan, map_tiles(filter_tile, plan), strict=True):
        tiles.add_back(tile_sums, tile, sums)
    estimate: NDArray[np.float32] = sums[0] / sums[1]
    return estimate


def _guide(noisy: NDArray[np.float32], pilot: NDArray[np.float32] | None) -> NDArray[np.float32]:
    """The image in which blocks are compared."""
    return noisy if pilot is None else pilot + _NOISE_IN_GUIDE * (noisy - pilot)

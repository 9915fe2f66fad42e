"""Run the two stages over a stack of images, tile by tile.

Tiles depend only on the shape of an image and are merged in a fixed order, so the result is the
same to the last bit however the work is shared among threads.
"""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import require_finite
from iqa.errors import InputError
from restoration.denoise._bm3d.correlation import Correlation, tabulate
from restoration.denoise._bm3d.filtering import filter_groups
from restoration.denoise._bm3d.matching import find_matches
from restoration.denoise._bm3d.profiles import PROFILES, Stage
from restoration.denoise._bm3d.speckle import Subbands
from restoration.kernels import simd, tiles
from restoration.kernels.threads import Share
from restoration.kernels.units import Channels, in_units_of
from restoration.noise.gaussian import StationaryNoise

# In flat regions of a pilot, the closest blocks are those that overlap the reference. They share
# its noise, so averaging them gains little. A trace of the noise, put back, spreads the matches.
_NOISE_IN_GUIDE = 0.25
_WHITE = Correlation()


def bm3d(
    stack: NDArray[np.float64],
    sigma: float,
    *,
    correlated_as: StationaryNoise | None = None,
    profile: Literal["fast", "thorough"] = "fast",
    workers: int = 1,
) -> NDArray[np.float64]:
    """Denoise each image of a stack, which is ``(n, rows, cols)`` or ``(n, channels, rows, cols)``.

    An image's channels share the groups that are found in the first of them.

    `sigma` is the standard deviation of the noise, in the units of the images. The noise is white,
    or has a spectrum of the same shape as `correlated_as`.
    """
    # A NaN matches nothing, not even itself, and the kernels do not check their indices.
    require_finite(stack, name="the stack that BM3D was given")
    if not 0 < sigma < math.inf:
        raise InputError(f"BM3D needs a noise level that is finite and above 0, not {sigma}.")
    rows, cols = stack.shape[-2:]
    hard, wiener = PROFILES[profile]
    hard_tables, wiener_tables = (
        (_WHITE, _WHITE)
        if correlated_as is None
        else _tables(correlated_as.standardised(), (rows, cols), profile)
    )

    def denoise(noisy: Channels, map_tiles: Share) -> Channels:
        pilot = _estimate(noisy, None, hard, hard_tables, map_tiles)
        return _estimate(noisy, pilot, wiener, wiener_tables, map_tiles)

    return in_units_of(sigma, denoise, stack, workers)


@lru_cache(maxsize=8)
def _tables(noise: StationaryNoise, shape: tuple[int, int], profile: str) -> list[Correlation]:
    return [tabulate(noise.power(shape), stage) for stage in PROFILES[profile]]


def _estimate(
    noisy: Channels, pilot: Channels | None, stage: Stage, tables: Correlation, map_tiles: Share
) -> Channels:
    """Run one stage: hard thresholding or, given a pilot, Wiener filtering."""
    whitened = None
    if tables.whitening is not None:
        guide = _guide(noisy[0], None if pilot is None else pilot[0])
        whitened = fft.irfft2(fft.rfft2(guide) * tables.whitening, guide.shape)
    return run_stage(noisy, pilot, whitened, stage, map_tiles, tables=tables)


def run_stage(
    noisy: Channels,
    pilot: Channels | None,
    guide: NDArray[np.float32] | None,
    stage: Stage,
    map_tiles: Share,
    *,
    tables: Correlation = _WHITE,
    subbands: Subbands | None = None,
) -> Channels:
    """Group, filter and average the blocks. They are compared in `guide`, if there is one."""
    search, shape = stage.search, noisy[0].shape
    settings = search.row_reach, stage.basis, stage.noise_floor, tables.covariances, subbands

    def filter_tile(tile: tiles.Tile) -> Channels:
        cuts = [
            (tiles.cut_out(channel, tile), None if pilot is None else tiles.cut_out(pilot[i], tile))
            for i, channel in enumerate(noisy)
        ]
        compared = _guide(*cuts[0]) if guide is None else tiles.cut_out(guide, tile)
        matches = find_matches(compared, tile.grid, search, tables.penalties)
        return [filter_groups(cut, known, matches, *settings) for cut, known in cuts]

    plan = tiles.plan_tiles(shape, stage.grid_shifts, search.row_reach)
    sums = [tiles.blank_sums(*shape) for _ in noisy]
    for tile, filtered in zip(plan, map_tiles(filter_tile, plan), strict=True):
        for tile_sums, channel_sums in zip(filtered, sums, strict=True):
            tiles.add_inside(tile_sums, tile, channel_sums)
    return list(map(tiles.averaged, sums))


def _guide(noisy: NDArray[np.float32], pilot: NDArray[np.float32] | None) -> NDArray[np.float32]:
    """The image in which blocks are compared."""
    return noisy if pilot is None else _with_some_noise(pilot, noisy)


@simd.brief_kernel
def _with_some_noise(pilot: NDArray[np.float32], noisy: NDArray[np.float32]) -> NDArray[np.float32]:
    guide = np.empty(pilot.shape, np.float32)
    for row in range(pilot.shape[0]):
        for col in range(pilot.shape[1]):
            removed = noisy[row, col] - pilot[row, col]
            guide[row, col] = pilot[row, col] + np.float32(_NOISE_IN_GUIDE) * removed
    return guide

"""Run PCkNN over a stack of images, tile by tile.

Tiles depend only on the shape of an image and are merged in a fixed order, so the result is the
same to the last bit however the work is shared among threads.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats, require_finite
from restoration.kernels import tiles
from restoration.kernels.threads import Share
from restoration.kernels.tiles import Grid
from restoration.kernels.units import Channels, in_units_of
from restoration.noise.gaussian import GaussianNoise, StationaryNoise
from restoration.patches._pcknn import spaces
from restoration.patches._pcknn.averaging import WIDTH, blend
from restoration.patches._pcknn.search import find_neighbours, project

_TILE = 170
_MARGIN = 20  # for a patch, and for the lanes of a vector that run past it


class Settings(NamedTuple):
    radius: int
    reach: int
    neighbours: int
    components: int
    robust: bool


def pcknn(images: Floats, noise: StationaryNoise, settings: Settings, workers: int) -> Floats:
    """Denoise ``(n, channels, rows, cols)``. A patch takes in all the channels of its image."""
    # A NaN matches nothing, and the kernels do not check their indices.
    require_finite(images, name="the stack that PCkNN was given")
    autocorrelation = None
    if not isinstance(noise, GaussianNoise):
        autocorrelation = fft.ifft2(noise.standardised().power(images.shape[2:])).real

    def denoise(noisy: Channels, map_tiles: Share) -> spaces.Singles:
        return _estimate(np.stack(noisy), autocorrelation, settings, map_tiles)

    return in_units_of(noise.std, denoise, images, workers)


def _estimate(
    noisy: spaces.Singles, autocorrelation: Floats | None, settings: Settings, map_tiles: Share
) -> spaces.Singles:
    radius, reach, neighbours, components, robust = settings
    if robust:
        space = spaces.polynomial_space(len(noisy), radius)
    else:
        space = spaces.principal_space(noisy, radius, components)
    energies = spaces.noise_energies(space, autocorrelation)
    side = 2 * radius + 1
    support = np.zeros((side, WIDTH), np.float32)
    support[:, :side] = space.support

    def filter_tile(job: tuple[tiles.Tile, NDArray[np.intp]]) -> spaces.Singles:
        tile, references = job
        pixels = np.stack([tiles.cut_out(channel, tile) for channel in noisy])
        coordinates = project(pixels, space.axes, _MARGIN)
        found = find_neighbours(
            pixels, _MARGIN, coordinates, space, energies, references, reach, neighbours
        )
        return blend(pixels, _MARGIN, found, space.poses, support)

    plan = _plan(noisy.shape[1:], (radius + 2) // 3, reach)
    sums = np.zeros((len(noisy) + 1, *noisy.shape[1:]), np.float32)
    for (tile, _), tile_sums in zip(plan, map_tiles(filter_tile, plan), strict=True):
        tiles.add_inside(tile_sums, tile, sums)
    return np.asarray(sums[:-1] / sums[-1])


@lru_cache(maxsize=8)
def _plan(
    shape: tuple[int, int], step: int, reach: int
) -> list[tuple[tiles.Tile, NDArray[np.intp]]]:
    """Each tile with its margin, and the centres of its references, counted from inside that."""
    plan = []
    for (top, rows, down), (left, cols, across) in product(
        *(_split(n, step, reach) for n in shape)
    ):
        grid = Grid(int(down[0]), int(across[0]), len(down), len(across))
        tile = tiles.Tile(
            top - _MARGIN, left - _MARGIN, rows + 2 * _MARGIN, cols + 2 * _MARGIN, grid
        )
        plan.append((tile, np.stack(np.meshgrid(down, across, indexing="ij"), -1).reshape(-1, 2)))
    return plan


def _split(length: int, step: int, reach: int) -> list[tuple[int, int, NDArray[np.intp]]]:
    """Share out one axis: each tile's start and length, and its references."""
    references = np.arange((length - 1) % step // 2, length, step, dtype=np.intp)
    spans = []
    for share in np.array_split(references, max(round(length / _TILE), 1)):
        start, stop = max(int(share[0]) - reach, 0), min(int(share[-1]) + reach + 1, length)
        spans.append((start, stop - start, share - start))
    return spans

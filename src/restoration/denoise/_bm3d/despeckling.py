"""Run the two stages on speckled amplitudes.

Groups are filtered as they are, but matched in a logarithm, where speckle is even.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from restoration.denoise._bm3d.driver import run_stage
from restoration.denoise._bm3d.matching import Search
from restoration.denoise._bm3d.profiles import Stage
from restoration.denoise._bm3d.speckle import DEPTH, wavelet_subbands
from restoration.denoise._bm3d.transforms import dct_matrix, fourier_matrix, mirrored_basis
from restoration.kernels.threads import Share, for_each_image
from restoration.kernels.tiles import BLOCK
from restoration.noise.speckle import SpeckleNoise

_ANY_DISTANCE = 1e10
_FIRST = Stage(
    grid_shifts=((0, 0),),
    search=Search(row_reach=19, max_matches=DEPTH, max_distance=_ANY_DISTANCE),
    basis=mirrored_basis(fourier_matrix(), kaiser_beta=2.0),
    noise_floor=1.2,  # a margin, since a subband's energy scatters about that of its noise
    sharing_penalty=0.0,
)
_SECOND = Stage(
    grid_shifts=((1, 1), (3, 3)),
    search=Search(row_reach=19, max_matches=32, max_distance=_ANY_DISTANCE),
    basis=mirrored_basis(dct_matrix(), kaiser_beta=2.0),
    noise_floor=1.1,
    sharing_penalty=0.0,
)
_SUBBANDS = wavelet_subbands()

_LEAST_SIDE = 2 * BLOCK  # room for full groups
_NOISE_IN_GUIDE = 0.35
_MEAN_IN_GUIDE = 0.5
_LOCAL_WINDOW, _WIDE_WINDOW = 7, 49
_DARKEST = 1e-12  # of the brightest pixel
_RAREST = 1e-9  # the chance of a speckle factor above the greatest that is allowed for


def despeckle(
    amplitudes: NDArray[np.float64], noise: SpeckleNoise, *, workers: int = 1
) -> NDArray[np.float64]:
    """Despeckle each image of a stack, which is finite and nowhere negative."""
    rows, cols = amplitudes.shape[1:]
    margins = [(0, max(_LEAST_SIDE - side, 0)) for side in (rows, cols)]
    share = noise.relative_variance / (1 + noise.relative_variance)
    first = _FIRST._replace(noise_floor=_FIRST.noise_floor * share)
    looks = noise.effective_looks
    greatest_factor = math.sqrt(special.gammainccinv(looks, _RAREST) / looks / (1 - share))
    restored = amplitudes.copy()

    def restore(index: int, map_tiles: Share) -> None:
        image = restored[index]
        if (brightest := image.max()) == image.min():
            return
        noisy = (image / brightest).astype(np.float32)
        if min(rows, cols) < _LEAST_SIDE:
            noisy = np.pad(noisy, margins, "symmetric")
        # Ringing beside a bright point would otherwise reach zero, and below.
        floor = noisy / np.float32(greatest_factor)

        # A share of the local mean keeps the darkest grains from deciding the matches.
        guide = _logarithm(noisy + _MEAN_IN_GUIDE * ndimage.uniform_filter(noisy, _LOCAL_WINDOW))
        [pilot] = run_stage([noisy], None, guide, first, map_tiles, subbands=_SUBBANDS)
        pilot = np.maximum(pilot, floor)
        guide = _logarithm(pilot + _NOISE_IN_GUIDE * (noisy - pilot))
        [final] = run_stage([noisy], [pilot], guide, _SECOND, map_tiles, subbands=_SUBBANDS)
        image[:] = _with_mean_of(noisy, np.maximum(final, floor))[:rows, :cols]
        image *= brightest

    for_each_image(restore, amplitudes.shape, workers)
    return restored


def _with_mean_of(noisy: NDArray[np.float32], estimate: NDArray[np.float32]) -> NDArray[np.float32]:
    """Give back the mean of a wide window: grouping and weighting both favour dark blocks.

    Pixels count relative to their surroundings, lest one bright point set the factor for all.
    """
    level = np.maximum(ndimage.uniform_filter(estimate, _LOCAL_WINDOW), _DARKEST)
    relative = np.stack([noisy, estimate]) / level + 1e-6  # never all zero
    wanted, found = ndimage.uniform_filter(relative, _WIDE_WINDOW, axes=(1, 2))
    return np.asarray(estimate * (wanted / found))


def _logarithm(image: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(np.log(np.maximum(image, _DARKEST)))

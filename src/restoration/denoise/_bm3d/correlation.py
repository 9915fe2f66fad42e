"""What correlated noise changes in matching and shrinkage (Mäkinen, Azzari and Foi, 2020).

The noise's variance differs from one coefficient of a block to the next, and the blocks of a group
share noise according to how far apart they lie. Both follow from one table, of the covariance of
each coefficient with its like in a displaced block.

Plain matching would pair blocks by their noise, so it sees the noise nearly whitened.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from iqa.geometry import half
from restoration.denoise._bm3d.profiles import Stage
from restoration.denoise._bm3d.transforms import AREA
from restoration.kernels import simd
from restoration.kernels.tiles import BLOCK, COL_REACH

# In units of σ². Keeps gains and weights finite where the spectrum is zero.
_LEAST_VARIANCE = 1e-6
# Added to the power before whitening, lest the finest detail alone decide the matches.
_WHITENING_FLOOR = 0.3


class Correlation(NamedTuple):
    """What one stage knows of the noise. For white noise, kernels are compiled without it."""

    whitening: NDArray[np.float32] | None = None
    """On a real FFT of the image: the filter through which blocks are compared."""
    penalties: NDArray[np.float32] | None = None
    """``(2 row_reach + 1, LANES)``: added to the distance of each candidate in the window."""
    covariances: NDArray[np.float32] | None = None
    """``(row lags, col lags, AREA)``, with no lag at the centre."""


def tabulate(power: NDArray[np.float64], stage: Stage) -> Correlation:
    """Make the tables for periodic noise of variance 1, from its spectrum on a full FFT."""
    shape, power, reach = power.shape, half(power), stage.search.row_reach
    squared_gains = (1 + _WHITENING_FLOOR) / (power + _WHITENING_FLOOR)
    # Blocks that still share noise look alike, and are the least worth averaging.
    shared = _near_zero(fft.irfft2(power * squared_gains, shape), reach, COL_REACH)[:, :-1]
    penalties = stage.sharing_penalty * AREA * np.maximum(shared, 0)
    return Correlation(
        np.sqrt(squared_gains).astype(np.float32),
        penalties.astype(np.float32, order="C"),
        _covariances(fft.irfft2(power, shape), stage),
    )


def _covariances(autocorrelation: NDArray[np.float64], stage: Stage) -> NDArray[np.float32]:
    reach = stage.search.row_reach
    waves = stage.basis.forward.T.astype(np.float64)
    overlaps = np.transpose([np.correlate(wave, wave, "full") for wave in waves])
    table = _near_zero(autocorrelation, 2 * reach + BLOCK - 1, 2 * COL_REACH + BLOCK - 2)
    for axis in (1, 0):  # in a block's spectrum, the vertical frequency runs fastest
        table = sliding_window_view(table, len(overlaps), axis) @ overlaps
    covariances = simd.aligned_empty((*table.shape[:2], AREA), np.float32)
    covariances[:] = table.reshape(covariances.shape)
    return covariances


def _near_zero(periodic: NDArray[np.float64], *reaches: int) -> NDArray[np.float64]:
    sides = zip(reaches, periodic.shape, strict=True)
    return periodic[np.ix_(*(np.arange(-reach, reach + 1) % side for reach, side in sides))]


@simd.inlined
def group_variances(
    covariances: NDArray[np.float32],
    tops: NDArray[np.int32],
    lefts: NDArray[np.int32],
    size: int,
    out: NDArray[np.float32],
) -> None:
    """Write the noise's variance in each coefficient of a group's 3-D spectrum.

    This follows the butterflies of `transforms.haar`, and so meets each pair of blocks once.
    """
    row_lags, col_lags, _ = covariances.shape
    no_lag = row_lags * col_lags // 2
    for block in range(size):
        simd.store(out, block * AREA, simd.load(covariances, no_lag * AREA, AREA))
    gap = 1
    while gap <= size // 2:
        for start in range(0, size, 2 * gap):
            middle = start + gap
            shared = simd.splat(0.0, AREA)
            for one in range(start, middle):
                for other in range(middle, middle + gap):
                    lag = (tops[one] - tops[other]) * col_lags + lefts[one] - lefts[other]
                    shared += simd.load(covariances, (no_lag + lag) * AREA, AREA)
            own = (simd.load(out, start * AREA, AREA) + simd.load(out, middle * AREA, AREA)) * 0.5
            simd.store(out, start * AREA, own + shared * (1 / gap))
            simd.store(out, middle * AREA, own - shared * (1 / gap))
        gap *= 2
    for start in range(0, size * AREA, AREA):
        simd.store(out, start, simd.maximum(simd.load(out, start, AREA), _LEAST_VARIANCE))

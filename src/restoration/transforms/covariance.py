"""The covariance of stationary noise among a frame's coefficients."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats

if TYPE_CHECKING:
    from restoration.transforms.base import Frame


def band_covariance(frame: "Frame", band: int, power: Floats, window: int, parent: bool) -> Floats:
    """Of a square window, row by row, and then of its centre's parent."""
    own, response = frame.bands[band], frame.response(band)
    lags = np.arange(1 - window, window)
    row_waves, col_waves = (
        _waves(side, lags * step) for side, step in zip(frame.grid, own.stride, strict=True)
    )
    within = window_covariance((row_waves @ (power * np.abs(response) ** 2) @ col_waves.T).real)
    if not parent:
        return within

    # A parent serves several children, so take the mean over how far from it they lie.
    assert own.parent is not None
    coarse, coarse_response = frame.bands[own.parent], frame.response(own.parent)
    steps, waves = np.arange(window) - window // 2, []
    for axis, places in enumerate(frame.parent_places(band)):
        gaps = np.arange(len(places)) * own.stride[axis] - places * coarse.stride[axis]
        side = frame.grid[axis]
        waves.append(
            _waves(side, steps * own.stride[axis]) * _waves(side, gaps).mean(axis=0) * side
        )
    between = (waves[0] @ (power * response * coarse_response.conj()) @ waves[1].T).real.ravel()
    variance = np.mean(power * np.abs(coarse_response) ** 2)
    return bordered(within, between, float(variance))


def window_covariance(by_lag: Floats) -> Floats:
    """From the correlation at each lag that a square window spans, with zero in the middle."""
    reach = len(by_lag) // 2
    rows, cols = np.divmod(np.arange((reach + 1) ** 2), reach + 1)
    return np.asarray(by_lag[rows[:, None] - rows + reach, cols[:, None] - cols + reach])


def bordered(within: Floats, between: Floats, variance: float) -> Floats:
    """A covariance with one more variable."""
    return np.block([[within, between[:, None]], [between, np.array(variance)]])


def _waves(side: int, shifts: NDArray[Any]) -> NDArray[np.complex128]:
    """The rows of an inverse FFT that give these shifts, which need not be whole."""
    return np.asarray(np.exp(2j * np.pi * np.outer(shifts, np.fft.fftfreq(side))) / side)

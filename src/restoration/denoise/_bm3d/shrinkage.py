"""Shrink the 3-D spectrum of a group in place, and return the noise variance that is left.

The first coefficient is the group's mean. It is never shrunk: that would pull the image toward
zero, and make the result depend on where zero lies.
"""

import numpy as np
from numpy.typing import NDArray

from restoration import _simd as simd
from restoration.denoise._bm3d.transforms import AREA

# Stands in for the mean where it decides a gain, and gives a gain of exactly 1.
_OVERWHELMING = 1e15


@simd.inlined
def hard_threshold(group: NDArray[np.float32], size: int, squared_threshold: float) -> float:
    """Zero the coefficients that noise could explain."""
    mean, group[0, 0] = group[0, 0], _OVERWHELMING
    n_kept = simd.splat(0.0, AREA)
    for start in range(0, size * AREA, AREA):
        spectrum = simd.load(group, start, AREA)
        keep = squared_threshold < spectrum * spectrum
        simd.store(group, start, simd.where(keep, spectrum, 0))
        n_kept = simd.where(keep, n_kept + 1, n_kept)
    group[0, 0] = mean
    return float(simd.sum_lanes(n_kept))


@simd.inlined
def wiener(
    group: NDArray[np.float32], pilot: NDArray[np.float32], size: int, noise_variance: float
) -> float:
    """Scale each coefficient by the share of signal that the pilot's spectrum predicts."""
    pilot[0, 0] = _OVERWHELMING
    squared_gains = simd.splat(0.0, AREA)
    for start in range(0, size * AREA, AREA):
        signal = simd.load(pilot, start, AREA)
        power = signal * signal
        gain = power / (power + noise_variance)
        simd.store(group, start, gain * simd.load(group, start, AREA))
        squared_gains = simd.multiply_add(gain, gain, squared_gains)
    return float(simd.sum_lanes(squared_gains))

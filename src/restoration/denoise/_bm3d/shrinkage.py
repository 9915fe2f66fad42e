"""Shrink the 3-D spectrum of a group in place, and return the noise variance that is left.

The first coefficient is the group's mean. It is never shrunk: that would pull the image toward
zero, and make the result depend on where zero lies.

`variances` holds that of the noise in each coefficient, or is None where all are 1.
"""

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d.transforms import AREA, PART
from restoration.kernels import simd

# Stands in for the mean where it decides a gain, and gives a gain of exactly 1.
_OVERWHELMING = 1e15


@simd.inlined
def hard_threshold(
    group: NDArray[np.float32],
    size: int,
    squared_threshold: float,
    variances: NDArray[np.float32] | None,
) -> float:
    """Zero the coefficients that noise could explain."""
    mean, group[0, 0] = group[0, 0], _OVERWHELMING
    kept, one = simd.splat(0.0, PART), simd.splat(1.0, PART)
    for start in range(0, size * AREA, PART):
        spectrum = simd.load(group, start, PART)
        variance = _variance(variances, start)
        gain = simd.where(squared_threshold * variance < spectrum * spectrum, one, 0)
        # Choosing between the spectrum and 0 would become a masked store, which is slow on AMD.
        simd.store(group, start, gain * spectrum)
        kept = simd.multiply_add(gain, variance, kept)
    group[0, 0] = mean
    return float(simd.sum_lanes(kept))


@simd.inlined
def wiener(
    group: NDArray[np.float32],
    pilot: NDArray[np.float32],
    size: int,
    noise_scale: float,
    variances: NDArray[np.float32] | None,
) -> float:
    """Scale each coefficient by the share of signal that the pilot's spectrum predicts."""
    pilot[0, 0] = _OVERWHELMING
    kept = simd.splat(0.0, PART)
    for start in range(0, size * AREA, PART):
        signal = simd.load(pilot, start, PART)
        power = signal * signal
        variance = _variance(variances, start)
        gain = power / (power + noise_scale * variance)
        simd.store(group, start, gain * simd.load(group, start, PART))
        kept = simd.multiply_add(gain * variance, gain, kept)
    return float(simd.sum_lanes(kept))


@simd.inlined
def _variance(variances: NDArray[np.float32] | None, start: int) -> simd.Vector:
    return simd.splat(1.0, PART) if variances is None else simd.load(variances, start, PART)

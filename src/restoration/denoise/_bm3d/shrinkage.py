"""Shrink the 3-D spectrum of a group in place, and return the noise variance that is left.

The first coefficient is the group's mean. It is never shrunk: that would pull the image toward
zero, and make the result depend on where zero lies.

`variances` holds that of the noise in each coefficient, or is None where all are 1.
"""

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d.transforms import AREA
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
    kept = simd.splat(0.0, AREA)
    for start in range(0, size * AREA, AREA):
        spectrum = simd.load(group, start, AREA)
        variance = _variance(variances, start)
        keep = squared_threshold * variance < spectrum * spectrum
        simd.store(group, start, simd.where(keep, spectrum, 0))
        kept = simd.where(keep, kept + variance, kept)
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
    kept = simd.splat(0.0, AREA)
    for start in range(0, size * AREA, AREA):
        signal = simd.load(pilot, start, AREA)
        power = signal * signal
        variance = _variance(variances, start)
        gain = power / (power + noise_scale * variance)
        simd.store(group, start, gain * simd.load(group, start, AREA))
        kept = simd.multiply_add(gain * variance, gain, kept)
    return float(simd.sum_lanes(kept))


@simd.inlined
def _variance(variances: NDArray[np.float32] | None, start: int) -> simd.Vector:
    return simd.splat(1.0, AREA) if variances is None else simd.load(variances, start, AREA)

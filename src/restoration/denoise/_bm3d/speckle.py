"""What speckle changes in shrinkage (Parrilli, Poderico, Angelino and Verdoliva, 2012).

The noise's variance follows the level, so each group finds its own. The first stage scales the
subbands of an undecimated wavelet transform. On a periodic group that is one filter, and the
subbands' energies are weighted sums of the power spectrum: no subband is ever formed. The filters'
power is even in each frequency, so real transforms serve: Hartley's across blocks.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d import shrinkage, transforms
from restoration.denoise._bm3d.transforms import AREA
from restoration.kernels import simd
from restoration.kernels.tiles import BLOCK

DEPTH = 16
"""The number of blocks in every group of the first stage."""

_LEVELS = 3
# For images of at most 1. Keeps weights finite where all is zero.
_LEAST_VARIANCE = 1e-24


class Subbands(NamedTuple):
    """The subbands' power responses, which sum to 1. Each is a product of two factors."""

    hartley: NDArray[np.float32]
    """``(DEPTH, DEPTH)``: the transform across blocks, which is its own inverse."""
    across: NDArray[np.float32]
    """``(2 levels, DEPTH)``: the low and the high pass of each level, across blocks."""
    within: NDArray[np.float32]
    """``(2 levels, 4, AREA)``: the responses within a block that go with each of those."""
    widths: NDArray[np.float32]
    """``(2 levels, 4)``: the energy that noise of variance 1 gives; 0 to leave a subband alone."""


def hartley_matrix(size: int) -> NDArray[np.float64]:
    """Return the orthonormal Hartley transform."""
    angles = 2 * np.pi * np.outer(np.arange(size), np.arange(size)) / size
    return np.asarray((np.cos(angles) + np.sin(angles)) / np.sqrt(size))


def wavelet_subbands() -> Subbands:
    """Tabulate three levels of Daubechies' wavelet of eight taps."""
    planar = _power_responses(BLOCK)
    across = _power_responses(DEPTH).reshape(-1, DEPTH)
    within = np.array([[np.kron(*pair) for pair in product(level, level)] for level in planar])
    within = within.repeat(2, axis=0)
    within[:-2:2, 0] = 0  # these low passes are split further
    widths = across.sum(axis=1)[:, None] * within.sum(axis=2)
    widths[-2, 0] = 0  # the approximation
    parts = hartley_matrix(DEPTH), across, within, widths
    return Subbands(*(np.ascontiguousarray(part, np.float32) for part in parts))


def _power_responses(size: int) -> NDArray[np.float64]:
    """``(levels, 2, size)``: each level's low and high pass, after the low passes before it."""
    sines = np.sin(np.pi * np.outer(2 ** np.arange(_LEVELS), np.arange(size)) / size) ** 2
    low = (1 - sines) ** 4 * (1 + 4 * sines + 10 * sines**2 + 20 * sines**3)
    passed = np.cumprod([np.ones(size), *low], axis=0)
    responses = np.stack([passed[1:], passed[:-1] - passed[1:]], axis=1)
    return np.where(responses > 1e-9, responses, 0)  # subnormal numbers are slow


@simd.inlined
def shrink_subbands(
    group: NDArray[np.float32], spectrum: NDArray[np.float32], bands: Subbands, noise_share: float
) -> float:
    """Scale each subband by its share of signal, and return the noise variance that is left.

    `noise_share` is the part of the pixels' mean square that is noise. `spectrum` is scratch.
    """
    transforms.inverse_haar(group, DEPTH)
    _mix(bands.hartley, group, spectrum)
    variance = max(noise_share * _mean_square(spectrum, DEPTH), _LEAST_VARIANCE)

    # The group is spent, so its first blocks can hold the gains that go with each of `across`.
    for one in range(len(bands.across)):
        power = gains = simd.splat(0.0, AREA)
        for block in range(DEPTH):
            values = simd.load(spectrum, block * AREA, AREA)
            power = simd.multiply_add(values * bands.across[one, block], values, power)
        for other in range(bands.within.shape[1]):
            response = simd.load(bands.within, (one, other, 0), AREA)
            noise, energy = variance * bands.widths[one, other], simd.sum_lanes(power * response)
            if energy >= noise:
                gains = simd.multiply_add(response, 1 - noise / energy if noise else 1.0, gains)
        simd.store(group, one * AREA, gains)

    kept = simd.splat(0.0, AREA)
    for block in range(DEPTH):
        gain = simd.splat(0.0, AREA)
        for one in range(len(bands.across)):
            gains = simd.load(group, one * AREA, AREA)
            gain = simd.multiply_add(gains, bands.across[one, block], gain)
        simd.store(spectrum, block * AREA, gain * simd.load(spectrum, block * AREA, AREA))
        kept = simd.multiply_add(gain, gain, kept)
    _mix(bands.hartley, spectrum, group)
    transforms.haar(group, DEPTH)
    return float(variance * simd.sum_lanes(kept))


@simd.inlined
def wiener(
    group: NDArray[np.float32], pilot: NDArray[np.float32], size: int, noise_scale: float
) -> float:
    """As `shrinkage.wiener`, taking for noise all that the pilot lacks."""
    total = simd.splat(0.0, AREA)
    for start in range(0, size * AREA, AREA):
        gap = simd.load(group, start, AREA) - simd.load(pilot, start, AREA)
        total = simd.multiply_add(gap, gap, total)
    variance = max(noise_scale * simd.sum_lanes(total) / (size * AREA), _LEAST_VARIANCE)
    return float(variance * shrinkage.wiener(group, pilot, size, variance, None))


@simd.inlined
def _mean_square(group: NDArray[np.float32], size: int) -> float:
    total = simd.splat(0.0, AREA)
    for start in range(0, size * AREA, AREA):
        values = simd.load(group, start, AREA)
        total = simd.multiply_add(values, values, total)
    return float(simd.sum_lanes(total) / (size * AREA))


@simd.inlined
def _mix(matrix: NDArray[np.float32], group: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Transform across blocks."""
    for row in range(DEPTH):
        total = simd.splat(0.0, AREA)
        for col in range(DEPTH):
            total = simd.multiply_add(simd.load(group, col * AREA, AREA), matrix[row, col], total)
        simd.store(out, row * AREA, total)

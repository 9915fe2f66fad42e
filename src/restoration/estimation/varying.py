"""A map of the noise's strength, in images that have no clean twin."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.linalg import null_space

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.geometry import offsets
from restoration.estimation.correlated import quiet_spectrum
from restoration.estimation.fit import NoiseFit
from restoration.estimation.periodograms import brief, printable
from restoration.estimation.usable import enough_slices, padded_or_clipped, spread, too_few_pixels
from restoration.estimation.whiteness import is_correlated
from restoration.noise.varying import VaryingNoise

_SIDE = 5
_LEAST_WINDOWS, _TRAINING_WINDOWS = 1000, 2**12
_WEAKEST_AXIS = 0.05


def fit_varying(stack: Floats) -> NoiseFit:
    """Measure noise of one spectrum whose strength varies, in a finite (slices, rows, cols) stack.

    The strength is taken as the same in every slice, and steady over an eighth of the longer side,
    or at least 32 pixels; twice that for correlated noise. Padding and clipped regions take the
    nearest measured value.
    """
    # These import numba, which takes a while.
    from restoration.estimation.constrained_em import WIDE_SCALES, separate
    from restoration.estimation.local_em import Blocks, separable_noise

    shape, correlated = stack.shape[1:], is_correlated(stack)
    window = max(32, max(shape) / 8) * (2 if correlated else 1)
    stack = enough_slices(stack)
    spoilt = padded_or_clipped(stack)
    blocks = Blocks.of(stack, spoilt, window=window, side=_SIDE) if min(shape) >= _SIDE else None
    if blocks is None or blocks.usable.sum() < _LEAST_WINDOWS:
        raise too_few_pixels(stack, spoilt)

    details = _detail_axes() @ blocks.columns
    sample = details.swapaxes(1, 2)[blocks.usable]
    if np.abs(sample).max() <= 1e-12 * np.abs(stack).max():
        raise InputError("the image is a smooth ramp, with no noise to measure. Give another.")
    if correlated:
        # Along axes that the noise misses, the map would follow the image's own grain.
        typical = separate(sample[spread(_TRAINING_WINDOWS, len(sample))].T, scales=WIDE_SCALES)
        variances, axes = np.linalg.eigh(typical.noise)
        details = axes[:, variances >= _WEAKEST_AXIS * variances[-1]].T @ details
    covariance, levels = separable_noise(replace(blocks, columns=details), scales=WIDE_SCALES)
    stds = printable(_to_corners(np.sqrt(levels), (blocks.rows, blocks.cols), shape))
    if not correlated:
        unit = np.sqrt(np.median(np.linalg.eigvalsh(covariance))) * np.sqrt(levels).mean()
        return NoiseFit(VaryingNoise(sigma=brief(unit), map=stds))
    power, cautions = quiet_spectrum(stack, spoilt, VaryingNoise(sigma=1, map=stds).std_map(shape))
    noise = VaryingNoise(sigma=brief(np.sqrt(power.mean())), map=stds, spectrum=printable(power))
    return NoiseFit(noise, spectrum=power, cautions=cautions)


@cache
def _detail_axes() -> Floats:
    """Orthonormal rows that take from a window all but its mean and slope."""
    plane = np.broadcast_arrays(1.0, *offsets((_SIDE, _SIDE)))
    return np.asarray(null_space(np.reshape(plane, (3, -1))).T)


def _to_corners(grid: Floats, centres: tuple[Floats, Floats], shape: tuple[int, ...]) -> Floats:
    """From the blocks' centres, to as many nodes that run from edge to edge."""
    places = [
        np.interp(np.linspace(0, side - 1, len(own)), own, np.arange(len(own)))
        for own, side in zip(centres, shape, strict=True)
    ]
    nodes = np.meshgrid(*places, indexing="ij")
    return np.asarray(ndimage.map_coordinates(grid, nodes, order=1, mode="nearest"))

"""How closely a good restoration fits its data."""

import numpy as np
from scipy import fft, ndimage

from iqa.checks import Floats
from restoration.transforms.base import Reals

_BLOCKS, _LEAST_BLOCK = 32, 8
_TAPER, _LEAST_TAPER = 0.1, 12  # of each side, and in pixels
_LEAST_TARGET = 0.7  # a few strong edges fill a periodogram, though they are soon fitted
_BASE = 3.0  # in pixels
_ERASED = 1e-3  # of the blur's mean gain: what lies below this is out of reach
_SPARSITY = 0.25  # the share of a Wiener filter's overfit that a sparse prior avoids


def target_misfit(data: Reals, stds: Reals, gain: Floats, power: Floats) -> Floats:
    """For each image, the mean squared residual at which to stop, over the noise's variance.

    Morozov's principle puts it at 1, which smooths too much, because any estimate fits some of
    the noise. A Wiener filter that is made from the image's own periodogram shows how much; a
    sparse prior fits less. The periodogram also shows what the blur puts out of reach, so that
    the target can be met even if the noise is understated.
    """
    if stds[0].size > 1:  # dividing the whole image by a map would print the map on it
        data = data - ndimage.gaussian_filter(data, _BASE, axes=(1, 2))
    rows, cols = data.shape[1:]
    down, across = _window(rows), _window(cols)
    waves = fft.rfft2(data * (down[:, None] / stds) * across, norm="ortho")
    totals = _block_sums(waves.real**2 + waves.imag**2).astype(np.float64)
    counts = _block_sums(np.ones(waves.shape[1:], np.float32))
    noise, passed = (
        each * counts if each.ndim == 0 else _block_sums(each) for each in (power, gain)
    )
    noise = noise * (1 + 2 / np.sqrt(counts))  # what chance alone may give
    reachable = passed / (passed + _ERASED * gain.mean() * counts)
    kept = np.minimum(np.maximum(1 - noise / (totals + 1e-30), 0), reachable)
    wiener = ((1 - kept) ** 2 * totals).sum(axis=(1, 2)) / counts.sum()
    return np.asarray(np.maximum(wiener + _SPARSITY * np.maximum(1 - wiener, 0), _LEAST_TARGET))


def _window(side: int) -> Reals:
    """Falls toward both ends, so that the border does not count as an edge. It keeps the power."""
    places = (np.arange(side) + 0.5) / side
    taper = max(_TAPER, _LEAST_TAPER / side)
    window = np.sin(np.pi / 2 * np.minimum(np.minimum(places, 1 - places) / taper, 1)) ** 2
    return np.asarray(window / np.sqrt(np.mean(window**2)), np.float32)


def _block_sums(half: Reals) -> Reals:
    for axis, blocks in ((-1, _BLOCKS // 2), (-2, _BLOCKS)):
        side = half.shape[axis]
        count = min(max(side // _LEAST_BLOCK, 1), blocks)
        half = np.add.reduceat(half, np.arange(count) * side // count, axis=axis)
    return half

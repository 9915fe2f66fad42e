"""Extending images so that a transform may take them as periodic."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from restoration.noise.gaussian import StationaryNoise


def extended(
    images: NDArray[np.float32], margins: Sequence[tuple[int, int]], noise: StationaryNoise
) -> NDArray[np.float32]:
    """Mirror a stack outward, unless that would turn slanted noise into what looks like signal."""
    widths = [(0, 0), *margins]
    if not _is_slanted(noise):
        return np.pad(images, widths, "symmetric")
    smooth = _smooth_part(images)
    return np.pad(smooth, widths, "symmetric") + np.pad(images - smooth, widths, "wrap")


@lru_cache(maxsize=16)
def _is_slanted(noise: StationaryNoise) -> bool:
    power = noise.power((33, 33))
    return bool(np.abs(power[:, 1:] - power[:, :0:-1]).mean() > 0.2 * power.mean())


def _smooth_part(images: NDArray[np.float32]) -> NDArray[np.float32]:
    """What must be taken off for opposite edges to meet without a step (Moisan, 2011)."""
    steps = np.zeros_like(images)
    for own, stack in ((steps, images), (steps.swapaxes(1, 2), images.swapaxes(1, 2))):
        own[:, 0] += stack[:, -1] - stack[:, 0]
        own[:, -1] -= stack[:, -1] - stack[:, 0]
    rows, cols = images.shape[1:]
    waves = np.cos(2 * np.pi * fft.fftfreq(rows))[:, None] + np.cos(2 * np.pi * fft.rfftfreq(cols))
    laplacian = 2 * waves - 4
    laplacian[0, 0] = 1
    return np.asarray(fft.irfft2(fft.rfft2(steps) / laplacian, (rows, cols)), np.float32)

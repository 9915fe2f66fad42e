"""Inverses of a blur that leave noise for an adaptive filter to remove, and say what noise."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, ndimage

from iqa.checks import Floats
from restoration.adaptive.fans import Noisy, central_lags, floored
from restoration.blur import Blur
from restoration.inverse.periodic import Observation
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.gaussian import StationaryNoise
from restoration.uniform import as_stationary

_REACH = 32  # the greatest lag that any window spans
_LEVEL_WINDOW = 5  # the mean of so many pixels a side stands for the signal that sets the noise
_LEAST_POWER = 1e-12


@dataclass(frozen=True)
class Blurred:
    """An image as a periodic observation, and the way back to its own size and units."""

    observed: Observation
    std: float
    variances: Floats | None
    """What multiplies the noise's variance at each pixel, unless it is uniform."""

    @classmethod
    def of(cls, image: Floats, blur: Blur, noise: Noise, *, periodic: bool = False) -> Self:
        """The image must not be constant."""
        observed, std = Observation.of(image, blur, as_stationary(noise, image), periodic=periodic)
        variances = relative_variances(image, noise)
        if variances is not None:
            margins = [(0, more) for more in np.subtract(observed.values.shape, image.shape)]
            variances = np.pad(variances, margins, "edge")
        return cls(observed, std, variances)

    def in_units(self, scene: Floats) -> Floats:
        return self.observed.in_units(scene, self.std)


def invert(
    observed: Observation, scene_power: Floats | float, variances: Floats | None
) -> tuple[Noisy, float]:
    """The Wiener inverse for a scene of this spectrum, in units of its noise; and that unit.

    The greater the spectrum, the less blur and the more noise is left.
    """
    system = observed.system
    power = np.maximum(scene_power, _LEAST_POWER)
    gains = system.transfer.conj() * power / (system.passed * power + system.noise_power)
    gains[0, 0] = 1  # the mean is gone from the spectrum, but a blur passes it
    noise_power = np.abs(gains) ** 2 * system.noise_power
    lags = central_lags(noise_power, system.grid, _REACH)
    variance = float(lags[_REACH, _REACH])
    if variances is not None:
        # Each pixel's noise spreads as the square of the filter's response to a point.
        response = fft.irfft2(gains * np.sqrt(system.noise_power), system.grid)
        variances = floored(system.filtered(variances, fft.rfft2(response**2) / variance))
    std = math.sqrt(variance)
    values = fft.irfft2(observed.spectrum * gains / std, system.grid)
    return Noisy(values, lags / variance, variances), std


def periodogram(scene: Floats) -> Floats:
    return np.asarray(np.abs(fft.rfft2(scene)) ** 2 / scene.size)


def relative_variances(image: Floats, noise: Noise) -> Floats | None:
    if isinstance(noise, StationaryNoise):
        return None
    if isinstance(noise, SignalDependentNoise):
        image = ndimage.uniform_filter(image, _LEVEL_WINDOW).clip(*noise.domain)
    variances = noise.variance(image)
    return variances / variances.mean() if variances.any() else None

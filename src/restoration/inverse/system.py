"""A blur and a noise on a periodic grid, where both are products of spectra."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats, Integers, Shape
from iqa.geometry import half, half_frequencies
from restoration.blur import Blur
from restoration.noise.gaussian import StationaryNoise

# No frequency is trusted without limit: rounding alone leaves some white noise.
_LEAST_NOISE_POWER = 1e-3
# Where a blur passes less power than this, what is seen may be leakage or understated noise.
_STOPPED = 1e-3
_LEVELS = 2 ** np.arange(-30, 40, 0.5)
_BINS_PER_OCTAVE = 2


def roughness(grid: Shape) -> Floats:
    """The power of an image's differences between neighbours over its own, on a real FFT."""
    return np.asarray(sum(4 * np.sin(np.pi * f) ** 2 for f in half_frequencies(grid)))


class System:
    """Spectra in the order of a real FFT, in units of the noise's variance."""

    def __init__(self, blur: Blur, noise: StationaryNoise, grid: Shape) -> None:
        self.grid = grid
        self.transfer = blur.transfer(grid)
        self.passed: Floats = np.abs(self.transfer) ** 2
        true_power = noise.power(grid)
        power = np.maximum(true_power, _LEAST_NOISE_POWER)
        self.noise_power: Floats = half(power)
        self.whitened_power: Floats = half(true_power / power)
        self.whitened_variance = float(np.mean(true_power / power))
        self.roughness = roughness(grid)
        self._likelihoods: dict[float, tuple[Integers, Floats, Floats]] = {}

    @cached_property
    def multiplicity(self) -> Floats:
        """How many frequencies of the full spectrum each one here stands for."""
        columns = np.arange(self.passed.shape[1])
        return np.broadcast_to(2.0 - (2 * columns % self.grid[1] == 0), self.passed.shape)

    def whitened_energy(self, spectrum: NDArray[Any]) -> Floats:
        """Each frequency's part in the sum of squares of an image, once its noise is made white."""
        return np.asarray((spectrum.real**2 + spectrum.imag**2) * self._energy_weights)

    def filtered(self, image: Floats, gains: NDArray[Any]) -> Floats:
        return np.asarray(fft.irfft2(fft.rfft2(image) * gains, self.grid))

    def power_law(self, exponent: float) -> Floats:
        """A spectrum that falls as this power of the frequency, for an image without a mean."""
        law = np.zeros(self.roughness.shape)
        np.power(self.roughness, -exponent / 2, out=law, where=self.roughness > 0)
        return law

    def fit_power_law(self, periodogram: Floats, exponents: list[float]) -> tuple[float, float]:
        """The likeliest level and exponent of the spectrum before the blur (Whittle, 1953)."""
        whitened = (periodogram / self.noise_power).ravel()
        costs = []
        for exponent in exponents:
            bins, precisions, log_determinants = self._likelihood(exponent)
            costs.append(log_determinants + precisions @ np.bincount(bins, whitened[1:]))
        best, level = np.unravel_index(np.argmin(costs), (len(exponents), len(_LEVELS)))
        return float(_LEVELS[level]), exponents[best]

    @cached_property
    def _energy_weights(self) -> Floats:
        return np.asarray(self.multiplicity / (self.noise_power * np.prod(self.grid)))

    def _likelihood(self, exponent: float) -> tuple[Integers, Floats, Floats]:
        """Frequencies with a like ratio of signal to noise share a bin, which makes fits quick."""
        if exponent not in self._likelihoods:
            passed = np.where(self.passed > _STOPPED, self.passed, 0)
            ratios = (passed * self.power_law(exponent) / self.noise_power).ravel()[1:]
            steps = np.rint(_BINS_PER_OCTAVE * np.log2(np.maximum(ratios, 1e-30))).astype(np.intp)
            bins = steps - steps.min()
            centres = 2 ** (np.arange(steps.min(), steps.max() + 1) / _BINS_PER_OCTAVE)
            variances = 1 + np.outer(_LEVELS, centres)
            self._likelihoods[exponent] = bins, 1 / variances, np.log(variances) @ np.bincount(bins)
        return self._likelihoods[exponent]


@lru_cache(maxsize=4)
def system_for(blur: Blur, unit_noise: StationaryNoise, grid: Shape) -> System:
    return System(blur, unit_noise, grid)

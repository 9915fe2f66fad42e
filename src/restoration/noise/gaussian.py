"""Gaussian noise that is the same everywhere, whatever the image holds."""

import math
from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, Shape
from iqa.quantities import NonNegative
from restoration.noise.base import Noise


class StationaryNoise(Noise):
    """Added Gaussian noise, known wholly by its power spectrum."""

    sigma: NonNegative
    """Standard deviation at a dose of 1, in the image's units."""

    @property
    def std(self) -> float:
        """The standard deviation at its dose."""
        return self.sigma / math.sqrt(self.dose)

    @abstractmethod
    def power(self, shape: Shape) -> Floats:
        """The power spectrum of a slice, in the order of a full FFT. Its mean is the variance."""

    def variance(self, clean: ArrayLike) -> Floats:
        return np.full(np.shape(clean), self.std**2)

    def standardised(self) -> Self:
        """The same noise, with a standard deviation of 1."""
        return self.replace(sigma=1, dose=1)


class GaussianNoise(StationaryNoise):
    """White Gaussian noise, the same everywhere.

    Examples
    --------
    >>> GaussianNoise(sigma=20, dose=4).std
    10.0
    """

    kind = "gaussian"

    def power(self, shape: Shape) -> Floats:
        return np.full(shape, self.std**2)

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        noisy: Floats = rng.standard_normal(np.shape(clean))
        noisy *= self.std
        noisy += np.asarray(clean)
        return noisy

    def describe(self) -> str:
        return f"white Gaussian noise of standard deviation {self.std:.4g}"


UNIT_WHITE = GaussianNoise(sigma=1)

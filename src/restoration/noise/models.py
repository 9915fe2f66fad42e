"""Laws by which noise enters an image."""

import math
from abc import abstractmethod
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from iqa.checks import Floats
from iqa.components import Component, Family
from iqa.quantities import NonNegative, Number


class Noise(Component):
    """A law of noise."""

    dose: Annotated[Number, Field(ge=1e-9)] = 1
    """Relative dose: it divides the variance of the quantum noise."""

    @abstractmethod
    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        """A noisy view of a clean image."""

    @property
    @abstractmethod
    def std(self) -> float:
        """The noise's standard deviation at its dose, in the image's units."""


class GaussianNoise(Noise):
    """White Gaussian noise, the same everywhere.

    Examples
    --------
    >>> GaussianNoise(sigma=20, dose=4).std
    10.0
    """

    kind = "gaussian"

    sigma: NonNegative
    """Standard deviation at a dose of 1, in the image's units."""

    @property
    def std(self) -> float:
        return self.sigma / math.sqrt(self.dose)

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        noisy: Floats = rng.standard_normal(np.shape(clean))
        noisy *= self.std
        noisy += np.asarray(clean)
        return noisy

    def describe(self) -> str:
        return f"white Gaussian noise of standard deviation {self.std:.4g}"


NOISES = Family[Noise]("noise", Noise, [GaussianNoise], default="gaussian")

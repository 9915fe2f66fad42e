"""What every law of noise is."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from iqa.checks import Floats
from iqa.components import Component
from iqa.quantities import Number


class Noise(Component):
    """A law of noise."""

    dose: Annotated[Number, Field(ge=1e-9)] = 1
    """Relative dose: it divides the variance of the quantum noise."""

    @abstractmethod
    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        """A noisy view of a clean image, or of each slice of a stack."""

    def mean(self, clean: ArrayLike) -> Floats:
        """The expected noisy value of each pixel."""
        return np.asarray(clean, np.float64)

    @abstractmethod
    def variance(self, clean: ArrayLike) -> Floats:
        """The variance of each pixel's noisy value."""


class SignalDependentNoise(Noise):
    """Noise that is independent from pixel to pixel, with a law that the pixel's value sets."""

    @property
    def domain(self) -> tuple[float, float]:
        """The least and the greatest clean value that the law allows. `mean` rises over it."""
        return -np.inf, np.inf

    @abstractmethod
    def quadrature(self, clean: Floats) -> tuple[Floats, Floats]:
        """Noisy values and their chances, each ``(levels, nodes)``, for some clean levels.

        With them, the mean of any smooth function of the noisy value is a weighted sum.
        """

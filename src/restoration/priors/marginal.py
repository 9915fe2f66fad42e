"""What the priors of single coefficients share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, Shape, as_finite
from iqa.errors import InputError


@dataclass(frozen=True)
class Marginal(ABC):
    """A symmetric density about zero, known by its shape and its variance."""

    shape: float
    variance: float

    def __post_init__(self) -> None:
        if not 0.01 <= self.shape <= 100:
            raise InputError(f"must be from 0.01 to 100, not {self.shape}.", key=("shape",))
        if not 0 <= self.variance < math.inf:
            raise InputError(f"must be 0 or more, not {self.variance}.", key=("variance",))

    @classmethod
    def fit(cls, noisy: ArrayLike, *, sigma: float = 0) -> Self:
        """The prior of clean values, from the second and fourth cumulants of noisy ones.

        The values have a mean of zero, and Gaussian noise has been added to them. If that noise
        explains all of their variance, the prior's is 0.
        """
        if not 0 <= sigma < math.inf:
            raise InputError(f"must be 0 or more, not {sigma}.", key=("sigma",))
        squares = np.square(as_finite(noisy, name="the sample"))
        total = float(squares.mean())
        variance = max(total - sigma**2, 0.0)
        if variance == 0:
            return cls(cls._shape_for(0), 0.0)
        # Gaussian noise adds nothing to the fourth cumulant.
        excess = (float(np.square(squares / total).mean()) - 3) * (total / variance) ** 2
        return cls(cls._shape_for(excess), variance)

    def pdf(self, values: ArrayLike) -> Floats:
        """The probability density."""
        if self.variance == 0:
            raise InputError("is 0, so there is no density. Give more.", key=("variance",))
        return np.exp(self._log_pdf(np.abs(as_finite(values, name="the values"))))

    @abstractmethod
    def sample(self, size: int | Shape, *, rng: np.random.Generator) -> Floats:
        """Independent draws."""

    @abstractmethod
    def _log_pdf(self, magnitudes: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def _shape_for(excess_kurtosis: float) -> float: ...

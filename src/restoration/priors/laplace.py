"""The generalised Laplace density."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from iqa.checks import Floats, Shape
from restoration.priors.marginal import Marginal

_LEAST_SHAPE, _MOST_SHAPE = 0.2, 2.0


@dataclass(frozen=True)
class GeneralisedLaplace(Marginal):
    """The density proportional to ``exp(-abs(x / scale) ** shape)``.

    Attributes
    ----------
    shape : float
        1 gives the Laplace density and 2 the Gaussian. `fit` keeps it from 0.2 to 2.
    variance : float

    Examples
    --------
    >>> GeneralisedLaplace(shape=1, variance=2).pdf([0, 1]).round(4)
    array([0.5   , 0.1839])
    """

    @property
    def scale(self) -> float:
        return math.sqrt(self.variance) * math.exp(-_log_moment(2, self.shape) / 2)

    def sample(self, size: int | Shape, *, rng: np.random.Generator) -> Floats:
        magnitudes = self.scale * rng.gamma(1 / self.shape, size=size) ** (1 / self.shape)
        return np.asarray(magnitudes * rng.choice([-1, 1], size))

    def tail(self, magnitudes: Floats) -> Floats:
        """The probability of a larger magnitude than each of these."""
        powers = (magnitudes / self.scale) ** self.shape
        return np.asarray(special.gammaincc(1 / self.shape, powers))

    def _log_pdf(self, magnitudes: Floats) -> Floats:
        norm = math.log(2 * self.scale) + math.lgamma(1 + 1 / self.shape)
        return np.asarray(-((magnitudes / self.scale) ** self.shape) - norm)

    @staticmethod
    def _shape_for(excess_kurtosis: float) -> float:
        def surplus(shape: float) -> float:
            return math.exp(_log_moment(4, shape) - 2 * _log_moment(2, shape)) - 3 - excess_kurtosis

        if surplus(_LEAST_SHAPE) <= 0:
            return _LEAST_SHAPE
        if surplus(_MOST_SHAPE) >= 0:
            return _MOST_SHAPE
        return float(optimize.brentq(surplus, _LEAST_SHAPE, _MOST_SHAPE))


def _log_moment(order: int, shape: float) -> float:
    """Of the magnitude, at a scale of 1."""
    return math.lgamma((order + 1) / shape) - math.lgamma(1 / shape)

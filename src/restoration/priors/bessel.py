"""The Bessel K form density."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from iqa.checks import Floats, Shape
from restoration.priors.marginal import Marginal

_LEAST_SHAPE, _MOST_SHAPE = 0.01, 30.0


@dataclass(frozen=True)
class BesselK(Marginal):
    """A Gaussian whose variance has a gamma distribution (Srivastava et al., 2002).

    Attributes
    ----------
    shape : float
        The gamma distribution's τ. The kurtosis is 3 + 3/τ, and 1 gives the Laplace density.
        `fit` keeps it from 0.01 to 30, which is all but Gaussian.
    variance : float

    Examples
    --------
    >>> BesselK(shape=1, variance=2).pdf([0, 1]).round(4)
    array([0.5   , 0.1839])
    """

    @property
    def scale(self) -> float:
        """The length over which the tails fall by a factor of e."""
        return math.sqrt(self.variance / (2 * self.shape))

    def sample(self, size: int | Shape, *, rng: np.random.Generator) -> Floats:
        variances = rng.gamma(self.shape, self.variance / self.shape, size)
        return np.sqrt(variances) * rng.standard_normal(size)

    def _log_pdf(self, magnitudes: Floats) -> Floats:
        order, u = self.shape - 0.5, magnitudes / self.scale
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = order * np.log(u / 2) + _log_bessel_k(order, u)
        peak = special.gammaln(order) - math.log(2) if order > 0 else math.inf
        norm = special.gammaln(self.shape) + math.log(math.sqrt(math.pi) * self.scale)
        return np.asarray(np.where(u > 0, logs, peak) - norm)

    def pull(self, magnitudes: Floats) -> Floats:
        """The slope of minus the log density, at positive values."""
        order, u = self.shape - 0.5, magnitudes / self.scale
        return np.exp(_log_bessel_k(order - 1, u) - _log_bessel_k(order, u)) / self.scale

    @staticmethod
    def _shape_for(excess_kurtosis: float) -> float:
        return max(3 / max(excess_kurtosis, 3 / _MOST_SHAPE), _LEAST_SHAPE)


def _log_bessel_k(order: float, u: Floats) -> Floats:
    logs = np.asarray(np.log(special.kve(order, u)) - u)
    if not (lost := ~np.isfinite(logs)).any():
        return logs
    # It overflows at high orders and gives up far out. Debye's leading term serves for both.
    root = np.hypot(order, u)
    debye = 0.5 * np.log(np.pi / (2 * root)) - root + order * np.arcsinh(order / u)
    return np.where(lost, debye, logs)

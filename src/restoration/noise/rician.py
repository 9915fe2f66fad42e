"""The noise of magnitude MR images."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import i0e, i1e

from iqa.checks import Floats
from iqa.quantities import Number
from restoration.noise.base import SignalDependentNoise
from restoration.noise.limits import at_least
from restoration.noise.normal import normalised, standard_rule

# Above this ratio of signal to noise, the closed forms cancel and their series are more precise.
_STRONG = 100.0


class RicianNoise(SignalDependentNoise):
    """The noise of magnitude MRI: the length of a complex value with Gaussian noise in each part.

    It raises the mean of dark regions. `dose` divides `sigma` squared, as averaging that many
    complex acquisitions does.

    Examples
    --------
    >>> RicianNoise(sigma=1).mean([0, 10]).round(3)
    array([ 1.253, 10.05 ])
    """

    kind = "rician"

    sigma: Annotated[Number, Field(ge=1e-30)]
    """Standard deviation of the real and of the imaginary part, at a dose of 1."""

    @property
    def part_std(self) -> float:
        """`sigma` at its dose."""
        return self.sigma / math.sqrt(self.dose)

    @property
    def domain(self) -> tuple[float, float]:
        return 0, math.inf

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        ratios = self._ratios(clean)
        real, imaginary = rng.standard_normal((2, *ratios.shape))
        return np.asarray(self.part_std * np.sqrt((ratios + real) ** 2 + imaginary**2))

    def mean(self, clean: ArrayLike) -> Floats:
        return np.asarray(self.part_std * _unit_moments(self._ratios(clean))[0])

    def variance(self, clean: ArrayLike) -> Floats:
        return np.asarray(self.part_std**2 * _unit_moments(self._ratios(clean))[1])

    def quadrature(self, clean: Floats) -> tuple[Floats, Floats]:
        ratios = self._ratios(clean)
        scores, widths = standard_rule(ratios, np.ones(len(ratios)), [0])
        lengths = np.maximum(ratios[:, None] + scores, 0)
        density = lengths * np.exp(-0.5 * scores**2) * i0e(lengths * ratios[:, None])
        return self.part_std * lengths, normalised(widths * density)

    def describe(self) -> str:
        return f"Rician noise, of standard deviation {self.part_std:.4g} in each complex part"

    def _ratios(self, clean: ArrayLike) -> Floats:
        return np.asarray(at_least(clean, 0, kind=self.kind) / self.part_std)


def _unit_moments(ratios: Floats) -> tuple[Floats, Floats]:
    half = np.minimum(ratios, _STRONG) ** 2 / 2
    mean = math.sqrt(math.pi / 2) * ((1 + half) * i0e(half / 2) + half * i1e(half / 2))
    small, strong = np.maximum(ratios, _STRONG) ** -2, ratios > _STRONG
    return (
        np.where(strong, ratios * (1 + small / 2 + small**2 / 8), mean),
        np.where(strong, 1 - small / 2 - small**2 / 2, 2 + 2 * half - mean**2),
    )

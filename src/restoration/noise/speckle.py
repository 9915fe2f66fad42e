"""The multiplicative noise of coherent imaging."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import LARGEST, Number
from restoration.noise.base import SignalDependentNoise
from restoration.noise.limits import at_least
from restoration.noise.normal import REACH, normalised, panel_rule

_FEWEST_LOOKS = 0.1


class SpeckleNoise(SignalDependentNoise):
    """Speckle, as in ultrasound, OCT and radar: each pixel is multiplied by a factor of mean 1.

    For intensities the factor has a gamma distribution, of variance 1/`looks`. For amplitudes it
    is the square root of that, scaled to a mean of 1 (Rayleigh, at one look). Pixels are
    independent. `dose` multiplies `looks`.

    Examples
    --------
    >>> SpeckleNoise(looks=4, form="intensity").variance([10])
    array([25.])
    """

    kind = "speckle"

    looks: Annotated[Number, Field(gt=0)] = 1
    """The number of independent views that are averaged at a dose of 1. It need not be whole."""
    form: Literal["amplitude", "intensity"] = "amplitude"
    """Whether the image holds the wave's amplitude or its square."""

    @model_validator(mode="after")
    def _check_looks(self) -> Self:
        if not _FEWEST_LOOKS <= self.effective_looks <= LARGEST:
            raise InputError(
                f"times the dose is {self.effective_looks:g}. Keep that from {_FEWEST_LOOKS:g} to "
                f"{LARGEST:g}.",
                key=("looks",),
            )
        return self

    @property
    def effective_looks(self) -> float:
        """The number of looks at its dose."""
        return self.looks * self.dose

    @property
    def relative_variance(self) -> float:
        """The variance of the factor."""
        if self.form == "intensity":
            return 1 / self.effective_looks
        return math.expm1(-2 * _log_mean_amplitude(self.effective_looks))

    @property
    def domain(self) -> tuple[float, float]:
        return 0, math.inf

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        levels, looks = self.mean(clean), self.effective_looks
        return np.asarray(levels * self._factors(rng.gamma(looks, 1 / looks, levels.shape)))

    def mean(self, clean: ArrayLike) -> Floats:
        return at_least(clean, 0, kind=self.kind)

    def variance(self, clean: ArrayLike) -> Floats:
        return np.asarray(self.relative_variance * self.mean(clean) ** 2)

    def quadrature(self, clean: Floats) -> tuple[Floats, Floats]:
        # The logarithm of the intensity has a smooth density at any number of looks.
        spans = np.array([1.5, 3.5, 6, REACH]) / math.sqrt(self.effective_looks)
        spans += spans**2 / 2
        logs, widths = panel_rule(np.r_[-spans[::-1], 0, np.log1p(spans)][None])
        chances = normalised(widths * np.exp(self.effective_looks * (logs - np.expm1(logs))))
        values = self.mean(clean)[:, None] * self._factors(np.exp(logs))
        return values, np.repeat(chances, len(values), axis=0)

    def describe(self) -> str:
        return f"uncorrelated {self.effective_looks:.4g}-look {self.form} speckle of unit mean"

    def _factors(self, intensities: Floats) -> Floats:
        if self.form == "intensity":
            return intensities
        return np.sqrt(intensities) * math.exp(-_log_mean_amplitude(self.effective_looks))


def _log_mean_amplitude(looks: float) -> float:
    if looks > 50:  # the gamma functions would cancel
        return -1 / (8 * looks) + 1 / (192 * looks**3) - 1 / (640 * looks**5)
    return math.lgamma(looks + 0.5) - math.lgamma(looks) - math.log(looks) / 2

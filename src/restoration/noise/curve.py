"""Gaussian noise whose strength is a function of the clean value."""

import math
from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import NonNegative, Number
from restoration.noise.limits import ClippedNoise, at_least
from restoration.noise.normal import clipped_moments, normal_rule

MOST_LEVELS = 65536


class LevelNoise(ClippedNoise):
    """Gaussian noise with a noise-level function, then clipping."""

    @abstractmethod
    def _std(self, levels: Floats) -> Floats:
        """The standard deviation at its dose, before clipping."""

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        levels, std = self._law(clean)
        noisy = levels + std * rng.standard_normal(levels.shape)
        return np.asarray(noisy.clip(*self.limits) if self.clip else noisy)

    def mean(self, clean: ArrayLike) -> Floats:
        return clipped_moments(*self._law(clean), *self.limits)[0]

    def variance(self, clean: ArrayLike) -> Floats:
        return clipped_moments(*self._law(clean), *self.limits)[1]

    def quadrature(self, clean: Floats) -> tuple[Floats, Floats]:
        values, chances = normal_rule(*self._law(clean), [*self.limits, self.domain[0]])
        return values.clip(*self.limits), chances

    def _law(self, clean: ArrayLike) -> tuple[Floats, Floats]:
        levels = at_least(clean, self.domain[0], kind=self.kind)
        return levels, self._std(levels)


class CurveNoise(LevelNoise):
    """Gaussian noise whose standard deviation is a table over the clean value.

    Straight lines join the points, and the curve is flat beyond its ends. It gives the noise
    before any clipping. `dose` divides all of the variance.

    Examples
    --------
    >>> CurveNoise(levels=[0, 100], stds=[1, 5]).variance([50, 200])
    array([ 9., 25.])
    """

    kind = "curve"

    levels: Annotated[tuple[Number, ...], Field(min_length=1, max_length=MOST_LEVELS, repr=False)]
    """Clean values, in rising order."""
    stds: Annotated[tuple[NonNegative, ...], Field(max_length=MOST_LEVELS, repr=False)]
    """The standard deviation at each of `levels`, at a dose of 1."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if len(self.stds) != len(self.levels):
            message = f"has {len(self.stds)} values for {len(self.levels)} levels. Give one each."
            raise InputError(message, key=("stds",))
        if (np.diff(self.levels) <= 0).any():
            raise InputError("must rise. Sort them, and drop repeats.", key=("levels",))
        return self

    def _std(self, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, self.levels, self.stds) / math.sqrt(self.dose))

    def describe(self) -> str:
        stds = self._std(np.array(self.levels))
        return (
            "white Gaussian noise whose standard deviation is a tabulated function of the value, "
            f"from {stds.min():.4g} to {stds.max():.4g}{self._clipping_phrase()}"
        )


class FilmGrainNoise(LevelNoise):
    """Film grain: Gaussian noise of standard deviation `k0` + `k1`·value^`alpha`.

    `dose` divides `k1` squared, the grain's part; `k0` stays as it is.

    Examples
    --------
    >>> FilmGrainNoise(k0=1, k1=2).variance([0, 4])
    array([ 1., 25.])
    """

    kind = "film-grain"

    k0: NonNegative = 0
    """The standard deviation at a value of 0, in the image's units."""
    k1: NonNegative
    """The strength of the grain at a dose of 1."""
    alpha: Annotated[Number, Field(gt=0, le=2)] = 0.5
    """The power of the value: 0.5 is like photon noise, and 1 is multiplicative."""

    @property
    def domain(self) -> tuple[float, float]:
        return 0, math.inf

    def _std(self, levels: Floats) -> Floats:
        return np.asarray(self.k0 + self.k1 / math.sqrt(self.dose) * levels**self.alpha)

    def describe(self) -> str:
        law = f"{self.k0:.4g} + " * (self.k0 > 0) + f"{self.k1 / math.sqrt(self.dose):.4g}"
        return (
            f"film-grain noise, white and Gaussian, of standard deviation {law}·y^{self.alpha:g} "
            f"at a value y{self._clipping_phrase()}"
        )

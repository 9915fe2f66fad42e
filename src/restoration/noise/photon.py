"""The noise of counted photons, with or without a detector's own."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import NonNegative, Number, Positive
from restoration.noise.counts import clipped_count_moments, count_rule, draw_counts
from restoration.noise.limits import ClippedNoise, at_least
from restoration.noise.normal import clipped_moments, normal_rule

_LEAST_GAIN = 1e-30  # so that counts and their squares stay finite


def _countable(gain: float) -> float:
    if 0 < gain < _LEAST_GAIN:
        raise InputError(f"must be at least {_LEAST_GAIN:g}, not {gain:g}.")
    return gain


class PhotonNoise(ClippedNoise):
    """``offset + g·Poisson((y − offset)/g) + N(0, sigma²)``, clipped, with ``g = gain/dose``."""

    gain: Annotated[NonNegative, AfterValidator(_countable)]
    """What one photon adds to a pixel at a dose of 1, in the image's units. It may be 0."""
    offset: Number = 0
    """The value of a pixel that gets no light."""

    if TYPE_CHECKING:

        @property
        def sigma(self) -> float: ...

    @property
    def quantum(self) -> float:
        """What one photon adds to a pixel at its dose."""
        return self.gain / self.dose

    @property
    def domain(self) -> tuple[float, float]:
        return self.offset if self.gain else -math.inf, math.inf

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        noisy = self._checked(clean)
        if self.gain:
            noisy = self._values(draw_counts(self._counts(noisy), rng))
        if self.sigma:
            noisy = noisy + self.sigma * rng.standard_normal(noisy.shape)
        return np.array(noisy.clip(*self.limits) if self.clip else noisy)

    def mean(self, clean: ArrayLike) -> Floats:
        return self._moments(clean)[0]

    def variance(self, clean: ArrayLike) -> Floats:
        return self._moments(clean)[1]

    def quadrature(self, clean: Floats) -> tuple[Floats, Floats]:
        levels = self._checked(clean)
        if self.gain:
            counts, chances = count_rule(self._counts(levels), *self._detector())
            values = self._values(counts)
        else:
            values, chances = normal_rule(levels, np.full(len(levels), self.sigma), self.limits)
        return values.clip(*self.limits), chances

    def describe(self) -> str:
        if not self.gain:
            white = f"white Gaussian noise of standard deviation {self.sigma:.4g}"
            return white + self._clipping_phrase()
        read = f" plus white Gaussian noise of standard deviation {self.sigma:.4g}"
        return (
            f"Poisson noise with a gain of {self.quantum:.4g} per photon"
            + f" above an offset of {self.offset:.4g}" * (self.offset != 0)
            + read * (self.sigma > 0)
            + self._clipping_phrase()
        )

    def _moments(self, clean: ArrayLike) -> tuple[Floats, Floats]:
        levels = self._checked(clean)
        if not self.gain:
            return clipped_moments(levels, np.full(levels.shape, self.sigma), *self.limits)
        if not self.clip:
            return levels, self.quantum * (levels - self.offset) + self.sigma**2
        mean, variance = clipped_count_moments(self._counts(levels), *self._detector())
        return self._values(mean).clip(*self.limits), self.quantum**2 * variance

    def _checked(self, clean: ArrayLike) -> Floats:
        remedy = ", or set the noise's offset to the value of no light"
        return at_least(clean, self.domain[0], kind=self.kind, remedy=remedy)

    def _counts(self, values: Floats) -> Floats:
        return np.asarray((values - self.offset) / self.quantum)

    def _values(self, counts: Floats) -> Floats:
        return np.asarray(self.offset + self.quantum * counts)

    def _detector(self) -> tuple[float, tuple[float, float]]:
        """The read noise and the limits, in counts."""
        low, high = self._counts(np.array(self.limits)).tolist()
        return self.sigma / self.quantum, (low, high)


class PoissonNoise(PhotonNoise):
    """Photon counts: the variance is `gain` times the value above `offset`.

    `dose` multiplies the number of photons and leaves the image's scale as it is.

    Examples
    --------
    >>> PoissonNoise(gain=2, dose=4).variance([0, 10])
    array([0., 5.])
    """

    kind = "poisson"

    gain: Annotated[Positive, AfterValidator(_countable)] = 1
    """What one photon adds to a pixel at a dose of 1, in the image's units."""
    sigma: ClassVar[float] = 0.0


class PoissonGaussianNoise(PhotonNoise):
    """Photon counts plus a detector's white Gaussian noise, as in raw X-ray and camera data.

    Before clipping, the variance is `gain` times the value above `offset`, plus `sigma` squared.
    `dose` multiplies the number of photons; the image's scale and `sigma` stay as they are.

    Examples
    --------
    >>> PoissonGaussianNoise(gain=2, sigma=3, dose=4).variance([0, 10])
    array([ 9., 14.])
    """

    kind = "poisson-gaussian"

    sigma: NonNegative
    """Standard deviation of the detector's own noise, in the image's units, at any dose."""

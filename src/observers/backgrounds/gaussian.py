"""Backgrounds that are stationary Gaussian fields, known wholly by their power spectrum."""

import math
from abc import abstractmethod
from functools import lru_cache, reduce
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft

from iqa.checks import Floats, Shape
from iqa.geometry import frequencies, half
from iqa.quantities import Length, NonNegative, Number, to_pixels, within_pixels
from observers.backgrounds.base import SyntheticBackground


class GaussianBackground(SyntheticBackground):
    """A field that is periodic over the simulated patch, so that its ideal observer is exact."""

    @abstractmethod
    def power(self, shape: Shape) -> Floats:
        """The power spectrum, in the order of a full FFT. Its mean is the variance."""

    def texture(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return fft.irfftn(_gains(self, shape) * fft.rfftn(rng.standard_normal(shape)), shape)


@lru_cache(maxsize=4)
def _gains(background: GaussianBackground, shape: Shape) -> Floats:
    return np.asarray(np.sqrt(half(background.power(shape))))


class FlatBackground(GaussianBackground):
    """The same value everywhere, as in a uniform phantom."""

    kind = "flat"

    def power(self, shape: Shape) -> Floats:
        return np.zeros(shape)

    def texture(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return np.zeros(shape)

    def describe(self) -> str:
        return f"a flat background of level {self.level:g}"


class GaussianTexture(GaussianBackground):
    std: NonNegative = 10
    """The standard deviation about the level, in the image's units."""

    def power(self, shape: Shape) -> Floats:
        relative = self._relative_power(shape)
        return self.std**2 / float(relative.mean()) * relative

    @abstractmethod
    def _relative_power(self, shape: Shape) -> Floats: ...


class CorrelatedBackground(GaussianTexture):
    """A Gaussian field whose correlation at distance r is exp(-r²/2·length²).

    It is periodic over the simulated patch, border included, and over a volume's slices. Keep
    `length` well under their extent.
    """

    kind = "correlated"

    length: Annotated[Length, within_pixels(0.001, 128)] = 4
    """The correlation length."""

    def _relative_power(self, shape: Shape) -> Floats:
        length, spectra = to_pixels(self.length), []
        for side in shape:
            periods = math.ceil(9 * length / side) + 1
            distances = np.arange(-periods * side, periods * side).reshape(-1, side)
            correlation = np.exp(-0.5 * (distances / length) ** 2).sum(axis=0)
            spectra.append(np.maximum(fft.fft(correlation).real, 0))
        return np.asarray(reduce(np.multiply.outer, spectra))

    def describe(self) -> str:
        return (
            f"a correlated Gaussian background (mean {self.level:g}, standard deviation "
            f"{self.std:g}, Gaussian correlation of length {to_pixels(self.length):.3g} pixels)"
        )


class PowerLawBackground(GaussianTexture):
    """A Gaussian field whose power falls as 1/f^exponent, as in mammograms.

    It is periodic over the simulated patch, border included, and its mean varies as much as its
    longest wave. `std` counts all waves, so a larger patch has less power at each frequency.
    """

    kind = "power-law"

    exponent: Annotated[Number, Field(ge=0, le=8)] = 3
    """About 3 for mammograms (Burgess et al., 2001)."""

    def _relative_power(self, shape: Shape) -> Floats:
        # A mean without power would be known exactly, and give the lesion away.
        return np.maximum(frequencies(shape), 1 / max(shape)) ** -self.exponent

    def describe(self) -> str:
        return (
            f"a Gaussian power-law background (exponent {self.exponent:g}, mean {self.level:g}, "
            f"standard deviation {self.std:g})"
        )

"""Backgrounds that are stationary Gaussian fields, known wholly by their power spectrum."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft

from iqa.checks import Floats, Shape
from iqa.quantities import Length, NonNegative, Number, pixels, within_pixels
from observers.backgrounds.base import SyntheticBackground
from observers.geometry import frequencies, radii


class FlatBackground(SyntheticBackground):
    """The same value everywhere, as in a uniform phantom."""

    kind = "flat"

    def _texture(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return np.zeros(shape)

    def describe(self) -> str:
        return f"a flat background of level {self.level:g}"


class GaussianField(SyntheticBackground):
    """A corner of a periodic field at least twice as large, so that opposite edges do not meet."""

    std: NonNegative = 10
    """The standard deviation about the level, in the image's units."""

    @abstractmethod
    def _relative_power(self, shape: Shape) -> Floats:
        """The power spectrum on the periodic grid that patches of this shape are cut from."""

    def _texture(self, shape: Shape, rng: np.random.Generator) -> Floats:
        amplitudes = _amplitudes(self, shape)
        # The Hartley transform of real white noise gives a real field from one half-size FFT.
        waves = fft.rfftn(amplitudes * rng.standard_normal(amplitudes.shape))
        corner = waves[tuple(map(slice, shape))]
        return np.asarray(corner.real + corner.imag)


@lru_cache(maxsize=4)
def _amplitudes(field: GaussianField, shape: Shape) -> Floats:
    power = field._relative_power(shape)
    return np.asarray(field.std * np.sqrt(power / power.sum()))


class CorrelatedBackground(GaussianField):
    """A Gaussian field whose correlation at distance r is exp(-r²/2·length²)."""

    kind = "correlated"

    length: Annotated[Length, within_pixels(0.001, 128)] = 4
    """The correlation length."""

    def _relative_power(self, shape: Shape) -> Floats:
        length = pixels(self.length)
        grid = tuple(2 * fft.next_fast_len(max(side, math.ceil(6 * length))) for side in shape)
        correlation = np.exp(-0.5 * (radii(grid) / length) ** 2)
        return np.asarray(np.abs(fft.fftn(correlation)))

    def describe(self) -> str:
        return (
            f"a correlated Gaussian background (mean {self.level:g}, standard deviation "
            f"{self.std:g}, Gaussian correlation of length {pixels(self.length):.3g} pixels)"
        )


class PowerLawBackground(GaussianField):
    """A Gaussian field whose power falls as 1/f^exponent, as in mammograms.

    Its longest wave is twice the side of the simulated patch, border included. `std` counts all
    waves, so at a fixed `std` a larger patch has less power at each frequency.
    """

    kind = "power-law"

    exponent: Annotated[Number, Field(ge=0, le=8)] = 3
    """About 3 for mammograms (Burgess et al., 2001)."""

    def _relative_power(self, shape: Shape) -> Floats:
        frequency = frequencies(tuple(2 * side for side in shape))
        return np.power(
            frequency, -self.exponent, out=np.zeros_like(frequency), where=frequency > 0
        )

    def describe(self) -> str:
        return (
            f"a Gaussian power-law background (exponent {self.exponent:g}, mean {self.level:g}, "
            f"standard deviation {self.std:g})"
        )

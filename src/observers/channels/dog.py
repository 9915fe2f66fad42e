"""Difference-of-Gaussian channels."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from iqa.checks import Floats, Shape
from iqa.geometry import frequencies, radii
from iqa.quantities import Number, Whole
from observers.channels.base import Channels, from_spectra

Count = Annotated[Whole, Field(ge=1, le=40, description="The number of channels.")]
Start = Annotated[Number, Field(ge=1e-6, le=0.5, description="In cycles per pixel.")]
Ratio = Annotated[Number, Field(gt=1, le=8, description="From one channel's s to the next's.")]
Q = Annotated[Number, Field(gt=1, le=8, description="Sets the bandwidth.")]


class DifferenceOfGaussians(Channels):
    """Round band-pass channels that mimic human vision (Abbey and Barrett, 2001)."""

    count: Count
    start: Start
    ratio: Ratio
    q: Q
    first: Annotated[Whole, Field(ge=0, le=1)] = 0
    """The first j. Programs differ: LCD-CT counts from 0, IQmodelo from 1."""
    sampling: Literal["frequency", "space"] = "frequency"
    """Sample on the patch's DFT grid, as LCD-CT does, or at its pixels, as IQmodelo does."""

    def make_images(self, shape: Shape) -> Floats:
        bandwidths = self.start * self.ratio ** np.arange(self.first, self.first + self.count)
        return np.stack(
            [self._gaussian(self.q * s, shape) - self._gaussian(s, shape) for s in bandwidths]
        )

    def _gaussian(self, bandwidth: float, shape: Shape) -> Floats:
        """The image whose spectrum is exp(-f²/2·bandwidth²)."""
        if self.sampling == "space":
            falloff = np.exp(-2 * (math.pi * bandwidth * radii(shape)) ** 2)
            return 2 * math.pi * bandwidth**2 * falloff
        spectrum = np.exp(-0.5 * (frequencies(shape) / bandwidth) ** 2)
        return from_spectra(spectrum)

    def describe(self) -> str:
        return (
            f"{self.count} difference-of-Gaussian channels (σ₀ = {self.start:g} cycles/pixel, "
            f"α = {self.ratio:g}, Q = {self.q:g}, counted from {self.first})"
        )


class SparseDOG(DifferenceOfGaussians):
    """Three round band-pass channels that mimic human vision (Abbey and Barrett, 2001).

    Channel j has the spectrum exp(-f²/2(q·s)²) - exp(-f²/2s²), with s = start·ratio^j.
    """

    kind = "sparse-dog"

    count: Count = 3
    start: Start = 0.015
    ratio: Ratio = 2
    q: Q = 2


class DenseDOG(DifferenceOfGaussians):
    """Ten round band-pass channels that mimic human vision (Abbey and Barrett, 2001).

    They have the form of `sparse-dog`, in narrower and closer bands.
    """

    kind = "dense-dog"

    count: Count = 10
    start: Start = 0.005
    ratio: Ratio = 1.4
    q: Q = 1.67

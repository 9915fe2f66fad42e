"""Round channels that divide the spectrum into bands of equal ratio."""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import j1

from iqa.checks import Floats, Shape, as_finite
from iqa.geometry import frequencies, radii
from iqa.quantities import Number, Whole
from observers.channels.base import Channels, from_spectra

Frequency = Annotated[Number, Field(ge=1e-4, le=1)]


class SquareChannels(Channels):
    """Octave bands with sharp edges (Myers and Barrett, 1987)."""

    kind = "square"

    count: Annotated[Whole, Field(ge=1, le=12)] = 4
    """The number of octaves."""
    highest: Frequency = 0.25
    """The upper edge of the highest band, in cycles per pixel."""
    sampling: Literal["frequency", "space"] = "space"
    """Sample at the patch's pixels, as IQmodelo does, or on its DFT grid."""

    def make_images(self, shape: Shape) -> Floats:
        edges = self.highest / 2.0 ** np.arange(self.count + 1)[:, None, None]
        if self.sampling == "space":
            radius = np.maximum(radii(shape), 1e-9)
            low_passes = edges * j1(2 * math.pi * edges * radius) / radius
        else:  # an edge belongs to the band above it
            low_passes = from_spectra((frequencies(shape) * (1 + 1e-12) < edges).astype(float))
        return np.asarray(low_passes[:-1] - low_passes[1:])

    def describe(self) -> str:
        return f"{self.count} square octave channels below {self.highest:g} cycles/pixel"


class ScaleShiftable(Channels):
    """Bands in which resizing a lesion is a shift from channel to channel (Goossens, 2010).

    Channel k has the spectrum sinc(per_octave·log₂(highest/f) - k), cut off at the Nyquist
    frequency. The mean counts as half the lowest frequency that the patch holds.
    """

    kind = "scale-shiftable"

    count: Annotated[Whole, Field(ge=1, le=64)] = 10
    """The number of channels."""
    highest: Frequency = 0.35
    """Where the first channel peaks, in cycles per pixel."""
    per_octave: Annotated[Number, Field(ge=0.5, le=8)] = 1.5
    """Channels in each octave."""

    def rescale(self, outputs: ArrayLike, factor: float) -> Floats:
        """The outputs that a lesion would give if it were larger by this factor.

        This holds as far as the channels cover the lesion's spectrum at both sizes.
        """
        steps = np.arange(self.count)
        shift = self.per_octave * math.log2(factor)
        return as_finite(outputs, name="the outputs") @ np.sinc(steps - shift - steps[:, None])

    def make_images(self, shape: Shape) -> Floats:
        frequency = np.maximum(frequencies(shape), 0.5 / max(shape))
        position = self.per_octave * np.log2(self.highest / frequency)
        return from_spectra(
            np.sinc(position - np.arange(self.count)[:, None, None]) * (frequency <= 0.5)
        )

    def describe(self) -> str:
        return (
            f"{self.count} scale-shiftable channels ({self.per_octave:g} an octave, from "
            f"{self.highest:g} cycles/pixel down)"
        )

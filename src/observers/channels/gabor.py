"""Gabor channels."""

import itertools
import math
from typing import Annotated

import numpy as np
from pydantic import Field

from iqa.checks import Floats, Shape
from iqa.geometry import offsets, rotated
from iqa.quantities import Number, Whole
from observers.channels.base import Channels


class Gabor(Channels):
    """Oriented waves under a Gaussian, in octave bands, like cells of the visual cortex.

    The band from F/2 to F has a wave of frequency 0.75·F, under an envelope whose full width at
    half maximum is 8·ln 2/(πF).
    """

    kind = "gabor"

    bands: Annotated[Whole, Field(ge=1, le=8)] = 4
    """The number of octaves."""
    highest: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.25
    """F of the highest band, in cycles per pixel."""
    angles: Annotated[Whole, Field(ge=1, le=16)] = 5
    """The number of directions, spread evenly over 180°."""
    phases: Annotated[Whole, Field(ge=1, le=2)] = 2
    """1 for cosines only, 2 for sines as well."""

    def make_images(self, shape: Shape) -> Floats:
        down, right = offsets(shape)
        channels = []
        for band, angle, phase in itertools.product(
            range(self.bands), range(self.angles), range(self.phases)
        ):
            top = self.highest / 2**band
            full_width = 8 * math.log(2) / (math.pi * top)
            envelope = 0.5 ** (4 * (down**2 + right**2) / full_width**2)
            along, _ = rotated(down, right, 180 * angle / self.angles)
            channels.append(envelope * np.cos(2 * math.pi * (0.75 * top * along + phase / 4)))
        return np.stack(channels)

    def describe(self) -> str:
        return (
            f"{self.bands * self.angles * self.phases} Gabor channels ({self.bands} octaves below "
            f"{self.highest:g} cycles/pixel, {self.angles} angles, {self.phases} phase(s))"
        )

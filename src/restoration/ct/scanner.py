"""The settings that describe a CT scan."""

import math
from typing import Annotated

from pydantic import Field

from iqa.checks import Shape
from iqa.quantities import Number, Whole
from iqa.settings import Settings
from restoration.ct.filters import FilterName


class Scanner(Settings):
    """A parallel-beam, monochromatic CT scanner, with detector cells as wide as the pixels."""

    angles: Annotated[Whole, Field(ge=4, le=8192)] | None = None
    """The number of projections over half a turn. By default π/2 times the image's longer side,
    which leaves no gaps between them."""

    filter: FilterName = "hann"
    """The reconstruction filter. From sharp and noisy to smooth: ramp, shepp-logan, cosine, sinc
    and hann."""

    photons: Annotated[Number, Field(ge=1, le=1e15)] = 4e8
    """The photons that reach a millimetre of detector through air at dose 1, summed over all
    angles. The default leaves about 12 HU of noise amid 20 cm of water, with 0.5 mm pixels."""

    electronic: Annotated[Number, Field(ge=0, le=1000)] = 0
    """The standard deviation of the electronic noise in one reading of one cell, in photons."""

    water: Annotated[Number, Field(ge=0.001, le=1)] = 0.0193
    """The attenuation of water per millimetre. The default holds at 70 keV."""

    def angles_for(self, shape: Shape) -> int:
        # With a multiple of four, each angle shares its arithmetic with three mirror images.
        return self.angles or 4 * max(16, math.ceil(math.pi * max(shape) / 8))

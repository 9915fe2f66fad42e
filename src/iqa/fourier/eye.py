"""The eye filter of the NPWE observer, whether simulated or computed from spectra."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from iqa.checks import Floats
from iqa.quantities import Number
from iqa.settings import Settings

Distance = Annotated[Number, Field(ge=10, le=1e5)]
Pitch = Annotated[Number, Field(ge=1e-3, le=100)]
Peak = Annotated[Number, Field(ge=0.1, le=60)]
Exponent = Annotated[Number, Field(gt=0, le=8)]


class EyeFilter(Settings):
    """f^exponent·exp(-c·f²) in cycles per degree, with c set by its peak (Burgess, 1994)."""

    distance: Distance = 500
    """From the eye to the screen, in mm."""
    pitch: Pitch = 0.25
    """The size of one of the image's pixels on the screen, zoom included, in mm."""
    peak: Peak = 4
    """Where the eye is most sensitive, in cycles per degree."""
    exponent: Exponent = 1.3
    """How steeply the sensitivity rises to its peak."""

    def response(self, cycles_per_pixel: Floats) -> Floats:
        """The sensitivity, which is 1 at the peak."""
        pixels_per_degree = self.distance * math.radians(1) / self.pitch
        relative = cycles_per_pixel * pixels_per_degree / self.peak
        return np.asarray((relative * np.exp((1 - relative**2) / 2)) ** self.exponent)

    def describe(self) -> str:
        return (
            f"an eye filter (Burgess, 1994; exponent {self.exponent:g}, peak at {self.peak:g} "
            f"cycles/degree, pixels of {self.pitch:g} mm seen from {self.distance:g} mm)"
        )

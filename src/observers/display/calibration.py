"""Choosing, for each input level, the panel's own level that is nearest to the standard."""

from dataclasses import dataclass

import numpy as np

from iqa.checks import Floats, Integers
from observers.display.gsdf import gsdf_curve


@dataclass(frozen=True, eq=False)
class Calibration:
    """A look-up table with an entry for each input level. Luminances include ambient light."""

    panel_levels: Integers
    """The level at which to drive the panel."""
    target: Floats
    """What the standard asks for, in cd/m²."""
    luminance: Floats
    """What the panel then gives."""


def calibrate(native: Floats, *, count: int, ambient: float) -> Calibration:
    """For `count` input levels, from the light that the panel emits at each level of its own."""
    offered = native + ambient
    target = gsdf_curve(np.linspace(0, 1, count), offered[0], offered[-1])
    levels = np.searchsorted((offered[:-1] + offered[1:]) / 2, target)
    return Calibration(levels, target, offered[levels])

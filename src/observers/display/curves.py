"""Displays whose luminance follows a formula."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import Number
from observers.display.base import Display, Luminance
from observers.display.gsdf import gsdf_curve

LEAST_SPAN = 0.01  # cd/m² from black to white
_Exponent = Annotated[Number, Field(ge=0.1, le=10)]


class _FormulaDisplay(Display):
    min: Luminance = 1
    """The luminance of black, in cd/m² without ambient light."""
    max: Luminance = 400
    """The luminance of white, in cd/m² without ambient light."""

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if self.max < self.min + LEAST_SPAN:
            raise InputError(
                f"white (max = {self.max:g} cd/m²) must be brighter than black (min = "
                f"{self.min:g}), by {LEAST_SPAN} or more. Raise max or lower min.",
                key=("max" if "max" in self.model_fields_set else "min",),
            )
        return self

    @property
    def span(self) -> tuple[float, float]:
        return self.min, self.max

    def _stretched(self, relative: Floats) -> Floats:
        return self.min + (self.max - self.min) * relative


class GsdfDisplay(_FormulaDisplay):
    """A monitor calibrated to the DICOM Grayscale Standard Display Function."""

    kind = "gsdf"

    panel_gamma: _Exponent = 2.2
    """The exponent of the panel's native curve. It matters only with `panel_bits`."""

    def native(self, shares: Floats) -> Floats:
        return self._stretched(shares**self.panel_gamma)

    def emitted(self) -> Floats:
        if self.panel_bits:
            return self.native(self.calibration().panel_levels / (self.panel_level_count - 1))
        ambient = self.ambient_at_calibration
        shares = np.linspace(0, 1, 1 << self.bits)
        return np.maximum(gsdf_curve(shares, self.min + ambient, self.max + ambient) - ambient, 0)

    def curve_name(self) -> str:
        return self.calibration_name()


class GammaDisplay(_FormulaDisplay):
    """An uncalibrated monitor, whose light above black is a power of the driving level."""

    kind = "gamma"

    gamma: _Exponent = 2.2
    """The exponent."""

    def native(self, shares: Floats) -> Floats:
        return self._stretched(shares**self.gamma)

    def curve_name(self) -> str:
        return f"with a gamma of {self.gamma:g}"


class SrgbDisplay(_FormulaDisplay):
    """An office monitor, whose light above black follows the sRGB curve (IEC 61966-2-1)."""

    kind = "srgb"

    def native(self, shares: Floats) -> Floats:
        power = ((shares + 0.055) / 1.055) ** 2.4
        return self._stretched(np.where(shares <= 0.04045, shares / 12.92, power))

    def curve_name(self) -> str:
        return "with the sRGB curve"

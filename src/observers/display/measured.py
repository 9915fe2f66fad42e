"""A display whose luminance was read with a photometer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import NonNegative
from observers.display.base import Display, Luminance
from observers.display.conformance import Light, contrast_response, evenly_chosen
from observers.display.curves import LEAST_SPAN

_FEWEST, _FEWEST_TO_TRUST = 3, 11
# Besides whole depths: shares, per cent, and the 12-bit TG18-LN patterns.
_USUAL_WHITES = {*(2**bits - 1 for bits in range(1, 17)), 100, 1020, 4080}


class MeasuredDisplay(Display):
    """A monitor whose luminance was measured at some of its driving levels."""

    kind = "measured"

    levels: tuple[NonNegative, ...] = ()
    """The driving levels that were measured, rising from black to white."""
    readings: tuple[Luminance, ...] = ()
    """The luminance at each, in cd/m²."""
    includes_ambient: bool | None = None
    """Whether the readings include reflected room light, as those taken from a distance do."""
    measured_ambient: Luminance | None = None
    """The reflected light in the room of the readings, in cd/m². The default for `ambient`."""
    calibrate: bool = False
    """Whether to show the monitor as it would be after calibration to the DICOM GSDF."""

    @model_validator(mode="after")
    def _check_readings(self) -> Self:
        if not self.levels and not self.readings:
            return self  # a file may yet supply them
        _require_a_curve(self.levels, self.readings)
        if self.includes_ambient is None:
            raise InputError(
                "say whether the readings include ambient light: true if they were taken from a "
                "distance in the lit room, false if on the glass or in the dark.",
                key=("includes_ambient",),
            )
        at_calibration = self.calibration_ambient, self.calibration_illuminance
        if self._ambient_is_unknown and (self._room_is_set or at_calibration != (None, None)):
            raise InputError(
                "the readings include ambient light, which must be taken out before another "
                "amount is put in. Give the amount that they include, in cd/m².",
                key=("measured_ambient",),
            )
        if self._included > self.readings[0]:
            raise InputError(
                f"the readings cannot include {self._included:g} cd/m² of ambient light, since "
                f"black reads {self.readings[0]:g}. Check the amount, and whether it is included.",
                key=("measured_ambient",),
            )
        return self

    @property
    def _room_is_set(self) -> bool:
        return self.ambient is not None or self.illuminance is not None

    @property
    def _ambient_is_unknown(self) -> bool:
        return bool(self.includes_ambient) and self.measured_ambient is None

    @property
    def _included(self) -> float:
        return (self.measured_ambient or 0.0) if self.includes_ambient else 0.0

    @property
    def _own_light(self) -> Floats:
        if not self.readings:
            message = "there are no readings. Give levels and readings, or load them from a file."
            raise InputError(message, key=("readings",))
        return np.asarray(np.subtract(self.readings, self._included))

    @property
    def usual_ambient(self) -> float:
        if self.measured_ambient is not None:
            return self.measured_ambient
        return 0.0 if self.includes_ambient else super().usual_ambient

    @property
    def span(self) -> tuple[float, float]:
        return float(self._own_light[0]), float(self._own_light[-1])

    @property
    def measured_bits(self) -> int | None:
        """The depth that the levels show, if they run from 0 to the top of one."""
        bits = int(self.levels[-1]).bit_length() if self.levels else 0
        return bits if 6 <= bits <= 16 and self.levels[-1] == 2**bits - 1 else None

    @property
    def panel_level_count(self) -> int:
        return 1 << (self.panel_bits or self.measured_bits or self.bits)

    def native(self, shares: Floats) -> Floats:
        spline = _rising_spline(np.array(self.levels), self._own_light)
        light = spline(self.levels[0] + shares * (self.levels[-1] - self.levels[0]))
        return np.asarray(np.maximum.accumulate(np.clip(light, *self.span)))

    def emitted(self) -> Floats:
        if self.calibrate:
            return self.native(self.calibration().panel_levels / (self.panel_level_count - 1))
        return (
            super().emitted() if self.panel_bits else self.native(np.linspace(0, 1, 2**self.bits))
        )

    def light(self) -> Light:
        light = super().light()
        if self._ambient_is_unknown:
            light = replace(light, ambient=None)
        if self.calibrate:
            return light
        levels, luminance = np.array(self.levels), self._own_light + self.ambient_at_viewing
        tested = evenly_chosen(levels, self.test_levels)
        return replace(light, tested_levels=levels[tested], tested=luminance[tested])

    def cautions(self) -> list[str]:
        cautions = super().cautions()
        first, last = self.levels[0], self.levels[-1]
        if first != 0 or last not in _USUAL_WHITES:
            cautions.append(
                f"Its readings run from level {first:g} to {last:g}, which were taken for black "
                "and white. Check that none is missing."
            )
        if len(self.levels) < _FEWEST_TO_TRUST:
            cautions.append(f"Only {len(self.levels)} levels were measured; the usual test has 18.")
        if not self.includes_ambient and self.measured_ambient is None and not self._room_is_set:
            cautions.append(
                f"No ambient light was given, so {self.usual_ambient:g} cd/m² was assumed. Set "
                "ambient to that of the room."
            )
        if self.calibrate:
            cautions.append("Its calibration is a prediction. Measure again to prove conformance.")
        elif finer := self._finer_failure():
            cautions.append(finer)
        return cautions

    def _finer_failure(self) -> str | None:
        light = self.light()
        every = np.array(self.levels), self._own_light + self.ambient_at_viewing
        tested, finest = (
            max(map(abs, contrast_response(*points).error))
            for points in ((light.tested_levels, light.tested), every)
        )
        if not tested <= self.limits.contrast_error < finest:
            return None
        return (
            f"The contrast response passes at {light.tested.size} of the {len(self.levels)} "
            f"measured levels, but finer steps are off by up to {100 * finest:.0f} %. Set "
            f"test_levels to {len(self.levels)} to judge them all."
        )

    def curve_name(self) -> str:
        measured = f"measured at {len(self.levels)} levels"
        return f"{measured} and then {self.calibration_name()}" if self.calibrate else measured

    def room_name(self) -> str:
        return "ambient light included" if self._ambient_is_unknown else super().room_name()

    def describe(self) -> str:
        return super().describe() if self.readings else "a measured display"


def _rising_spline(levels: Floats, light: Floats) -> Callable[[Floats], Floats]:
    """A cubic spline, with its slopes limited where it would otherwise fall (Hyman 1983)."""
    secants = np.pad(np.diff(light) / np.diff(levels), 1, mode="edge")
    steepest = 3 * np.minimum(secants[:-1], secants[1:])
    slopes = np.clip(CubicSpline(levels, light)(levels, 1), 0, steepest)
    return CubicHermiteSpline(levels, light, slopes)


def _require_a_curve(levels: tuple[float, ...], readings: tuple[float, ...]) -> None:
    def refuse(message: str) -> InputError:
        return InputError(message, key=("readings",))

    if len(levels) != len(readings):
        raise refuse(f"there are {len(levels)} levels but {len(readings)} readings. Give one each.")
    if len(levels) < _FEWEST:
        raise refuse(f"{len(levels)} levels make no curve. Measure {_FEWEST} or more; 18 is usual.")
    if (stalls := np.flatnonzero(np.diff(levels) <= 0)).size:
        before, after = levels[stalls[0] : stalls[0] + 2]
        message = f"must rise, but {after:g} follows {before:g}. Give each level once, in order."
        raise InputError(message, key=("levels",))
    if (falls := np.flatnonzero(np.diff(readings) < 0)).size:
        at = falls[0]
        raise refuse(
            f"the curve is not monotone: it falls from {readings[at]:g} cd/m² at level "
            f"{levels[at]:g} to {readings[at + 1]:g} at level {levels[at + 1]:g}. Measure these "
            "again, or leave the wrong one out."
        )
    if readings[-1] < readings[0] + LEAST_SPAN:
        raise refuse("white is no brighter than black. Check that these are the luminances.")

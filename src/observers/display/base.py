"""What every display is: its settings, and the order of its stages."""

import math
import re
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from iqa.checks import Floats, Shape, require_finite
from iqa.components import Entry
from iqa.errors import InputError
from iqa.quantities import NonNegative, Number, Positive, Whole
from observers.display.barten import INTEGRATION_TIME
from observers.display.calibration import Calibration, calibrate
from observers.display.conformance import (
    CONTRAST_LIMITS,
    RATIO_LIMITS,
    DisplayProfile,
    Light,
    Limits,
    Use,
    evenly_chosen,
    outside_standard,
    profile_of,
)
from observers.display.cosines import Singles, as_gains, from_cosines, to_cosines
from observers.display.eye import Eye
from observers.display.panel import Unevenness, lagged, spread

READING_ROOM = 0.1  # cd/m²: 20 lux on a usual panel
_PIXELS_AT_ONCE = 2**16  # so that the stages work within the processor's cache


def _without_mm(value: Any) -> Any:
    return re.sub(r"(?i)\s*mm\s*$", "", value) if isinstance(value, str) else value


Luminance = Annotated[NonNegative, Field(le=1e5)]
_Lux = Annotated[NonNegative, Field(le=2e5)]
_Bits = Annotated[Whole, Field(ge=1, le=16)]
_Share = Annotated[NonNegative, Field(le=0.5)]
_OnScreen = Annotated[Number, Field(ge=1e-3, le=1e4), BeforeValidator(_without_mm)]


class Display(Entry):
    """A monitor in a room, and the eye before it. A subclass gives the luminance curve."""

    window: tuple[Number, Number] | None = None
    """The image values shown as black and as white. A study can choose them."""
    bits: _Bits = 8
    """The depth of the input."""
    panel_bits: _Bits | None = None
    """The depth of the panel, from whose levels the curve is picked. By default it is exact."""

    ambient: Luminance | None = None
    """Room light reflected by the screen at viewing, in cd/m². By default 0.1."""
    illuminance: _Lux | None = None
    """Room light on the screen at viewing, in lux, in place of `ambient`."""
    reflection: Annotated[NonNegative, Field(le=0.32)] = 0.005
    """The screen's diffuse reflection coefficient, in cd/m² per lux."""
    calibration_ambient: Luminance | None = None
    """The reflected light that calibration allowed for, in cd/m². By default, that at viewing."""
    calibration_illuminance: _Lux | None = None
    """The same in lux, in place of `calibration_ambient`."""

    blur: Annotated[NonNegative, Field(le=100)] = 0
    """The standard deviation of the panel's point-spread function, in panel pixels."""
    glare: Annotated[NonNegative, Field(le=1)] = 0
    """The share of the light that is scattered into a veil."""
    glare_radius: _OnScreen = 10
    """The veil's standard deviation, in mm on the screen."""
    fixed_pattern: _Share = 0
    """The relative standard deviation of luminance from one panel pixel to the next."""
    nonuniformity: _Share = 0
    """The relative standard deviation of luminance from place to place."""
    nonuniformity_scale: _OnScreen = 10
    """The standard deviation of the Gaussian that smooths it, in mm on the screen."""
    response_time: Annotated[NonNegative, Field(le=1e4)] = 20
    """The time that a pixel takes from 10 % to 90 % of a change, in ms. For stacks only."""
    browsing_speed: Annotated[Number, Field(ge=0.01, le=1000)] = 10
    """Slices shown per second. For stacks only."""

    pitch: Annotated[_OnScreen, Field(le=10)] = 0.2
    """The size of a panel pixel, in mm."""
    zoom: Annotated[Number, Field(ge=0.05, le=100)] = 1
    """Panel pixels across one image pixel."""
    distance: Annotated[_OnScreen, Field(ge=20)] = 500
    """From eye to screen, in mm."""
    eye_noise: Annotated[Number, Field(ge=1e-6, le=1e3)] = 1
    """The eye's noise, as a multiple of the calibrated amount. Keep it alike across displays."""

    use: Use = "diagnostic"
    """What conformance is judged for: diagnostic or other."""
    contrast_limit: Annotated[Positive, Field(le=1)] | None = None
    """The largest relative error of a step's contrast. By default 0.1, or 0.2 for other use."""
    ambient_limit: Positive = 2 / 3
    """The most ambient light, over the panel's own black."""
    ratio_limit: Positive | None = None
    """The least white over black, with ambient light. By default 250, or 100 for other use."""
    test_levels: Annotated[Whole, Field(ge=3, le=2**16)] = 18
    """The number of levels at which the contrast response is tested."""

    @model_validator(mode="after")
    def _check_window_and_room(self) -> Self:
        if self.window and self.window[1] <= self.window[0]:
            raise InputError(
                f"must rise, and {list(self.window)} does not. Give the image values shown as "
                "black and as white, not a centre and a width.",
                key=("window",),
            )
        for when in ("", "calibration_"):
            if None not in (getattr(self, f"{when}ambient"), getattr(self, f"{when}illuminance")):
                message = f"says in lux what {when}ambient says in cd/m². Keep one of them."
                raise InputError(message, key=(f"{when}illuminance",))
        return self

    @property
    @abstractmethod
    def span(self) -> tuple[float, float]:
        """The panel's own black and white, in cd/m² without ambient light."""

    @abstractmethod
    def native(self, shares: Floats) -> Floats:
        """The light emitted without calibration, at shares of the highest driving level."""

    @abstractmethod
    def curve_name(self) -> str:
        """How the curve came about, to follow "a display"."""

    @property
    def usual_ambient(self) -> float:
        """The ambient light where none is set."""
        return READING_ROOM

    @property
    def ambient_at_viewing(self) -> float:
        return self._reflected(self.ambient, self.illuminance, self.usual_ambient)

    @property
    def ambient_at_calibration(self) -> float:
        given = self.calibration_ambient, self.calibration_illuminance
        return self._reflected(*given, self.ambient_at_viewing)

    def _reflected(self, luminance: float | None, lux: float | None, default: float) -> float:
        if lux is not None:
            return lux * self.reflection
        return default if luminance is None else luminance

    @property
    def panel_level_count(self) -> int:
        return 1 << (self.panel_bits or self.bits)

    def emitted(self) -> Floats:
        """The light that the panel gives at each input level, in cd/m²."""
        steps = self.panel_level_count - 1
        return self.native(np.rint(np.linspace(0, steps, 1 << self.bits)) / steps)

    def luminances(self) -> Floats:
        """The luminance at each input level, in cd/m² with ambient light."""
        return self.emitted() + self.ambient_at_viewing

    def calibration(self) -> Calibration:
        """The look-up table that brings the panel's native curve nearest to the standard."""
        native = self.native(np.linspace(0, 1, self.panel_level_count))
        return calibrate(native, count=1 << self.bits, ambient=self.ambient_at_calibration)

    @property
    def draw_count(self) -> int:
        """How many standard normal numbers `view` needs for each pixel."""
        return 2 if self.fixed_pattern or self.nonuniformity else 1

    def view(self, cases: Floats, *, draws: NDArray[np.floating[Any]]) -> Floats:
        """What the eye passes to the observer, its noise included.

        Parameters
        ----------
        cases : (n, rows, cols) or (n, slices, rows, cols) ndarray
            Image values. Slices are browsed in their order. Each case is viewed on its own.
        draws : (n, draw_count, *case_shape) ndarray
            Standard normal: first the eye's noise, then the panel's unevenness. A stack stays in
            one place on the panel, so only its first slice of the second is used.

        Returns
        -------
        ndarray of float64, of the shape of `cases`
            In units of the calibrated noise of the eye on a still image. A uniform field gives 0.
        """
        self._require_viewable(cases)
        if draws.shape != (needed := (len(cases), self.draw_count, *cases.shape[1:])):
            raise InputError(f"the draws have shape {draws.shape}. Give {needed}.")
        stages = _stages(self, cases.shape[-2:])
        noise = self.eye_noise
        if cases.ndim == 4:  # the eye has less time than it could use to average its noise
            noise *= math.sqrt(max(INTEGRATION_TIME * self.browsing_speed, 1))
        seen = np.empty(cases.shape)
        count = max(_PIXELS_AT_ONCE // math.prod(cases.shape[1:]), 1)
        for start in range(0, len(cases), count):
            some = slice(start, start + count)
            light = self._driven(cases[some], stages.emitted)
            if self.draw_count == 2:
                pattern = draws[some, 1, :1] if cases.ndim == 4 else draws[some, 1]
                light *= stages.unevenness.gain(pattern.astype(np.float32))
            light = from_cosines(stages.to_retina * to_cosines(light)) + self.ambient_at_viewing
            np.add(stages.eye.respond(light), noise * draws[some, 0], out=seen[some])
        return seen

    def shown(self, cases: Floats) -> Floats:
        """The luminance on the screen, in cd/m² with ambient light, without random parts."""
        self._require_viewable(cases)
        stages = _stages(self, cases.shape[-2:])
        light = self._driven(cases, stages.emitted)
        if stages.spread.min() < 1:
            light = np.maximum(from_cosines(stages.spread * to_cosines(light)), 0)
        return light.astype(np.float64) + self.ambient_at_viewing

    def hidden_share(self, absent: Floats, present: Floats) -> float:
        """The share of a lesion's contrast that the window clips, from images that differ by it."""
        whole = np.abs(present - absent).sum()
        kept = np.abs(np.clip(present, *self._window) - np.clip(absent, *self._window)).sum()
        return float(1 - kept / whole) if whole else 0.0

    @property
    def _window(self) -> tuple[float, float]:
        if self.window is None:
            message = "this key is missing. Give the image values shown as black and as white."
            raise InputError(message, key=("window",))
        return self.window

    def _require_viewable(self, cases: Floats) -> None:
        if cases.ndim not in (3, 4) or 0 in cases.shape[1:]:
            raise InputError(
                f"the cases have shape {cases.shape}. Give (n, rows, cols), or "
                "(n, slices, rows, cols) for browsing."
            )
        require_finite(cases, name="the stack of cases")

    def _driven(self, cases: Floats, emitted: Singles) -> Singles:
        low, high = self._window
        levels = np.subtract(cases, low, dtype=np.float64)
        levels *= (emitted.size - 1) / (high - low)
        levels += 0.5
        light = emitted.take(np.clip(levels, 0, emitted.size - 1, out=levels).astype(np.intp))
        if cases.ndim == 4 and self.response_time:
            return lagged(light, response_time=self.response_time, dwell=1e3 / self.browsing_speed)
        return light

    def light(self) -> Light:
        """What conformance is judged on."""
        curve = self.luminances()
        levels = np.arange(curve.size, dtype=np.float64)
        tested = evenly_chosen(levels, self.test_levels)
        return Light(curve, *self.span, self.ambient_at_viewing, levels[tested], curve[tested])

    @property
    def limits(self) -> Limits:
        return Limits(
            use=self.use,
            contrast_error=self.contrast_limit or CONTRAST_LIMITS[self.use],
            ambient_ratio=self.ambient_limit,
            luminance_ratio=self.ratio_limit or RATIO_LIMITS[self.use],
        )

    def profile(self) -> DisplayProfile:
        """The curve, its conformance, and the detectability of a step across grey levels."""
        description = self.describe()
        return profile_of(self.light(), self.limits, description=description, noise=self.eye_noise)

    def cautions(self) -> list[str]:
        """What a user should know before trusting figures for this display."""
        cautions = []
        black, white = self.span
        if black == 0:
            cautions.append(
                "Its black is zero, as an OLED's may read. Only ambient light then bounds the "
                "contrast of the darkest levels: check that it is right."
            )
        for ambient in dict.fromkeys([self.ambient_at_viewing, self.ambient_at_calibration]):
            if outside := outside_standard(black + ambient, white + ambient):
                cautions.append(f"{outside}. JNDs beyond it are extrapolated.")
        return cautions

    def describe(self) -> str:
        black, white = self.span
        panel = f" on a panel of {self.panel_bits} bits" if self.panel_bits else ""
        window = "a window of {:g} to {:g}".format(*self.window) if self.window else ""
        parts = [
            (True, f"{self.bits}-bit input{panel}"),
            (window, window),
            (True, self.room_name()),
            (self.blur, f"a blur of σ = {self.blur:g} panel pixels"),
            (self.glare, f"{100 * self.glare:g} % veiling glare of σ = {self.glare_radius:g} mm"),
            (self.fixed_pattern, f"{100 * self.fixed_pattern:g} % fixed-pattern noise"),
            (self.nonuniformity, f"{100 * self.nonuniformity:g} % non-uniformity"),
            (
                True,
                f"a {self.response_time:g} ms response to stacks at {self.browsing_speed:g} "
                "slices/s",
            ),
            (self.eye_noise != 1, f"{self.eye_noise:g} times the eye's calibrated noise"),
            (True, f"{self.pitch:g} mm pixels at zoom {self.zoom:g} from {self.distance:g} mm"),
        ]
        details = ", ".join(text for applies, text in parts if applies)
        return f"a display of {black:.4g} to {white:.5g} cd/m² {self.curve_name()} ({details})"

    def room_name(self) -> str:
        return f"{self.ambient_at_viewing:.4g} cd/m² of reflected ambient light"

    def calibration_name(self) -> str:
        ambient = self.ambient_at_calibration
        room = "" if ambient == self.ambient_at_viewing else f" for {ambient:.4g} cd/m² ambient"
        return f"calibrated to the DICOM GSDF{room}"


class _Stages:
    """A display's tables and filters, for slices of one shape."""

    def __init__(self, display: Display, shape: Shape) -> None:
        size = display.pitch * display.zoom  # of an image pixel on the screen, in mm
        # Below zoom 1, a panel pixel shows the mean of several image pixels: a box's variance.
        merging = max(display.zoom**-2 - 1, 0) / 12
        transfer = spread(
            shape,
            blur=math.sqrt((display.blur / display.zoom) ** 2 + merging),
            glare=display.glare,
            glare_radius=display.glare_radius / size,
        )
        self.emitted = display.emitted().astype(np.float32)
        self.unevenness = Unevenness(
            shape,
            white=display.fixed_pattern / display.zoom,
            smooth=display.nonuniformity,
            scale=display.nonuniformity_scale / size,
        )
        self.eye = Eye(shape, math.degrees(2 * math.atan(size / (2 * display.distance))))
        self.spread = as_gains(transfer)
        self.to_retina = as_gains(transfer * np.exp(self.eye.log_optics))


_stages = lru_cache(maxsize=32)(_Stages)

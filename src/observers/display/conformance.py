"""A display's curve, and how it stands against the standard (DICOM PS3.14, AAPM TG18)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from iqa.checks import Floats, Integers
from observers.display.eye import target_dprime
from observers.display.gsdf import (
    BRIGHTEST,
    DARKEST,
    exact_index,
    gsdf_curve,
    gsdf_luminance,
    jnd_index,
)

Use = Literal["diagnostic", "other"]

CONTRAST_LIMITS = {"diagnostic": 0.1, "other": 0.2}
RATIO_LIMITS = {"diagnostic": 250.0, "other": 100.0}
_GOOD_AMBIENT_RATIO, _GOOD_RATIO = 0.25, 350
_MOST_LEVELS, _GREYS = 256, 32
_STEP = 1 / 255
_FEWEST_LEVELS = 18
_ROUNDING = 1 + 1e-9  # a figure exactly at its limit passes


class _Data(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Limits(_Data):
    """What a display must meet for a use."""

    use: Use
    contrast_error: float
    ambient_ratio: float
    luminance_ratio: float


class ContrastResponse(_Data):
    """The contrast of each step between the tested levels, beside the standard's."""

    levels: list[float]
    luminance: list[float]
    jnds_per_level: list[float]
    jnd_index: list[float]
    """At the middle of each step, on the standard's curve."""
    contrast: list[float]
    """2(Lᵢ − Lᵢ₋₁)/(Lᵢ + Lᵢ₋₁), over the JNDs that the step should span."""
    expected: list[float]
    error: list[float]
    """contrast / expected − 1."""


class DisplayProfile(_Data):
    """A display's curve and conformance. Luminances are in cd/m², with ambient light."""

    description: str
    conforms: bool
    reasons: list[str]
    """Why it does not conform."""
    advice: list[str]
    """Where it is within the limits, but short of what is recommended."""
    limits: Limits
    contrast_error: float
    """The largest in the contrast response, as a fraction without sign."""
    jnds: float
    """From black to white."""
    black: float
    white: float
    ambient: float | None
    """None if readings include an unknown amount."""
    luminance_ratio: float | None
    """White over black. None if black is zero."""
    ambient_ratio: float | None
    """Ambient light over the panel's own black. None if unknown or infinite."""
    distinct_levels: int
    smallest_step: float
    """In JNDs, between neighbouring input levels."""
    largest_step: float
    ddl: list[int]
    """The input levels; of more than 256, that many at even steps."""
    luminance: list[float]
    gsdf: list[float]
    """The standard's curve between the same black and white."""
    jnds_per_step: list[float]
    """The mean for one input level, from each of `ddl` to the next."""
    response: ContrastResponse
    grey: list[float]
    """Places in the window, from 0 to 1."""
    step_dprime: list[float]
    """At each `grey`, d′ of the standard target with 1/255 of the window from peak to peak."""


@dataclass(frozen=True, eq=False)
class Light:
    """What is known of a display's luminance. Only `black` and `white` lack the ambient light."""

    curve: Floats
    black: float
    white: float
    ambient: float | None
    tested_levels: Floats
    tested: Floats

    @property
    def ends(self) -> tuple[float, float]:
        return self.black + (self.ambient or 0), self.white + (self.ambient or 0)


def evenly_chosen(levels: Floats, count: int) -> Integers:
    """Which of some rising levels lie nearest to `count` even steps; all, if there are no more."""
    if levels.size <= count:
        return np.arange(levels.size)
    wanted = np.linspace(levels[0], levels[-1], count)
    return np.unique(np.searchsorted((levels[:-1] + levels[1:]) / 2, wanted))


def contrast_response(levels: Floats, luminance: Floats) -> ContrastResponse:
    shares = (levels - levels[0]) / (levels[-1] - levels[0])
    first, last = exact_index(luminance[[0, -1]])
    indices = first + shares * (last - first)
    found, expected = (
        2 * np.diff(curve) / np.maximum(curve[1:] + curve[:-1], 1e-300) / np.diff(indices)
        for curve in (luminance, gsdf_luminance(indices))
    )
    return ContrastResponse(
        levels=levels.tolist(),
        luminance=luminance.tolist(),
        jnds_per_level=(np.diff(exact_index(luminance)) / np.diff(levels)).tolist(),
        jnd_index=((indices[1:] + indices[:-1]) / 2).tolist(),
        contrast=found.tolist(),
        expected=expected.tolist(),
        error=(found / expected - 1).tolist(),
    )


def outside_standard(darkest: float, brightest: float) -> str | None:
    if darkest * _ROUNDING >= DARKEST and brightest <= BRIGHTEST * _ROUNDING:
        return None
    return (
        f"Its luminance, {darkest:.4g} to {brightest:.5g} cd/m² with ambient light, leaves the "
        f"standard's range of {DARKEST:g} to {BRIGHTEST:g}"
    )


def profile_of(light: Light, limits: Limits, *, description: str, noise: float) -> DisplayProfile:
    """Judge a display. `noise` is the eye's, as a multiple of the calibrated amount."""
    black, white = light.ends
    response = contrast_response(light.tested_levels, light.tested)
    ratio = white / black if black else None
    ambient_ratio = _ambient_ratio(light)
    reasons, advice = _verdict(light, response, limits, ratio, ambient_ratio)
    ddl = evenly_chosen(np.arange(light.curve.size, dtype=np.float64), _MOST_LEVELS)
    indices = exact_index(light.curve)
    grey, dprime = _step_detectability(light.curve)
    return DisplayProfile(
        description=description,
        conforms=not reasons,
        reasons=reasons,
        advice=advice,
        limits=limits,
        contrast_error=max(map(abs, response.error)),
        jnds=float(jnd_index(white) - jnd_index(black)),
        black=black,
        white=white,
        ambient=light.ambient,
        luminance_ratio=ratio,
        ambient_ratio=ambient_ratio,
        distinct_levels=np.unique(light.curve).size,
        smallest_step=np.diff(indices).min(),
        largest_step=np.diff(indices).max(),
        ddl=ddl.tolist(),
        luminance=light.curve[ddl].tolist(),
        gsdf=gsdf_curve(ddl / ddl[-1], black, white).tolist(),
        jnds_per_step=(np.diff(indices[ddl]) / np.diff(ddl)).tolist(),
        response=response,
        grey=grey.tolist(),
        step_dprime=(dprime / noise).tolist(),
    )


def _ambient_ratio(light: Light) -> float | None:
    if not light.ambient:
        return light.ambient
    return light.ambient / light.black if light.black else None


def _verdict(
    light: Light,
    response: ContrastResponse,
    limits: Limits,
    ratio: float | None,
    ambient_ratio: float | None,
) -> tuple[list[str], list[str]]:
    reasons, advice = [], []
    errors = np.abs(response.error)
    if failed := np.count_nonzero(errors > limits.contrast_error * _ROUNDING):
        worst = int(errors.argmax())
        reasons.append(
            f"The contrast of {failed} of {errors.size} steps is more than "
            f"{100 * limits.contrast_error:g} % from the standard's; from level "
            f"{response.levels[worst]:g} to {response.levels[worst + 1]:g} it is off by "
            f"{100 * response.error[worst]:+.1f} %."
        )
    if (levels := np.unique(light.curve).size) < _FEWEST_LEVELS:
        reasons.append(
            f"It shows {levels} distinct greys, too few for the test's {_FEWEST_LEVELS} levels."
        )
    if light.ambient is None:
        advice.append("The ambient ratio was not tested, since the ambient light is not known.")
    elif ambient_ratio is None:
        reasons.append("The panel's own black is zero, so any ambient light is too much for it.")
    else:
        found = f"Ambient light is {ambient_ratio:.3g} times the panel's own black"
        if ambient_ratio > limits.ambient_ratio * _ROUNDING:
            reasons.append(f"{found}; the limit is {limits.ambient_ratio:.3g}.")
        elif ambient_ratio > _GOOD_AMBIENT_RATIO:
            advice.append(f"{found}; under {_GOOD_AMBIENT_RATIO} is better.")
    if ratio is not None:
        found = f"White is {ratio:.4g} times black"
        if ratio * _ROUNDING < limits.luminance_ratio:
            reasons.append(f"{found}; at least {limits.luminance_ratio:g} is needed.")
        elif ratio * _ROUNDING < _GOOD_RATIO and limits.use == "diagnostic":
            advice.append(f"{found}; {_GOOD_RATIO} is recommended.")
    if outside := outside_standard(*light.ends):
        reasons.append(f"{outside}.")
    return reasons, advice


def _step_detectability(curve: Floats) -> tuple[Floats, Floats]:
    """The mean over bands of grey, in which a step falls anywhere between two input levels."""
    starts = (np.arange(16 * _GREYS) + 0.5) / (16 * _GREYS) * (1 - _STEP)
    shares = np.linspace(0, 1, curve.size)
    dprime = target_dprime(*np.interp([starts, starts + _STEP], shares, curve))
    return (starts + _STEP / 2).reshape(_GREYS, -1).mean(1), dprime.reshape(_GREYS, -1).mean(1)

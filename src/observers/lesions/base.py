"""What every lesion is: a profile, and settings that may be random."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import numpy as np

from iqa.checks import Floats, Integers, Shape
from iqa.components import Component
from iqa.errors import InputError
from iqa.geometry import offsets, rotated
from iqa.quantities import to_pixels
from observers.lesions.laws import Random, RandomNumber, RandomRatio
from observers.lesions.offsets import RandomOffset

Values = Mapping[str, float]
"""What was drawn for one case, by the name of the setting."""

PLACE_NAMES = ("offset_slice", "offset_row", "offset_col")
_DRAWS_PER_CASE = 16


class Lesion(Component):
    """What a present case has that an absent one lacks."""

    angle_period: ClassVar[float] = 180
    """The turn, in degrees, after which it looks the same."""

    amplitude: RandomNumber
    """The peak contrast before blur, in the image's units; negative for a dark lesion."""
    angle: RandomNumber = 0
    """The direction of the first axis, in degrees anticlockwise from the right."""
    aspect: RandomRatio = 1
    """Stretches the first axis by this factor."""
    offset: RandomOffset | None = None
    """Its place: [down, right] in pixels from the centre, or a law such as { within = 12 }."""
    mode: Literal["additive", "multiplicative"] = "additive"
    """`multiplicative` scales the background by 1 + lesion, so the amplitude is a fraction."""

    def draw(self, *, rng: np.random.Generator, dimensions: int = 2) -> dict[str, float]:
        """Values for the random settings of one case, to pass to `render`."""
        # Each setting has a draw of its own, so fixing one leaves the others as they were.
        for_place, *shares = rng.random(_DRAWS_PER_CASE)
        settings = {"amplitude": self.amplitude} | self.shape_settings()
        values = {
            name: setting.quantile(share, cut_tails=name != "amplitude")
            for (name, setting), share in zip(settings.items(), shares, strict=False)
            if isinstance(setting, Random)
        }
        places, chances = self.places(dimensions)
        if len(places) > 1:
            index = min(int(np.searchsorted(chances.cumsum(), for_place)), len(places) - 1)
            values |= dict(zip(PLACE_NAMES[-dimensions:], map(float, places[index]), strict=True))
        return values

    def render(self, shape: Shape, values: Values | None = None) -> Floats:
        """The lesion, at its offset from pixel ``shape // 2``. Random settings need `values`."""
        values = {} if values is None else values
        return self.amplitude_in(values) * self.profile(
            shape, values, self.place_in(values, len(shape))
        )

    def change_to(self, background: Floats, values: Values | None = None) -> Floats:
        """What the lesion adds to this background."""
        image = self.render(background.shape, values)
        return image * background if self.mode == "multiplicative" else image

    def profile(self, shape: Shape, values: Values, place: Sequence[int] | None = None) -> Floats:
        """The lesion at an amplitude of 1, centred unless a place is given."""
        settings = {name: _value(name, one, values) for name, one in self.shape_settings().items()}
        axes = offsets(shape)
        if place is not None:
            axes = [axis - step for axis, step in zip(axes, place, strict=True)]
        *through, down, right = axes
        reach = self.reach(settings) * max(settings["aspect"], 1) + 1
        rows, cols = np.abs(down.ravel()) <= reach, np.abs(right.ravel()) <= reach
        image = np.zeros(shape)
        if rows.any() and cols.any():
            box = (..., _span(rows), _span(cols))
            depth = through[0] if through else np.zeros((1, 1))
            image[box] = self.profile_at(depth, down[..., rows, :], right[..., cols], settings)
        return image

    def shape_settings(self) -> dict[str, float | str | Random]:
        """The settings that the profile depends on, each a single number or law."""
        return {"angle": self.angle, "aspect": self.aspect}

    def shape_laws(self) -> dict[str, Random]:
        return {name: one for name, one in self.shape_settings().items() if isinstance(one, Random)}

    def unknowns(self, dimensions: int) -> list[str]:
        """The names under which `draw` gives values."""
        return list(self.draw(rng=np.random.default_rng(0), dimensions=dimensions))

    def places(self, dimensions: int) -> tuple[Integers, Floats]:
        """Every offset that it may have, and the chance of each."""
        if self.offset is None:
            return np.zeros((1, dimensions), np.intp), np.ones(1)
        return self.offset.places(dimensions)

    def amplitude_in(self, values: Values) -> float:
        return _value("amplitude", self.amplitude, values)

    def place_in(self, values: Values, dimensions: int) -> list[int]:
        places, _ = self.places(dimensions)
        if len(places) == 1:
            return [int(step) for step in places[0]]
        return [round(_drawn(name, values)) for name in PLACE_NAMES[-dimensions:]]

    def aligned(
        self, estimates: Mapping[str, Floats], truth: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """Estimates in the form nearest the truth, where one lesion has several descriptions."""
        return dict(estimates)

    def amplitude_moments(self) -> tuple[float, float]:
        """The amplitude's mean and mean square."""
        if isinstance(self.amplitude, Random):
            return self.amplitude.moments()
        return self.amplitude, self.amplitude**2

    @abstractmethod
    def reach(self, settings: Values) -> float:
        """The radius in the plane outside which it vanishes, at an aspect of 1."""

    @abstractmethod
    def profile_at(self, through: Floats, down: Floats, right: Floats, settings: Values) -> Floats:
        """The profile at these distances from its centre."""

    def _describe(self, noun: str, *sizes: str) -> str:
        amplitude = f"amplitude {self.amplitude:g}"
        parts = [
            amplitude + (" of the background" if self.mode == "multiplicative" else ""),
            *sizes,
        ]
        parts += [f"aspect {self.aspect:g}"] * (self.aspect != 1)
        parts += [f"angle {self.angle:g}°"] * (self.angle != 0)
        return f"{noun} ({'; '.join(parts)})"


def in_own_frame(down: Floats, right: Floats, settings: Values) -> tuple[Floats, Floats]:
    """Coordinates along and across a lesion, before it was stretched and turned."""
    along, across = rotated(down, right, settings["angle"])
    return along / settings["aspect"], across


def spell_length(length: float | str | Random) -> str:
    return format(length if isinstance(length, Random) else to_pixels(length), ".3g")


def _value(name: str, setting: float | str | Random, values: Values) -> float:
    return _drawn(name, values) if isinstance(setting, Random) else to_pixels(setting)


def _drawn(name: str, values: Values) -> float:
    if name not in values or not math.isfinite(values[name]):
        raise InputError(f"{name} is random, and no value is given for it. Pass those of `draw`.")
    return values[name]


def _span(inside: np.typing.NDArray[np.bool_]) -> slice:
    first = int(inside.argmax())
    return slice(first, first + int(inside.sum()))

"""Elliptical lesions with a closed form."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from iqa.checks import Floats
from iqa.quantities import Number, to_pixels
from observers.lesions.base import Lesion, Values, in_own_frame, spell_length
from observers.lesions.laws import Random, RandomLengths, RandomRatio

_SAMPLES_PER_SLICE = 8
_ROUND = 0.05  # axes that differ by less count as equal


class EllipticalLesion(Lesion):
    """A lesion whose contours are ellipses, or ellipsoids in a volume."""

    size_key: ClassVar[str]

    depth: RandomRatio | None = None
    """In a volume, the same measure of size, in slices. By default, the size across."""

    def shape_settings(self) -> dict[str, float | str | Random]:
        size, key = getattr(self, self.size_key), self.size_key
        sizes = (
            {f"{key}_along": size[0], f"{key}_across": size[1]}
            if isinstance(size, tuple)
            else {key: size}
        )
        return (
            super().shape_settings() | sizes | ({} if self.depth is None else {"depth": self.depth})
        )

    def aligned(
        self, estimates: Mapping[str, Floats], truth: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """An ellipse turned by 90° with its axes swapped is the same; a circle has no angle."""
        if "angle" not in estimates:
            return dict(estimates)
        laws = self.shape_laws()
        fixed = {
            name: to_pixels(one)
            for name, one in self.shape_settings().items()
            if not isinstance(one, Random)
        }
        true: dict[str, Any] = {**fixed, **truth}
        found, key = true | dict(estimates), self.size_key
        along, across = (key, key) if key in found else (f"{key}_along", f"{key}_across")
        long, short = found[along] * found["aspect"], found[across]
        swapped = {across: long} | (
            {"aspect": short / long} if key in found else {along: short / found["aspect"]}
        )
        swap = np.abs((estimates["angle"] - truth["angle"]) % 180 - 90) < 45
        for name, values in swapped.items():
            low, high = laws[name].bounds() if name in estimates else (math.inf, 0)
            swap &= (values > 0.95 * low) & (values < 1.05 * high)
        aligned = {
            name: np.where(swap, swapped.get(name, values), values)
            for name, values in estimates.items()
        }
        is_round = np.abs(true[along] * true["aspect"] / true[across] - 1) < _ROUND
        return aligned | {"angle": np.where(is_round, np.nan, estimates["angle"] + 90 * swap)}

    def _sizes(self, settings: Values) -> tuple[float, float, float]:
        """Along, across and through."""
        key = self.size_key
        along, across = (
            settings.get(key) or settings[f"{key}_{way}"] for way in ("along", "across")
        )
        return along, across, settings.get("depth", across)

    def _squared_distance(
        self, through: Floats, down: Floats, right: Floats, settings: Values
    ) -> Floats:
        """From the centre, in units of the size."""
        along, across = in_own_frame(down, right, settings)
        long, short, deep = self._sizes(settings)
        return (along / long) ** 2 + (across / short) ** 2 + (through / deep) ** 2

    def _describe_size(self, measure: str) -> str:
        size = getattr(self, self.size_key)
        lengths = " by ".join(map(spell_length, size if isinstance(size, tuple) else [size]))
        return f"{measure} {lengths} pixels" + (
            f", and {self.depth:.3g} slices" if self.depth else ""
        )


class GaussianLesion(EllipticalLesion):
    """amplitude · exp(-u²/2σ₁² - v²/2σ₂²), with u along the lesion and v across it.

    Examples
    --------
    >>> lesion = GaussianLesion(amplitude=2, sigma=[3, 1], angle={"uniform": [0, 180]})
    >>> values = lesion.draw(rng=np.random.default_rng(0))
    >>> list(values), float(lesion.render((16, 16), values)[8, 8])
    (['angle'], 2.0)
    """

    kind = "gaussian"
    size_key = "sigma"

    sigma: RandomLengths
    """The standard deviation: a length, or two as [along, across]."""

    def reach(self, settings: Values) -> float:
        return 6 * max(self._sizes(settings)[:2])

    def profile_at(self, through: Floats, down: Floats, right: Floats, settings: Values) -> Floats:
        squared = self._squared_distance(through, down, right, settings)
        return np.exp(-0.5 * np.minimum(squared, 120))  # subnormal numbers are slow

    def describe(self) -> str:
        return self._describe("a Gaussian lesion", self._describe_size("σ"))


class NoduleLesion(EllipticalLesion):
    """The designer nodule of Burgess et al. (1997): amplitude · (1 - (r/R)²)^exponent."""

    kind = "nodule"
    size_key = "diameter"

    diameter: RandomLengths
    """2R: a length, or two as [along, across]."""
    exponent: Annotated[Number, Field(gt=0, le=20)] = 1.5
    """0.5 is the projection of a ball; a larger one has a softer edge."""

    def reach(self, settings: Values) -> float:
        return max(self._sizes(settings)[:2]) / 2

    def profile_at(self, through: Floats, down: Floats, right: Floats, settings: Values) -> Floats:
        squared = self._squared_distance(through, down, right, settings)
        return np.maximum(1 - 4 * squared, 0) ** self.exponent

    def describe(self) -> str:
        size = self._describe_size("diameter")
        return self._describe("a designer nodule", size, f"exponent {self.exponent:g}")


class DiscLesion(EllipticalLesion):
    """A uniform disc or ellipse, or in a volume a ball. An edge pixel gets its covered share."""

    kind = "disc"
    size_key = "diameter"

    diameter: RandomLengths
    """A length, or two as [along, across]."""

    def reach(self, settings: Values) -> float:
        return max(self._sizes(settings)[:2]) / 2

    def profile_at(self, through: Floats, down: Floats, right: Floats, settings: Values) -> Floats:
        long, short, deep = self._sizes(settings)
        long, short = settings["aspect"] * long / 2, short / 2
        # A section is a x² + 2b xy + c y² <= size. Each of many thin rows cuts a chord from it.
        cos, sin = (f(math.radians(settings["angle"])) for f in (math.cos, math.sin))
        a = (cos / long) ** 2 + (sin / short) ** 2
        b = cos * sin * (1 / short**2 - 1 / long**2)
        y = down[..., None] + _midpoints(min(max(16, math.ceil(32 / min(long, short))), 128))
        x = right[..., None] + b * y / a
        depths = _midpoints(_SAMPLES_PER_SLICE) if through.ndim == 3 else [0]
        covered = np.zeros(np.broadcast_shapes(through.shape, down.shape, right.shape))
        for depth in depths:
            size = 1 - (2 * (through[..., None] + depth) / deep) ** 2
            half_chord = np.sqrt(np.maximum(a * size - (y / (long * short)) ** 2, 0)) / a
            inside = np.minimum(x + 0.5, half_chord) - np.maximum(x - 0.5, -half_chord)
            covered += np.maximum(inside, 0).mean(axis=-1)
        return covered / len(depths)

    def describe(self) -> str:
        return self._describe("a disc", self._describe_size("diameter"))


def _midpoints(count: int) -> Floats:
    """The centres of equal parts of a pixel."""
    return (np.arange(count) + 0.5) / count - 0.5

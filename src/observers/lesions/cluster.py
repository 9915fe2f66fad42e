"""A cluster of microcalcifications."""

from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.quantities import Whole
from observers.lesions.base import Lesion, Values, in_own_frame, spell_length
from observers.lesions.laws import Random, RandomLength, RandomNumber

_ANY_PATTERN = Random(uniform=(0, 2**40))


def _as_pattern(given: Any) -> Any:
    return _ANY_PATTERN if given == "random" else given


def _require_countable(pattern: float | Random) -> float | Random:
    numbers = (pattern.choice or [-1]) if isinstance(pattern, Random) else [pattern]
    if pattern != _ANY_PATTERN and any(float(n) < 0 or float(n) % 1 for n in numbers):
        raise InputError('must be a whole number from 0, { choice = [...] } of such, or "random".')
    return pattern


class CalcificationCluster(Lesion):
    """Small Gaussian specks scattered over a disc, or through a ball in a volume.

    Each speck has the lesion's amplitude, and where specks overlap they add.
    """

    kind = "calcifications"
    angle_period = 360

    count: Annotated[Whole, Field(ge=1, le=100)] = 5
    """The number of specks."""
    diameter: RandomLength = 16
    """Of the disc in which their centres lie, a length."""
    sigma: RandomLength = 0.8
    """A speck's standard deviation, a length."""
    pattern: Annotated[
        RandomNumber, BeforeValidator(_as_pattern), AfterValidator(_require_countable)
    ] = 0
    """Numbers the arrangement of the specks. "random" gives each case its own."""

    def shape_settings(self) -> dict[str, float | str | Random]:
        own = {"diameter": self.diameter, "sigma": self.sigma, "pattern": self.pattern}
        return super().shape_settings() | own

    def reach(self, settings: Values) -> float:
        return settings["diameter"] / 2 + 6 * settings["sigma"]

    def profile_at(self, through: Floats, down: Floats, right: Floats, settings: Values) -> Floats:
        along, across = in_own_frame(down, right, settings)
        centres = (
            settings["diameter"] / 2 * _centres(int(settings["pattern"]), self.count, through.ndim)
        )
        image = np.zeros(np.broadcast_shapes(through.shape, along.shape))
        for u, v, *w in centres:
            # The aspect stretches the cluster; its specks stay round.
            squared = (
                ((along - u) * settings["aspect"]) ** 2
                + (across - v) ** 2
                + (through - sum(w)) ** 2
            )
            image += np.exp(-0.5 * np.minimum(squared / settings["sigma"] ** 2, 120))
        return image

    def describe(self) -> str:
        pattern = (
            "arranged at random" if self.pattern == _ANY_PATTERN else f"pattern {self.pattern:g}"
        )
        return self._describe(
            f"a cluster of {self.count} calcifications",
            f"σ {spell_length(self.sigma)} pixels",
            f"cluster diameter {spell_length(self.diameter)} pixels",
            pattern,
        )


@lru_cache(maxsize=1024)
def _centres(pattern: int, count: int, dimensions: int) -> Floats:
    """Points that are uniform in the unit disc or ball: a sphere's, with two axes dropped."""
    points = np.random.default_rng(pattern).standard_normal((count, dimensions + 2))
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))[:, :dimensions]

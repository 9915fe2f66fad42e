"""Channels in which turning a lesion is a linear map of the outputs."""

import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field
from scipy.special import diric

from iqa.checks import Floats, Shape, as_finite
from iqa.components import Family
from iqa.errors import InputError
from iqa.geometry import offsets, radii
from iqa.quantities import Whole
from observers.channels.bands import ScaleShiftable, SquareChannels
from observers.channels.base import Channels
from observers.channels.dog import DenseDOG, SparseDOG
from observers.channels.laguerre_gauss import LaguerreGauss
from observers.task import Task

RADIAL_CHANNELS = Family[Channels](
    "channel set",
    Channels,
    [
        LaguerreGauss,
        SparseDOG,
        DenseDOG,
        SquareChannels,
        ScaleShiftable,
    ],
    default="laguerre-gauss",
    takes_plugins=False,  # nothing says that theirs are radial
)


def _require_odd(angles: int) -> int:
    if angles % 2 == 0:
        raise InputError(
            "must be odd: an even number gives odd harmonics, which cannot see an ellipse. Use "
            f"{angles + 1}."
        )
    return angles


class SteerableChannels(Channels):
    """Round channels, each split into directions that can be steered (Goossens, 2010).

    With K angles they hold the even angular harmonics up to K - 1, which suits a lesion that
    looks the same after half a turn. Each harmonic fades out within a few pixels of the centre.
    """

    kind = "steerable"

    radial: Annotated[Channels, RADIAL_CHANNELS] = LaguerreGauss()
    """The round channels; `scale-shiftable` ones serve for an unknown size as well."""
    angles: Annotated[Whole, Field(ge=1, le=31), AfterValidator(_require_odd)] = 9
    """K, an odd number."""

    def for_task(self, task: Task, shape: Shape) -> Self:
        return self.replace(radial=self.radial.for_task(task, shape))

    def with_width(self, width: float) -> Self:
        return self.replace(radial=self.radial.with_width(width))

    def steer(self, outputs: ArrayLike, degrees: float) -> Floats:
        """The outputs that the image would give if turned anticlockwise about its centre."""
        values = as_finite(outputs, name="the outputs")
        lag = np.subtract.outer(self._directions, self._directions) + math.radians(degrees)
        turning = diric(2 * lag, self.angles)
        return np.asarray(values.reshape(-1, self.angles) @ turning).reshape(values.shape)

    @property
    def _directions(self) -> Floats:
        return np.arange(self.angles) * math.pi / self.angles

    def make_images(self, shape: Shape) -> Floats:
        down, right = offsets(shape)
        away = np.subtract.outer(self._directions, np.arctan2(-down, right))
        lobes = np.ones_like(away)
        for order in range(2, self.angles, 2):
            # Near the centre a harmonic is too fine for the pixels, and would alias into others.
            fade = (-np.expm1(-(radii(shape) ** 2) / (1 + order / 2))) ** (order / 2)
            lobes += 2 * fade * np.cos(order * away)
        return np.reshape(self.radial.images(shape)[:, None] * lobes / self.angles, (-1, *shape))

    def describe(self) -> str:
        return f"{self.radial.describe()}, each steerable over {self.angles} angles"

"""A lesion that is given as pixels."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator
from pydantic.json_schema import SkipJsonSchema
from scipy import ndimage

from iqa.checks import Floats, as_images
from iqa.errors import InputError
from observers.lesions.base import Lesion, Values, in_own_frame, spell_length
from observers.lesions.laws import Random, RandomLength, RandomNumber


@dataclass(frozen=True, eq=False)
class _Pixels:
    """Lets a lesion that holds an array be compared and hashed like any other."""

    array: Floats


def _as_pixels(given: Any) -> _Pixels | None:
    if given is None or isinstance(given, _Pixels):
        return given
    return _Pixels(as_images(given, name="the lesion").copy())


class ArrayLesion(Lesion):
    """A lesion from an array that is zero outside it. Pixel ``shape // 2`` is its centre."""

    kind = "image"
    angle_period = 360

    amplitude: RandomNumber = 1
    """Multiplies the picture's values."""
    scale: RandomLength = 1
    """The size of one of the picture's pixels, a length. Values are interpolated linearly."""
    pixels: SkipJsonSchema[Annotated[Any, PlainValidator(_as_pixels)]] = Field(
        None, exclude=True, repr=False
    )
    """(rows, cols), or (slices, rows, cols) for a volume."""

    def shape_settings(self) -> dict[str, float | str | Random]:
        return super().shape_settings() | {"scale": self.scale}

    @property
    def _picture(self) -> Floats:
        if self.pixels is None:
            raise InputError("this key is missing. Give the lesion as an array.", key=("pixels",))
        picture: Floats = self.pixels.array
        return picture.reshape(-1, *picture.shape[-2:])

    def reach(self, settings: Values) -> float:
        return settings["scale"] * (math.hypot(*self._picture.shape[1:]) / 2 + 1)

    def profile_at(self, through: Floats, down: Floats, right: Floats, settings: Values) -> Floats:
        picture = self._picture
        if len(picture) > 1 and through.ndim == 2:
            raise InputError(f"has {len(picture)} slices, but the cases are 2-D. Give one slice.")
        along, across = in_own_frame(down, right, settings)
        steps = np.broadcast_arrays(through, across / settings["scale"], along / settings["scale"])
        places = [step + side // 2 for step, side in zip(steps, picture.shape, strict=True)]
        return ndimage.map_coordinates(picture, places, order=1, mode="grid-constant")

    def describe(self) -> str:
        return self._describe("a lesion from an image", f"scale {spell_length(self.scale)}")

"""The laws by which a lesion's place may vary."""

import itertools
import math
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import ndtr

from iqa.checks import Floats, Integers
from iqa.errors import InputError
from iqa.quantities import ONE, ONE_OR_SEVERAL, SEVERAL, Margin, SignedLength, to_pixels
from observers.lesions.laws import OneLaw

_FARTHEST_OFFSET = 512

_Place = Annotated[tuple[SignedLength, ...], Field(min_length=2, max_length=3)]


class Offset(OneLaw):
    """Where a lesion lies, in whole pixels from the centre. Slices stay fixed unless named."""

    within: (
        Annotated[
            Annotated[Margin, ONE]
            | Annotated[tuple[Margin, ...], Field(min_length=2, max_length=3), SEVERAL],
            ONE_OR_SEVERAL,
        ]
        | None
    ) = None
    """n, for uniform on -n..n in rows and columns; or [rows, cols], or [slices, rows, cols]."""
    uniform: tuple[SignedLength, SignedLength] | None = None
    """[low, high], in rows and in columns."""
    normal: tuple[SignedLength, SignedLength] | None = None
    """[mean, standard deviation], in rows and in columns, cut at three deviations."""
    choice: Annotated[tuple[_Place, ...], Field(min_length=1, max_length=1000)] | None = None
    """Places that are equally likely, each [down, right] or [slices, down, right]."""

    def places(self, dimensions: int) -> tuple[Integers, Floats]:
        """Every possible offset, as ``(places, dimensions)``, and the chance of each."""
        return _places(self, dimensions)

    def describe(self) -> str:
        places, _ = self.places(3)
        if len(places) == 1:
            through, down, right = places[0]
            behind = f"{through} slices behind, " if through else ""
            return f"{behind}{down} pixels below and {right} to the right of the centre"
        ends = zip(places.min(axis=0), places.max(axis=0), strict=True)
        spans = [
            f"{low} to {high} in {name}"
            for name, (low, high) in zip(("slices", "rows", "columns"), ends, strict=True)
            if low or high
        ]
        law = "equally likely"
        if self.normal:
            law = "normal with mean {:.3g} and deviation {:.3g}".format(
                *map(to_pixels, self.normal)
            )
        return (
            f"one of {len(places):,} places ({law}; offsets of {', '.join(spans)}) about the centre"
        )


@lru_cache(maxsize=16)
def _places(offset: Offset, dimensions: int) -> tuple[Integers, Floats]:
    if offset.choice:
        listed = [
            [0] * (3 - len(place)) + [round(to_pixels(x)) for x in place] for place in offset.choice
        ]
        places, chances = np.unique(listed, axis=0, return_counts=True)
    else:
        axes = _offsets_by_axis(offset)
        if math.prod(len(steps) for steps, _ in axes) > (2 * _FARTHEST_OFFSET + 1) ** 2:
            raise InputError("gives more than a million places. Lower it.", key=("offset",))
        places = np.array(list(itertools.product(*(steps for steps, _ in axes))))
        chances = np.einsum("i,j,k->ijk", *(weights for _, weights in axes)).ravel()
    if dimensions == 2 and places[:, 0].any():
        raise InputError(
            "moves through slices, but the cases are 2-D. Give two numbers.", key=("offset",)
        )
    return places[:, -dimensions:], chances / chances.sum()


def _offsets_by_axis(offset: Offset) -> list[tuple[Integers, Floats]]:
    if offset.within is not None:
        reaches = offset.within if isinstance(offset.within, tuple) else (offset.within,) * 2
        spans = [(-to_pixels(reach), to_pixels(reach)) for reach in reaches]
    else:
        first, second = map(to_pixels, offset.uniform or offset.normal or ())
        spans = [(first - 3 * second, first + 3 * second) if offset.normal else (first, second)] * 2
    axes = [(np.zeros(1, np.intp), np.ones(1))] * (3 - len(spans))
    for low, high in spans:
        if max(-low, high) > _FARTHEST_OFFSET:
            raise InputError(
                "gives a search window larger than any image. Lower it.", key=("offset",)
            )
        steps = np.arange(round(low), round(high) + 1)
        chances = np.ones(len(steps))
        if offset.normal:
            chances = ndtr((steps + 0.5 - first) / second) - ndtr((steps - 0.5 - first) / second)
        axes.append((steps, np.maximum(chances, 1e-300)))
    return axes


def _as_offset(given: Any) -> Any:
    return {"choice": [given]} if isinstance(given, list | tuple) else given


RandomOffset = Annotated[Offset, BeforeValidator(_as_offset)]

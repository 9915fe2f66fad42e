"""The kinds of number that settings are made of, lengths in millimetres among them."""

import re
from numbers import Real
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    WithJsonSchema,
)

from iqa.errors import InputError

# Far beyond any image's values, and small enough that squares and sums stay finite.
LARGEST = 1e15
SHORTEST_LENGTH, LONGEST_LENGTH = 1e-3, 1e5

_LENGTH = re.compile(r"\s*(-?\d++\.?\d*+|-?\.\d+)\s*+(mm|px|)\s*", re.IGNORECASE)


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"must be a number, not {str(value).lower()}.")
    return value


Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), BeforeValidator(_refuse_flag)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST), BeforeValidator(_refuse_flag)]
Positive = Annotated[float, Field(gt=0, le=LARGEST), BeforeValidator(_refuse_flag)]
Whole = Annotated[int, BeforeValidator(_refuse_flag)]


class Millimetres(str):
    """A length written ``"3 mm"``. It is text, so that it cannot pass for pixels in a sum."""

    def in_pixels(self, pixel_size: float | None) -> float:
        if pixel_size is None:
            raise InputError(
                f'"{self}" needs a pixel size, and none is known. Set pixel_size (in mm), or give '
                "the length in pixels."
            )
        return float(self.removesuffix(" mm")) / pixel_size


def _as_length(
    value: Any, shortest: float = SHORTEST_LENGTH, longest: float = LONGEST_LENGTH
) -> float | Millimetres:
    if isinstance(value, str) and (match := _LENGTH.fullmatch(value)):
        number, in_millimetres = float(match[1]), match[2].lower() == "mm"
    elif isinstance(value, Real) and not isinstance(value, bool):
        number, in_millimetres = float(value), False
    else:
        raise InputError(
            f'{value!r} is not a length. Give pixels, as 3, or millimetres, as "3 mm".'
        )
    if not shortest <= number <= longest:
        raise InputError(f"must be from {shortest:g} to {longest:g}, not {value}.")
    if in_millimetres:
        return Millimetres(f"{number:.12f}".rstrip("0").removesuffix(".") + " mm")
    return int(number) if number.is_integer() else number


_LENGTH_SCHEMA = WithJsonSchema(
    {"anyOf": [{"type": "number"}, {"type": "string", "pattern": "mm$"}]}
)
Length = Annotated[float | str, PlainValidator(_as_length), _LENGTH_SCHEMA]
Margin = Annotated[float | str, PlainValidator(lambda v: _as_length(v, 0)), _LENGTH_SCHEMA]
SignedLength = Annotated[
    float | str, PlainValidator(lambda v: _as_length(v, -LARGEST, LARGEST)), _LENGTH_SCHEMA
]


def within_pixels(low: float, high: float) -> AfterValidator:
    """Bound a length. One in millimetres is checked once it has been converted."""

    def check(length: float | str) -> float | str:
        if not isinstance(length, str) and not low <= length <= high:
            raise InputError(f"must be from {low:g} to {high:g} pixels, not {length:g}.")
        return length

    return AfterValidator(check)


def to_pixels(length: float | str) -> float:
    """A length as a number of pixels; millimetres must have been converted before."""
    return Millimetres(length).in_pixels(None) if isinstance(length, str) else length


# A setting that takes one value or a list. Tags in angle brackets stay out of error messages.
ONE, SEVERAL = Tag("<one>"), Tag("<several>")
ONE_OR_SEVERAL = Discriminator(lambda v: (SEVERAL if isinstance(v, list | tuple) else ONE).tag)

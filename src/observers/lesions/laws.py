"""The laws by which a lesion's settings may vary from case to case."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator
from scipy.special import ndtri

from iqa.errors import InputError
from iqa.quantities import ONE, ONE_OR_SEVERAL, SEVERAL, Length, Number, SignedLength, to_pixels
from iqa.settings import Settings

_TAIL = 0.001  # cut from each end of an unbounded law of shape, so that every lesion fits


class OneLaw(Settings):
    """A table with exactly one key, which names the law."""

    @model_validator(mode="after")
    def _require_one_law(self) -> Self:
        if len(self.table()) != 1:
            raise InputError(f"must have exactly one of the keys {', '.join(self.file_keys())}.")
        uniform, normal = (_comparable(getattr(self, key)) for key in ("uniform", "normal"))
        if uniform and not uniform[0] < uniform[1]:
            raise InputError("must be [low, high] with low under high.", key=("uniform",))
        if normal and not normal[1] > 0:
            raise InputError("must be [mean, deviation], the second above 0.", key=("normal",))
        return self

    def table(self) -> dict[str, Any]:
        return {key: value for key, value in super().table().items() if value is not None}


def _comparable(values: tuple[float | str, ...] | None) -> list[float] | None:
    """Millimetres are checked once they have been converted."""
    if values is None or any(isinstance(value, str) for value in values):
        return None
    return [float(value) for value in values]


class Random(OneLaw):
    """A number that is drawn anew for each case."""

    uniform: tuple[SignedLength, SignedLength] | None = None
    """[low, high]"""
    normal: tuple[SignedLength, SignedLength] | None = None
    """[mean, standard deviation]"""
    exponential: SignedLength | None = None
    """The mean; negative for negative values."""
    choice: Annotated[tuple[SignedLength, ...], Field(min_length=1, max_length=1000)] | None = None
    """Values that are equally likely."""

    @model_validator(mode="after")
    def _require_a_spread(self) -> Self:
        normal = _comparable(self.normal)
        if normal and 0 < normal[1] < 1e-4 * abs(normal[0]):
            raise InputError("is too narrow to compute with. Give a plain number.", key=("normal",))
        if self.exponential == 0:
            raise InputError("its mean must not be 0.", key=("exponential",))
        return self

    @property
    def numbers(self) -> tuple[float | str, ...]:
        return self.uniform or self.normal or self.choice or (self.exponential or 0,)

    def quantile(self, share: float, *, cut_tails: bool = False) -> float:
        numbers = [to_pixels(number) for number in self.numbers]
        if self.choice:
            return numbers[min(int(share * len(numbers)), len(numbers) - 1)]
        if self.uniform:
            return numbers[0] + share * (numbers[1] - numbers[0])
        tail = _TAIL if cut_tails else 1e-16
        share = tail + share * (1 - 2 * tail)
        if self.normal:
            return numbers[0] + numbers[1] * float(ndtri(share))
        return -numbers[0] * math.log1p(-share)

    def bounds(self) -> tuple[float, float]:
        """The least and greatest value, with unbounded tails cut."""
        if self.choice:
            return min(map(to_pixels, self.choice)), max(map(to_pixels, self.choice))
        ends = self.quantile(0, cut_tails=True), self.quantile(1, cut_tails=True)
        return min(ends), max(ends)

    def gaussian_form(self) -> tuple[float, float, float, float]:
        """(low, high, precision, slope), for a log density of slope·x - precision·x²/2."""
        first, *others = (to_pixels(number) for number in self.numbers)
        if self.uniform:
            return first, others[0], 0, 0
        if self.normal:
            return -math.inf, math.inf, others[0] ** -2, first / others[0] ** 2
        return (0, math.inf, 0, -1 / first) if first > 0 else (-math.inf, 0, 0, -1 / first)

    def moments(self) -> tuple[float, float]:
        """The mean and the mean square."""
        numbers = np.array([to_pixels(number) for number in self.numbers], float)
        if self.normal:
            return numbers[0], numbers @ numbers
        if self.exponential:
            return numbers[0], 2 * numbers[0] ** 2
        variance = np.ptp(numbers) ** 2 / 12 if self.uniform else numbers.var()
        return numbers.mean(), numbers.mean() ** 2 + variance

    def __format__(self, spec: str) -> str:
        numbers = [format(to_pixels(number), spec) for number in self.numbers]
        if self.uniform:
            return f"uniform from {numbers[0]} to {numbers[1]}"
        if self.normal:
            return f"normal with mean {numbers[0]} and deviation {numbers[1]}"
        return (
            f"one of {', '.join(numbers)}" if self.choice else f"exponential with mean {numbers[0]}"
        )


def _refuse_millimetres(law: Random) -> Random:
    if _comparable(law.numbers) is None:
        raise InputError("is not a length, so it takes plain numbers.")
    return law


def _require_positive(law: Random) -> Random:
    if _comparable(law.numbers) is not None and (least := law.bounds()[0]) <= 0:
        raise InputError(f"must stay above 0, but this law reaches {least:.3g}. Narrow it.")
    return law


_LAW = Tag("<law>")
_FIXED_OR_LAW = Discriminator(lambda v: (_LAW if isinstance(v, Mapping | Random) else ONE).tag)
_PLAIN, _POSITIVE = AfterValidator(_refuse_millimetres), AfterValidator(_require_positive)

RandomNumber = Annotated[Annotated[Number, ONE] | Annotated[Random, _PLAIN, _LAW], _FIXED_OR_LAW]
RandomRatio = Annotated[
    Annotated[Number, Field(ge=1e-3, le=1e3), ONE] | Annotated[Random, _PLAIN, _POSITIVE, _LAW],
    _FIXED_OR_LAW,
]
RandomLength = Annotated[Annotated[Length, ONE] | Annotated[Random, _POSITIVE, _LAW], _FIXED_OR_LAW]
RandomLengths = Annotated[
    Annotated[RandomLength, ONE] | Annotated[tuple[RandomLength, RandomLength], SEVERAL],
    ONE_OR_SEVERAL,
]

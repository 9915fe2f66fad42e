"""The digest of an observer that needs its training cases themselves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Flags, Floats, require_finite
from iqa.errors import InputError

_MOST_VALUES = 2**27


@dataclass(frozen=True, eq=False)
class Kept:
    """Feature vectors and their truth, in the blocks that they came in."""

    blocks: tuple[tuple[NDArray[Any], Flags], ...]

    @classmethod
    def of(cls, features: NDArray[Any], truth: Flags) -> "Kept":
        require_finite(features, name="X")
        return cls(((features.reshape(len(features), -1), truth),))

    def __add__(self, other: "Kept") -> "Kept":
        return Kept(self.blocks + other.blocks)

    def joined(self) -> tuple[Floats, Flags]:
        """A fresh array of all the features, and the truth."""
        features, truth = zip(*self.blocks, strict=True)
        return np.concatenate(features, dtype=np.float64), np.concatenate(truth)


def require_keepable(cases: int, features: int) -> None:
    if cases * features > _MOST_VALUES:
        raise InputError(
            f"would have to hold {cases:,} training cases of {features:,} values, past the limit "
            f"of {_MOST_VALUES:,} values. Use fewer or smaller cases, or channels."
        )

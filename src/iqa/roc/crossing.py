"""Where a rising curve of AUCs reaches a level: at which dose, say, or at which contrast.

Between measurements, log d′ is linear in the log of the position. The interval holds every position
at which a test cannot tell the curve from the level, as in Fieller's theorem.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from iqa.checks import Floats
from iqa.roc.contrasts import Measured, difference, half_width_of_sum

_STEPS = 8  # tests between two measurements, before bisection
_BISECTIONS = 16

Missing = Literal["before", "beyond", "saturated"]


@dataclass(frozen=True)
class Crossing:
    """NaN stands for whatever the measured range does not hold."""

    value: float
    low: float
    """Up to here, the curve is shown to lie under the level."""
    high: float
    """From here on, it is shown to lie over it."""
    missing: Missing | None = None
    """Why there is no value: it lies outside the range, or beside an AUC that has no log d′."""


def find_crossing(
    positions: Sequence[float], curve: Sequence[Measured], level: Measured | float
) -> Crossing:
    """For positive positions in rising order. Of several crossings, the last counts."""
    search = _Search(positions, curve, level)
    value, missing = search.estimate()
    return Crossing(value, search.bound(-1), search.bound(1), missing)


def interpolated(positions: Sequence[float], aucs: Sequence[float]) -> tuple[Floats, Floats]:
    """Points on the curve, for drawing. AUCs are NaN where it is not defined."""
    dense = np.unique([*positions, *np.geomspace(positions[0], positions[-1], 100)])
    logs = [math.log(ndtri(auc)) if _has_log(auc) else math.nan for auc in aucs]
    return dense, ndtr(np.exp(np.interp(np.log(dense), np.log(positions), logs)))


def _has_log(auc: float) -> bool:
    return 0.5 < auc < 1


def _slope(auc: float) -> float:
    """Of Φ⁻¹, which is d′ but for a factor."""
    return math.sqrt(2 * math.pi) * math.exp(ndtri(auc) ** 2 / 2)


class _Search:
    """A place counts measurements from 0, and has a fraction between two of them."""

    def __init__(
        self, positions: Sequence[float], curve: Sequence[Measured], level: Measured | float
    ) -> None:
        self.positions, self.curve, self.level = positions, curve, level
        self.target = level.auc.value if isinstance(level, Measured) else level
        self.aucs = [one.auc.value for one in curve]

    def estimate(self) -> tuple[float, Missing | None]:
        if not _has_log(self.target):
            return math.nan, "saturated"
        if self.aucs[-1] < self.target:
            return math.nan, "beyond"
        under = [index for index, auc in enumerate(self.aucs) if auc <= self.target]
        if not under:
            return math.nan, "before"
        if self.aucs[last := under[-1]] == self.target:
            return self.positions[last], None
        if not self._is_defined(last, last + 1):
            return math.nan, "saturated"
        start, end, target = np.log(ndtri([*self.aucs[last : last + 2], self.target]))
        return self._position(last + float((target - start) / (end - start))), None

    def bound(self, side: int) -> float:
        """Walk in from one end for as long as the curve is shown on that side of the level."""
        knots = range(len(self.curve))[::-side]
        if self._side(knots[0]) != side:
            return math.nan
        for outer, inner in itertools.pairwise(knots):
            if self._side(inner) == side:  # the curve stays between its two ends
                continue
            if not self._is_defined(outer, inner):
                return self.positions[outer]
            for shown, unsure in itertools.pairwise(np.linspace(outer, inner, _STEPS + 1)):
                if self._side(unsure) != side:
                    return self._position(self._edge(shown, unsure, side))
        return self.positions[knots[-1]]

    def _edge(self, shown: float, unsure: float, side: int) -> float:
        for _ in range(_BISECTIONS):
            middle = (shown + unsure) / 2
            shown, unsure = (middle, unsure) if self._side(middle) == side else (shown, middle)
        return shown

    def _side(self, place: float) -> int:
        """1 where the curve is shown over the level, -1 where under it, and else 0."""
        shares = self._shares(place)
        if not self._is_defined(*shares):
            return self._side_by_auc(self.curve[int(place)])
        heights = {index: float(ndtri(self.aucs[index])) for index in shares}
        height = math.prod(heights[index] ** share for index, share in shares.items())
        terms = [
            (share * height / heights[index] * _slope(self.aucs[index]), self.curve[index])
            for index, share in shares.items()
        ]
        if isinstance(self.level, Measured):
            terms.append((-_slope(self.target), self.level))
        gap = height - float(ndtri(self.target))
        return int(np.sign(gap)) if abs(gap) > half_width_of_sum(terms) else 0

    def _side_by_auc(self, one: Measured) -> int:
        if isinstance(self.level, Measured):
            found = difference(one, self.level)
            return int(found.low > 0) - int(found.high < 0)
        return int(one.auc.low > self.level) - int(one.auc.high < self.level)

    def _is_defined(self, *knots: int) -> bool:
        return _has_log(self.target) and all(_has_log(self.aucs[knot]) for knot in knots)

    def _position(self, place: float) -> float:
        shares = self._shares(place)
        return float(math.prod(self.positions[index] ** shares[index] for index in shares))

    @staticmethod
    def _shares(place: float) -> dict[int, float]:
        before, share = int(place), place % 1
        return {before: 1 - share, before + 1: share} if share else {before: 1}

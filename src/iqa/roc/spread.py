"""A variance with its degrees of freedom, and Hillis's rule for one over readers and cases."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from iqa.checks import Floats
from iqa.errors import InputError


class Spread(NamedTuple):
    """How uncertain a figure is. Without degrees of freedom, its error is taken as normal."""

    variance: float
    freedom: float = math.inf

    def half_width(self, tail: float) -> float:
        return -float(stdtrit(self.freedom, tail)) * math.sqrt(self.variance)

    def among(self, patients: float) -> "Spread":
        """With no more degrees of freedom than so many patients give."""
        return Spread(self.variance, min(self.freedom, patients - 1))


def tail_of(level: float) -> float:
    """The probability on each side of an interval."""
    if not 0 < level < 1:
        raise InputError(f"must lie between 0 and 1, not {level}.", key=("level",))
    return (1 - level) / 2


def widest(spreads: Sequence[Spread], tail: float) -> Spread:
    """Of the spreads by case and by patient, the one with the wider interval.

    A few patients may agree by chance; that must not make an interval narrower than independent
    cases would.
    """
    return max(spreads, key=lambda spread: spread.half_width(tail))


def p_above(excess: float, spreads: Sequence[Spread]) -> float:
    """The one-sided p-value of a figure that exceeds its null value by `excess`."""
    return max(
        (
            float(stdtr(freedom, -excess / math.sqrt(variance)))
            for variance, freedom in spreads
            if variance > 0
        ),
        default=math.nan,
    )


def scatter(values: Floats | list[float]) -> float:
    """The variance among readers' figures; exactly zero if they differ by rounding alone."""
    return float(np.var(values, ddof=1)) if np.ptp(values) > 1e-14 else 0.0


def independent_sum(parts: Iterable[Spread]) -> Spread:
    """The spread of a sum of independent figures, with Welch's degrees of freedom."""
    return hillis(parts, 0)


def hillis(between: Iterable[Spread], shared: float) -> Spread:
    """The spread of a mean over readers and cases (Hillis, 2007).

    `between` is what the scatter among each group of readers contributes. `shared` is the error
    that readers have in common because they read the same cases, which their scatter cannot show.
    """
    parts = list(between)
    variance = math.fsum(part.variance for part in parts) + max(shared, 0)
    doubt = math.fsum(part.variance**2 / part.freedom for part in parts)
    return Spread(variance, variance**2 / doubt if doubt else math.inf)

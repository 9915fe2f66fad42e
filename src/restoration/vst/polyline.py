"""Tabulated functions that are quick to apply to every pixel."""

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Flags, Floats


class Polyline:
    """Joins points by straight lines, and stays level beyond them.

    With `bend`, the lines are parabolas instead, as ``bend·x²`` is: few points then serve for a
    function that is nearly that.
    """

    def __init__(self, knots: Floats, values: Floats, *, bend: float = 0.0) -> None:
        kept = rising(knots)
        self.knots, self._bend = knots[kept], float(bend)
        self._rest = values[kept] - bend * self.knots * self.knots
        self._slopes = np.append(np.diff(self._rest) / np.diff(self.knots), 0)

    def extend(self, end: float) -> None:
        """Follow the parabola beyond the last point, as far as `end`."""
        self.knots = np.append(self.knots, end)
        self._rest = np.append(self._rest, self._rest[-1])
        self._slopes = np.append(self._slopes, 0)

    def __call__(self, points: ArrayLike) -> Floats:
        from restoration.vst._kernels import look_up  # numba takes a while to import

        values = look_up(flattened(points), self.knots, self._rest, self._slopes, self._bend)
        return values.reshape(np.shape(points))


def rising(values: Floats) -> Flags:
    """Which values exceed all before them."""
    return np.append(True, values[1:] > np.maximum.accumulate(values)[:-1])


def flattened(points: ArrayLike) -> Floats:
    """In the one form for which the kernels are compiled."""
    return np.require(points, np.float64, ["C", "W"]).reshape(-1)

"""Fitting values to the whole numbers that a format holds, and saying what that cost."""

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats
from iqa.errors import warn


class Rounding:
    """Counts over all the slices of an output, so that there is one notice."""

    def __init__(self, format_name: str) -> None:
        self.format_name = format_name
        self.step = 0.0
        self.clipped = 0

    def levels(self, exact: ArrayLike, low: int, high: int, *, step: float = 1) -> Floats:
        """The nearest levels from `low` to `high`. One level is `step` in the image's units."""
        exact = np.asarray(exact, np.float64)
        levels = np.rint(exact)
        if np.abs(levels - exact).max() > 1e-6:  # undoing a rescale is not quite exact
            self.step = max(self.step, abs(step))
        self.clipped += int(np.count_nonzero((levels < low) | (levels > high)))
        return np.asarray(np.clip(levels, low, high))

    def report(self) -> None:
        losses = [f"rounded to steps of {self.step:g}"] if self.step else []
        losses += [f"{self.clipped:,} clipped to its range"] if self.clipped else []
        if losses:
            warn(
                f"{self.format_name} could not hold all values: {', and '.join(losses)}. Write "
                ".npy or .tif to keep them."
            )

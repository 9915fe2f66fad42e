"""From the pixels about a round edge to its spread function and that function's spectrum."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from iqa.checks import Floats

BIN = 0.125  # pixels

_WINDOW_BLURS, _WINDOW_CYCLES = 8, 2


@dataclass(frozen=True, eq=False)
class Edge:
    """An edge spread function: pixels averaged by their distance from the centre, in pixels.

    Each bin stands at the mean distance of its pixels, and empty bins are left out.
    """

    distance: Floats
    value: Floats
    spread: Floats  # the variance of distance within each bin
    noise: float  # the standard deviation of pixels about their bins

    @classmethod
    def of(cls, distance: Floats, value: Floats) -> Self:
        _, bins, count = np.unique(distance // BIN, return_inverse=True, return_counts=True)
        centre, mean = (np.bincount(bins, each) / count for each in (distance, value))
        spread = np.bincount(bins, (distance - centre[bins]) ** 2) / count
        residual = value - np.interp(distance, centre, mean)
        noise = math.sqrt(np.sum(residual**2) / max(value.size - count.size, 1))
        return cls(centre, mean, spread, noise)

    def contrast(self, radius: float) -> float:
        """The level well inside the edge minus the level well outside it."""
        across = self.distance[:-1] + np.diff(self.distance) / 2 - radius
        return -float(_tukey(across / radius) @ np.diff(self.value))

    def spectrum(self, frequency: Floats, *, radius: float, blur: float) -> Floats:
        """The modulus of the line spread function's transform, at cycles per pixel."""
        gap = np.diff(self.distance)
        middle = self.distance[:-1] + gap / 2
        across = middle - radius
        # About a circle, the slope of the profile is a straight edge's times √(radius / r).
        steps = np.diff(self.value) * np.sqrt(middle / radius)
        # Far from the edge there are only slow tails and noise. So the window spans the
        # whole insert at low frequencies, and closes in on the edge at high ones.
        cycles = _WINDOW_CYCLES / np.maximum(frequency, 1 / radius)
        reach = np.minimum(np.maximum(cycles, _WINDOW_BLURS * blur), radius)
        window = _tukey(across / reach[:, None])
        transform = (window * np.exp(-2j * np.pi * np.outer(frequency, across))) @ steps

        # Binning and differencing are each a box filter, as wide as the pixels at the edge make it.
        near = np.abs(across) <= 2
        binning = math.sqrt(12 * self.spread[1:][near].mean())
        differencing = min(math.sqrt(np.average(gap[near] ** 2, weights=gap[near])), 0.5)
        loss = np.sinc(frequency * binning) * np.sinc(frequency * differencing)
        return np.asarray(np.abs(transform) / loss)


def _tukey(place: Floats) -> Floats:
    """A window that is flat out to ±1/2, and falls to zero at ±1."""
    return np.asarray(np.sin(np.pi * np.clip(1 - np.abs(place), 0, 0.5)) ** 2)

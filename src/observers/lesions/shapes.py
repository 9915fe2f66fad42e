"""Lesions with a closed form."""

import math
from abc import abstractmethod

import numpy as np

from iqa.checks import Floats, Shape
from iqa.components import Component
from iqa.quantities import Number, OneOrTwoLengths, pixel_pair
from observers.geometry import offsets, rotated


class Lesion(Component):
    """What is added to the background of a present case."""

    amplitude: Number
    """The peak contrast before blur, in the image's units; negative for a dark lesion."""
    angle: Number = 0
    """The direction of the first axis, in degrees anticlockwise from the right."""

    def render(self, shape: Shape) -> Floats:
        """The lesion, centred on pixel ``shape // 2``."""
        return self.amplitude * self.profile(shape)

    @abstractmethod
    def profile(self, shape: Shape) -> Floats:
        """The lesion at an amplitude of 1."""

    def _describe(self, noun: str, measure: str, lengths: tuple[float, float]) -> str:
        size = f"{lengths[0]:.3g} pixels"
        if lengths[0] != lengths[1]:
            size = f"{lengths[0]:.3g} by {lengths[1]:.3g} pixels at {self.angle:g}°"
        return f"{noun} (amplitude {self.amplitude:g}, {measure} {size})"


class GaussianLesion(Lesion):
    """amplitude · exp(-u²/2σ₁² - v²/2σ₂²), with u along the lesion and v across it."""

    kind = "gaussian"

    sigma: OneOrTwoLengths
    """The standard deviation: a length, or two as [along, across]."""

    def profile(self, shape: Shape) -> Floats:
        down, right = offsets(shape)
        along, across = rotated(down, right, self.angle)
        long, short = pixel_pair(self.sigma)
        return np.exp(-0.5 * ((along / long) ** 2 + (across / short) ** 2))

    def describe(self) -> str:
        return self._describe("a Gaussian lesion", "σ =", pixel_pair(self.sigma))


class DiscLesion(Lesion):
    """A uniform disc or ellipse. An edge pixel gets the share of it that is covered."""

    kind = "disc"

    diameter: OneOrTwoLengths
    """A length, or two as [along, across]."""

    def profile(self, shape: Shape) -> Floats:
        down, right = offsets(shape)
        long, short = (diameter / 2 for diameter in pixel_pair(self.diameter))
        # The ellipse is a x² + 2b xy + c y² <= 1. Each of many thin rows cuts a chord from it.
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        a = (cos / long) ** 2 + (sin / short) ** 2
        b = cos * sin * (1 / short**2 - 1 / long**2)
        rows_per_pixel = min(max(16, math.ceil(32 / min(long, short))), 1024)
        covered = np.zeros(shape)
        for step in (np.arange(rows_per_pixel) + 0.5) / rows_per_pixel - 0.5:
            y = down + step
            half_chord = np.sqrt(np.maximum(a - (y / (long * short)) ** 2, 0)) / a
            x = right + b * y / a
            covered += np.maximum(
                np.minimum(x + 0.5, half_chord) - np.maximum(x - 0.5, -half_chord), 0
            )
        return covered / rows_per_pixel

    def describe(self) -> str:
        return self._describe("a disc", "diameter", pixel_pair(self.diameter))

"""The objects whose detectability is computed from spectra."""

import math
from abc import abstractmethod

import numpy as np
from scipy import special

from iqa.checks import Floats
from iqa.components import Component, Family
from iqa.quantities import Length, Number, to_pixels


class FourierTask(Component):
    """A round object as it is before imaging. Its methods need lengths in pixels."""

    contrast: Number
    """At its centre, in image values."""

    @property
    @abstractmethod
    def width(self) -> float:
        """The diameter of the disc that has the same second moment."""

    @abstractmethod
    def spectrum(self, cycles_per_pixel: Floats) -> Floats:
        """The Fourier transform at a contrast of 1."""


class DiscTask(FourierTask):
    """A uniform disc."""

    kind = "disc"

    diameter: Length

    @property
    def width(self) -> float:
        return to_pixels(self.diameter)

    def spectrum(self, cycles_per_pixel: Floats) -> Floats:
        phase = np.maximum(np.pi * self.width * cycles_per_pixel, 1e-9)
        return np.asarray(math.pi * self.width**2 / 2 * special.j1(phase) / phase)

    def describe(self) -> str:
        return f"disc, diameter {_spell(self.diameter)}, contrast {self.contrast:g}"


class GaussianTask(FourierTask):
    """contrast · exp(-r²/2σ²)."""

    kind = "gaussian"

    sigma: Length

    @property
    def width(self) -> float:
        return 4 * to_pixels(self.sigma)

    def spectrum(self, cycles_per_pixel: Floats) -> Floats:
        area = 2 * math.pi * to_pixels(self.sigma) ** 2
        return area * np.exp(-math.pi * area * cycles_per_pixel**2)

    def describe(self) -> str:
        return f"Gaussian, σ {_spell(self.sigma)}, contrast {self.contrast:g}"


def _spell(length: float | str) -> str:
    return str(length) if isinstance(length, str) else f"{length:g} pixels"


TASKS: Family[FourierTask] = Family("task", FourierTask, [DiscTask, GaussianTask])

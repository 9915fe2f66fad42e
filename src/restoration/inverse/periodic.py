"""What the methods that deconvolve on a periodic grid share: the border, and the noise."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats
from iqa.errors import warn
from restoration.blur import Blur
from restoration.inverse.base import Deblurrer
from restoration.inverse.margins import make_periodic, working_std
from restoration.inverse.padding import sparing_padding
from restoration.inverse.system import System, system_for
from restoration.kernels.threads import sharing
from restoration.noise.base import Noise
from restoration.noise.gaussian import StationaryNoise
from restoration.uniform import AS_UNIFORM, as_stationary

_EXPONENTS = [1, 1.5, 2, 2.5, 3, 3.5, 4]
_MOST_CONTRAST_GAINED = 10


@dataclass(frozen=True)
class Observation:
    """A periodic blurred image without its mean, in units of the noise's standard deviation."""

    values: Floats
    system: System
    seen: tuple[slice, slice]
    """The part that was measured. The rest is an estimate, without noise."""
    zero: float
    """What 0 in the image's own units has become."""

    @classmethod
    def of(
        cls,
        image: Floats,
        blur: Blur,
        noise: StationaryNoise,
        *,
        periodic: bool,
        level: float | None = None,
    ) -> tuple[Self, float]:
        """An image that is not constant, with a margin unless it is periodic; and the unit."""
        values = image if periodic else make_periodic(image, blur, noise, level=level)
        mean, std = float(values.mean()), working_std(image, noise.std)
        system = system_for(blur, noise.standardised(), values.shape)
        seen = slice(image.shape[0]), slice(image.shape[1])
        return cls((values - mean) / std, system, seen, -mean / std), std

    def in_units(self, scene: Floats, unit: float) -> Floats:
        """A scene on this grid, with the image's own size and units."""
        return np.asarray(unit * (scene[self.seen] - self.zero))

    @property
    def pixels(self) -> int:
        return self.values[self.seen].size

    @cached_property
    def spectrum(self) -> NDArray[np.complex128]:
        return fft.rfft2(self.values)

    @cached_property
    def periodogram(self) -> Floats:
        return np.asarray(np.abs(self.spectrum) ** 2 / self.pixels)

    def scene_power(self) -> Floats:
        """The spectrum before the blur, as the power law that fits best."""
        level, exponent = self.system.fit_power_law(self.periodogram, _EXPONENTS)
        return level * self.system.power_law(exponent)

    @property
    def discrepancy(self) -> float:
        """The whitened sum of squares that noise alone explains.

        It is two standard errors above the mean, since to fit less than the noise that happens to
        be there is to amplify it without bound.
        """
        variance = self.system.whitened_variance
        return self.pixels * variance + 2 * math.sqrt(2 * self.pixels * variance)


class PeriodicDeblurrer(Deblurrer):
    """A subclass has `deconvolve`, for one periodic image with stationary noise."""

    boundary: Literal["unknown", "periodic"] = "unknown"
    """What lies beyond the image. `periodic` is for simulations that wrap around; others ring."""

    @abstractmethod
    def deconvolve(self, observed: Observation) -> Floats:
        """The scene, on the observation's grid and in its units."""

    @abstractmethod
    def describe_algorithm(self) -> str:
        """A noun phrase for a paper's methods section."""

    def scene_level(self) -> float | None:
        """The `level` for `make_periodic`, if the settings fix it."""
        return None

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        method = self.told(None, stack.shape)
        with sharing(min(workers, len(stack))) as share:

            def deblur(images: Floats) -> Floats:
                return np.stack(list(share(lambda image: method._restore(image, noise), images)))

            return sparing_padding(deblur, stack)

    def describe(self) -> str:
        blur = f", for {self.psf.describe()}" if self.psf else ""
        border = "periodic borders" if self.boundary == "periodic" else "an estimated margin"
        return f"{self.describe_algorithm()}{blur}, with {border}"

    def describe_under(self, noise: Noise) -> str:
        return self.describe() + AS_UNIFORM * (not isinstance(noise, StationaryNoise))

    def _restore(self, image: Floats, noise: Noise) -> Floats:
        assert self.psf is not None
        noise = as_stationary(noise, image)
        if image.min() == image.max():
            return image
        observed, unit = Observation.of(
            image, self.psf, noise, periodic=self.boundary == "periodic", level=self.scene_level()
        )
        restored = observed.in_units(self.deconvolve(observed), unit)
        self._warn_if_amplified(image, restored)
        return restored

    def _warn_if_amplified(self, image: Floats, restored: Floats) -> None:
        if restored.std() > _MOST_CONTRAST_GAINED * image.std():
            warn(
                f"{self.kind} seems to have amplified the noise: the image's standard deviation "
                f"grew over {_MOST_CONTRAST_GAINED} times. The noise may be stronger, or the blur "
                "narrower, than it was told."
            )

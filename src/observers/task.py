"""What an observer may be told about its task. It is never told a test case's truth."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats, Shape
from iqa.components import Component
from iqa.errors import InputError
from iqa.geometry import central, image_axes, radii, spell, wrapped
from observers.backgrounds.base import Background
from observers.backgrounds.gaussian import FlatBackground
from observers.lesions.base import Lesion, Values
from observers.lesions.ensemble import typical_profiles

_LEAST_ENERGY_INSIDE = 0.95


@runtime_checkable
class HasSpectrum(Protocol):
    def power(self, shape: Shape) -> Floats:
        """The power spectrum of a slice, in the order of a full FFT. Its mean is the variance."""


@dataclass(frozen=True, eq=False)
class Task:
    """The lesion to look for, and what is known of the images that it is in.

    Attributes
    ----------
    lesion : Lesion
        With its lengths in pixels. Its random settings are what is unknown.
    psf : (rows, cols) ndarray, optional
        The system's point-spread function, centred on pixel ``shape // 2``.
    background : Background
    noise : float or noise model, optional
        The standard deviation of white Gaussian noise, or a model of stationary Gaussian noise.
        Only the reference observers need this and the background.
    """

    lesion: Lesion
    psf: Floats | None = field(default=None, kw_only=True)
    background: Background = field(default=FlatBackground(), kw_only=True)
    noise: float | HasSpectrum | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.lesion, Lesion):
            raise InputError(f"must be a lesion, not {self.lesion!r}.", key=("lesion",))
        if isinstance(self.psf, Component | str):
            raise InputError("must be an array. A blur's `psf()` gives one.", key=("psf",))

    def expected_signal(self, shape: Shape) -> Floats:
        """The mean lesion after blur; for a multiplicative one, as a share of the background."""
        return self.lesion.amplitude_moments()[0] * self.mean_profile(shape)

    def mean_profile(self, shape: Shape) -> Floats:
        """The blurred profile, averaged over its shapes and places."""
        roomy = _roomy(shape)
        spectrum = fft.rfftn(_mean_profile(self.lesion, roomy)) * self.transfer(roomy)
        spectrum *= fft.rfftn(self._chance_of_places(roomy))
        return central(fft.irfftn(spectrum, roomy), shape)

    def centred(self) -> "Task":
        """The task as it is for an observer that has found the lesion's place."""
        return replace(self, lesion=self.lesion.replace(offset=None))

    def lesion_width(self, shape: Shape) -> float:
        """The σ of the round Gaussian that has the mean profile's second moment in the plane."""
        weights = np.abs(self.mean_profile(shape)).reshape(-1, *shape[-2:]).sum(axis=0)
        return max(math.sqrt(np.average(radii(shape[-2:]) ** 2, weights=weights) / 2), 0.5)

    def transfer(self, shape: Shape) -> NDArray[np.complex128]:
        """The blur's transfer function in the plane, in the order of a real FFT."""
        return fft.rfftn(wrapped(np.ones((1, 1)) if self.psf is None else self.psf, shape[-2:]))

    def with_lesion(self, image: Floats, values: Values) -> Floats:
        """An image that has been through the blur already, with a blurred lesion added."""
        change = fft.rfftn(self.lesion.change_to(image, values)) * self.transfer(image.shape)
        return image + fft.irfftn(change, image.shape)

    def search_window(self, shape: Shape) -> Shape:
        """The largest part of a case that can be centred on every place of the lesion."""
        reach = np.abs(self.lesion.places(len(shape))[0]).max(axis=0)
        window = tuple(int(side - 2 * step) for side, step in zip(shape, reach, strict=True))
        if min(window) < 1:
            raise InputError(
                f"gives a search window of {spell(2 * reach + 1)} pixels, larger than the image of "
                f"{spell(shape)}. Lower it, or raise size.",
                key=("offset",),
            )
        return window

    def require_fit(self, shape: Shape) -> None:
        """Refuse a lesion that, at its largest or furthest, sticks out of the patch."""
        self.search_window(shape)
        roomy, axes = _roomy(shape), image_axes(shape)
        places = self.lesion.places(len(shape))[0]
        inside = []
        for profile in typical_profiles(self.lesion, roomy, 16):
            energy = fft.irfftn(fft.rfftn(profile) * self.transfer(roomy), roomy, axes) ** 2
            if profile.any():
                for place in (places.min(axis=0), places.max(axis=0)):
                    inside.append(central(energy, shape, -place).sum() / energy.sum())
        if not inside:
            raise InputError("is zero at every pixel. Make it larger.")
        if min(inside) < _LEAST_ENERGY_INSIDE:
            nearer = " or keep it nearer the centre" if places.any() else ""
            raise InputError(
                f"does not fit in a patch of {spell(shape)} pixels, which may hold only "
                f"{min(inside):.0%} of its energy; {_LEAST_ENERGY_INSIDE:.0%} is needed. Raise "
                f"size, or make the lesion smaller{nearer}."
            )

    def _chance_of_places(self, shape: Shape) -> Floats:
        places, chances = self.lesion.places(len(shape))
        image = np.zeros(shape)
        np.add.at(image, tuple((places % shape).T), chances)
        return image


def _roomy(shape: Shape) -> Shape:
    """Large enough that what is shifted or blurred does not wrap around into the patch."""
    return tuple(2 * fft.next_fast_len(side + 1, real=True) for side in shape)


@lru_cache(maxsize=8)
def _mean_profile(lesion: Lesion, shape: Shape) -> Floats:
    count = 256 if lesion.shape_laws() else 1
    return sum(typical_profiles(lesion, shape, count), np.zeros(shape)) / count

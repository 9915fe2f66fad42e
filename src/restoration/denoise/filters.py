"""The baselines that any better method has to beat. Edges are mirrored."""

from functools import reduce
from typing import Annotated

import numpy as np
from scipy import ndimage

from iqa.checks import Floats
from iqa.quantities import Length, Margin, to_pixels, within_pixels
from restoration.denoise.base import Denoiser
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.gaussian import StationaryNoise

Window = Annotated[Length, within_pixels(1, 31)]

_CACHED_PIXELS = 2**13


class Unprocessed(Method):
    """Leaves the image as it is."""

    kind = "none"
    uses_noise = False

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        return stack

    def describe(self) -> str:
        return "no processing"


class GaussianFilter(Method):
    """Smooths with a Gaussian kernel."""

    kind = "gaussian"
    uses_noise = False

    sigma: Annotated[Margin, within_pixels(0, 64)] = 1.5
    """The kernel's standard deviation, a length."""

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        return ndimage.gaussian_filter(stack, to_pixels(self.sigma), axes=(1, 2))

    def describe(self) -> str:
        return f"a Gaussian filter (σ = {to_pixels(self.sigma):.3g} pixels)"


class MedianFilter(Method):
    """Takes the median of a square window."""

    kind = "median"
    uses_noise = False

    size: Window = 3
    """The window's side, a length. It is rounded to an odd number of pixels, 4 up to 5."""

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        if _odd(self.size) == 3:
            parts = np.array_split(stack, min(stack.size // _CACHED_PIXELS + 1, len(stack)))
            return np.concatenate(list(map(_median_of_nine, parts)))
        return ndimage.median_filter(stack, _odd(self.size), axes=(1, 2))

    def describe(self) -> str:
        return f"a {_odd(self.size)}×{_odd(self.size)} median filter"


class WienerFilter(Denoiser):
    """Shrinks each pixel toward its local mean, by the share of local variance that is noise.

    This is the adaptive Wiener filter of Lee (1980).
    """

    kind = "wiener"

    size: Window = 5
    """The window's side, a length. It is rounded to an odd number of pixels, 4 up to 5."""

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        # Squares of values far from zero would lose the variance to rounding.
        level = stack.mean(axis=(1, 2), keepdims=True)
        centred = stack - level
        mean = ndimage.uniform_filter(centred, _odd(self.size), axes=(1, 2))
        variance = ndimage.uniform_filter(centred**2, _odd(self.size), axes=(1, 2)) - mean**2
        gain = 1 - noise.std**2 / np.maximum(variance, noise.std**2)
        restored: Floats = level + mean + gain * (centred - mean)
        return restored

    def describe_algorithm(self) -> str:
        return f"a {_odd(self.size)}×{_odd(self.size)} adaptive Wiener filter (Lee, 1980)"


def _odd(size: float | str) -> int:
    """An even window has no centre, and would shift the image."""
    return 2 * int(to_pixels(size) / 2) + 1


def _median_of_nine(stack: Floats) -> Floats:
    """As scipy's filter, and several times quicker: each column of three is sorted only once."""
    padded = np.pad(stack, ((0, 0), (1, 1), (1, 1)), "edge")
    columns = _sorted(padded[:, :-2], padded[:, 1:-1], padded[:, 2:])
    low, middle, high = ((one[..., :-2], one[..., 1:-1], one[..., 2:]) for one in columns)
    return _sorted(reduce(np.maximum, low), _sorted(*middle)[1], reduce(np.minimum, high))[1]


def _sorted(first: Floats, second: Floats, third: Floats) -> tuple[Floats, Floats, Floats]:
    low, high = np.minimum(first, second), np.maximum(first, second)
    return np.minimum(low, third), np.maximum(low, np.minimum(high, third)), np.maximum(high, third)

"""The imaging system's point-spread function."""

import math
from abc import abstractmethod
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from iqa.checks import Floats, as_images
from iqa.components import Component, Family
from iqa.quantities import Margin, pixels, within_pixels


class Blur(Component):
    """A blur that is the same everywhere, and keeps an image's mean."""

    @abstractmethod
    def psf(self) -> Floats:
        """The point-spread function. It sums to 1, and is centred on pixel ``shape // 2``."""

    @abstractmethod
    def apply(self, image: ArrayLike, *, periodic: bool = False) -> Floats:
        """Blur an image, or each slice of a stack. Edges are mirrored unless `periodic`."""


class GaussianBlur(Blur):
    """A Gaussian point-spread function, sampled at the pixels' centres."""

    kind = "gaussian"

    sigma: Annotated[Margin, within_pixels(0, 64)]
    """Standard deviation, a length; the full width at half maximum is 2.355 times this."""

    def _taps(self) -> Floats:
        sigma = pixels(self.sigma)
        radius = math.ceil(5 * sigma)
        taps: Floats = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 0.01)) ** 2)
        return taps / float(taps.sum())

    def psf(self) -> Floats:
        return np.outer(self._taps(), self._taps())

    def apply(self, image: ArrayLike, *, periodic: bool = False) -> Floats:
        blurred, taps = as_images(image), self._taps()
        for axis in (-2, -1):
            blurred = ndimage.correlate1d(
                blurred, taps, axis=axis, mode="wrap" if periodic else "reflect"
            )
        return blurred

    def describe(self) -> str:
        return f"a Gaussian point-spread function (σ = {pixels(self.sigma):.3g} pixels)"


BLURS = Family[Blur]("blur", Blur, [GaussianBlur], default="gaussian")

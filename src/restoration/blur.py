"""The imaging system's point-spread function."""

import math
from abc import abstractmethod
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator
from scipy import fft, ndimage

from iqa.checks import Floats, Shape, as_images
from iqa.components import Component, Family
from iqa.errors import InputError, warn
from iqa.geometry import central, offsets, radii, spell, wrapped
from iqa.quantities import Length, Margin, Number, to_pixels, within_pixels
from restoration.noise.correlated import Grid, as_grid

_SUBPIXELS = 9
_Extent = Annotated[Length, within_pixels(0.001, 128)]


class Blur(Component):
    """A blur that is the same everywhere, and keeps an image's mean."""

    @abstractmethod
    def psf(self) -> Floats:
        """The point-spread function. It sums to 1, and is centred on pixel ``shape // 2``."""

    def apply(self, image: ArrayLike, *, periodic: bool = False) -> Floats:
        """Blur an image, or each slice of a stack. Edges are mirrored unless `periodic`."""
        images, psf = as_images(image), self.psf()
        margins = [(0, 0)] * (images.ndim - 2) + [(side // 2, side // 2) for side in psf.shape]
        padded = images if periodic else np.pad(images, margins, "symmetric")
        shape = padded.shape[-2:]
        blurred = fft.irfft2(fft.rfft2(padded) * self.transfer(shape), shape)
        return central(blurred, images.shape[-2:])

    def transfer(self, shape: Shape) -> NDArray[np.complex128]:
        """The transfer function for periodic images, in the order of a real FFT."""
        return fft.rfft2(wrapped(self.psf(), shape))

    def require_fit(self, shape: Shape) -> None:
        """Refuse a blur that is larger than the images that it is to be taken out of."""
        size = self.psf().shape
        if size[0] > shape[-2] or size[1] > shape[-1]:
            raise InputError(
                f"the point-spread function spans {spell(size)} pixels, more than the image's "
                f"{spell(shape[-2:])}. Crop it, or use a larger image."
            )


class GaussianBlur(Blur):
    """A Gaussian point-spread function, sampled at the pixels' centres."""

    kind = "gaussian"

    sigma: Annotated[Margin, within_pixels(0, 64)]
    """Standard deviation, a length; the full width at half maximum is 2.355 times this."""

    def _taps(self) -> Floats:
        sigma = to_pixels(self.sigma)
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
        return f"a Gaussian point-spread function (σ = {to_pixels(self.sigma):.3g} pixels)"


class BoxBlur(Blur):
    """The mean over a square, as by a detector's element. Edge pixels count by their share."""

    kind = "box"

    size: _Extent
    """The square's side, a length."""

    def psf(self) -> Floats:
        reach = to_pixels(self.size) / 2
        (steps,) = offsets((2 * math.ceil(reach - 0.5) + 1,))
        shares = np.minimum(reach + 0.5 - np.abs(steps), 1)
        return _normalised(np.outer(shares, shares))

    def describe(self) -> str:
        return f"a square point-spread function ({to_pixels(self.size):.3g} pixels wide)"


class DiscBlur(Blur):
    """The mean over a disc, as out of focus or from a round focal spot."""

    kind = "disc"

    diameter: _Extent
    """A length."""

    def psf(self) -> Floats:
        radius = to_pixels(self.diameter) / 2
        side = 2 * math.ceil(radius - 0.5) + 1
        inside = radii((side * _SUBPIXELS,) * 2) <= radius * _SUBPIXELS
        return _normalised(inside.reshape(side, _SUBPIXELS, side, _SUBPIXELS).mean(axis=(1, 3)))

    def describe(self) -> str:
        return f"a disc-shaped point-spread function ({to_pixels(self.diameter):.3g} pixels across)"


class MotionBlur(Blur):
    """The mean along a straight line, as from steady movement during the exposure."""

    kind = "motion"

    length: _Extent
    """The distance moved, a length."""
    angle: Number = 0
    """Its direction, in degrees anticlockwise from the right."""

    def psf(self) -> Floats:
        count, turn = 4096, math.radians(self.angle)
        along = (np.arange(count) - (count - 1) / 2) / count * to_pixels(self.length)
        rows, cols = (
            np.rint(along * step).astype(int) for step in (-math.sin(turn), math.cos(turn))
        )
        visits = np.zeros((2 * rows.max() + 1, 2 * cols.max() + 1))
        np.add.at(visits, (rows + rows.max(), cols + cols.max()), 1)
        return _normalised(visits)

    def describe(self) -> str:
        return f"a motion of {to_pixels(self.length):.3g} pixels at {self.angle:g}°"


class KernelBlur(Blur):
    """Any point-spread function: the image of a point at pixel `shape // 2`.

    One that does not sum to 1 is scaled to, with a notice.
    """

    kind = "kernel"

    kernel: Grid = Field(repr=False)
    """Its values, as a list of rows."""

    @field_validator("kernel")
    @classmethod
    def _sums_to_one(cls, kernel: Any) -> Any:
        if not isinstance(kernel, tuple):
            return kernel
        total = float(np.sum(kernel))
        if total <= 1e-6 * np.abs(kernel).sum():
            raise InputError(
                f"sums to {total:.3g}, but a blur keeps the image's mean. Give a point-spread "
                "function with a positive sum."
            )
        if abs(total - 1) > 1e-4:
            warn(f"The point-spread function sums to {total:.5g}, and was scaled to 1.")
            return as_grid(np.divide(kernel, total))
        return kernel

    def psf(self) -> Floats:
        return _normalised(np.array(self.kernel))

    def describe(self) -> str:
        return "a given point-spread function"


def _normalised(psf: Floats) -> Floats:
    return psf / float(psf.sum())


BLURS = Family[Blur](
    "blur", Blur, [GaussianBlur, BoxBlur, DiscBlur, MotionBlur, KernelBlur], default="gaussian"
)

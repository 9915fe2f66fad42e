"""Deblocking and deringing by the pointwise shape-adaptive DCT (Foi, 2007)."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, InstanceOf
from pydantic.json_schema import SkipJsonSchema

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.images.image import Image, Quantisation
from iqa.quantities import Number
from restoration.compression.coder import Quality, Subsampling, standard_quantisation
from restoration.compression.levels import WHITE, Bounds, Window, from_levels, to_levels, window_for
from restoration.method import Method
from restoration.noise.base import Noise

# JPEG's luminance, and blue and red less that, each scaled to the luminance's range.
_LUMINANCE = np.array([0.299, 0.587, 0.114])
_YCBCR = np.array(
    [_LUMINANCE, *((np.eye(3)[i] - _LUMINANCE) / (2 - 2 * _LUMINANCE[i]) for i in (2, 0))]
)


def equivalent_sigma(table: ArrayLike, *, subsampled: bool = False) -> float:
    """The noise, in levels, whose removal takes as much smoothing as a table's artefacts do.

    It is the empirical rule of Foi (2007), equation 1.18, and no estimate of the error.
    """
    step = max(np.asarray(table)[:3, :3].mean(), 1)
    return float(np.sqrt(0.69 * step**1.3 * (2 if subsampled else 1)))


class Deblock(Method):
    """Removes JPEG's blocks and ringing with the pointwise shape-adaptive DCT (Foi, 2007).

    Its strength follows from the quantisation tables of the file, or from `quality`. In colour,
    the luminance gives its shapes to the chrominance. The result stays within the window.
    """

    kind = "deblock"
    uses_noise = False

    quality: Quality | None = None
    """That of the compression, from 1 to 100. By default, the file's own tables are used."""
    window: Window | None = None
    """[low, high]: the values that became 0 and 255. Only 8-bit images may go without."""
    subsampling: Subsampling = "4:2:0"
    """That of the chrominance, where `quality` is given for a colour image."""
    strength: Annotated[Number, Field(ge=0.01, le=100)] = 1
    """Above 1 smooths more."""
    quantisation: SkipJsonSchema[InstanceOf[Quantisation] | None] = Field(
        None, exclude=True, repr=False
    )

    def for_image(self, image: Image) -> Self:
        """This method, told how a file was compressed."""
        return self.replace(quantisation=image.quantisation or self.quantisation)

    def require(self, noise: Noise) -> None:
        self._quantisation()

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        window = self._window(stack)
        restored = _filtered(to_levels(stack, window)[:, None], self._sigmas()[:1], workers)
        return from_levels(restored[:, 0].clip(0, WHITE), window)

    def apply_colour(self, planes: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        window, sigmas = self._window(planes), np.resize(self._sigmas(), 3)
        levels = to_levels(planes, window)
        if self._quantisation().ycbcr:
            channels = _filtered(np.tensordot(_YCBCR, levels, 1)[None], sigmas, workers)[0]
            restored = np.tensordot(np.linalg.inv(_YCBCR), channels, 1)
        else:
            each = zip(levels[:, None, None], sigmas[:, None], strict=True)
            restored = np.array([_filtered(*one, workers)[0, 0] for one in each])
        return from_levels(restored.clip(0, WHITE), window)

    def describe(self) -> str:
        quality = f" for quality {self.quality}" if self.quality else ""
        strength = "" if self.strength == 1 else f" at {self.strength:g} times its usual strength"
        return f"deblocking{quality} by the pointwise shape-adaptive DCT (Foi, 2007){strength}"

    def _quantisation(self) -> Quantisation:
        if self.quality:
            return standard_quantisation(self.quality, self.subsampling)
        if self.quantisation is None:
            raise InputError(
                "is needed, since the image does not come with one set of quantisation tables. "
                "Give that of its JPEG compression, as in deblock:quality=30.",
                key=("quality",),
            )
        return self.quantisation

    def _sigmas(self) -> Floats:
        found = self._quantisation()
        channels = zip(found.tables, found.subsampling, strict=True)
        sigmas = [equivalent_sigma(table, subsampled=max(by) > 1) for table, by in channels]
        return np.asarray(sigmas, np.float64) * self.strength

    def _window(self, images: Floats) -> Bounds:
        of_file = self.quantisation.window if self.quantisation else None
        low, high = window_for(images, self.window or of_file)
        level = (high - low) / WHITE
        if images.min() < low - level or images.max() > high + level:
            raise InputError(
                f"runs from {low:g} to {high:g}, but the values from {images.min():.4g} to "
                f"{images.max():.4g}. Give the window in which they were compressed.",
                key=("window",),
            )
        return low, high


def _filtered(images: Floats, sigmas: Floats, workers: int) -> Floats:
    from restoration.compression.filtering import filtered  # numba takes a while to import

    return filtered(images, sigmas, workers)

"""The interface of all multiresolution transforms.

A `Transform` holds settings. For one image shape it gives a `Frame`, which does the work.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iqa.checks import Floats, Shape, as_real
from iqa.components import Component
from iqa.errors import InputError
from iqa.geometry import spell
from restoration.noise.gaussian import StationaryNoise
from restoration.transforms.covariance import band_covariance

Reals: TypeAlias = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Band:
    """One real array of coefficients. Bands are periodic."""

    scale: int
    """From 0, the finest."""
    angle: float | None
    """The direction of the edges that it responds to, in degrees anticlockwise from the right,
    from 0 to 180. None for a low-pass band."""
    shape: Shape
    stride: tuple[float, float]
    """Pixels from one row of coefficients to the next, and from one column to the next."""
    parent: int | None = None
    """The band of the same direction at the next coarser scale."""
    twin: int | None = None
    """Where two bands are the real and imaginary parts of a complex one, the other of them."""
    shear: tuple[float, float] = (0, 0)
    """Pixels down from one column of coefficients to the next, and right from one row to the next.
    A sheared band is periodic along one axis only."""

    def place(self, row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        """Where coefficients lie in the periodic image, in pixels down and to the right."""
        i, j = np.asarray(row, float), np.asarray(col, float)
        return i * self.stride[0] + j * self.shear[0], j * self.stride[1] + i * self.shear[1]

    @property
    def is_lowpass(self) -> bool:
        return self.angle is None


class Frame(ABC):
    """A linear transform of periodic images of one shape, which keeps their energy.

    Arrays may have leading axes, for a stack. float32 stays float32; all else becomes float64.

    Attributes
    ----------
    shape : (rows, cols)
    grid : (rows, cols)
        The shape to which images are first padded with zeros, if the transform needs that.
    bands : tuple of Band
        From fine to coarse, with the low-pass last.
    """

    shape: Shape
    grid: Shape
    bands: tuple[Band, ...]

    def __init__(self, shape: Shape, grid: Shape, bands: Sequence[Band]) -> None:
        self.shape, self.grid, self.bands = shape, grid, tuple(bands)
        self._covariances = lru_cache(maxsize=4 * len(self.bands))(self._covariance)

    def forward(self, image: ArrayLike, *, workers: int = 1) -> list[Reals]:
        """The coefficients of each band."""
        images = _as_reals(image, self.shape, "the image")
        if self.grid != self.shape:
            padded = np.zeros((*images.shape[:-2], *self.grid), images.dtype)
            padded[..., : self.shape[0], : self.shape[1]] = images
            images = padded
        return self.analyse(images, workers)

    def adjoint(self, coefficients: Sequence[ArrayLike], *, workers: int = 1) -> Reals:
        """The transpose of `forward`."""
        if len(coefficients) != len(self.bands):
            raise InputError(
                f"{len(coefficients)} bands were given, and this transform has "
                f"{len(self.bands)}. Give what forward returned."
            )
        checked = [
            _as_reals(values, band.shape, f"band {index}")
            for index, (values, band) in enumerate(zip(coefficients, self.bands, strict=True))
        ]
        if len({values.shape[:-2] for values in checked}) > 1:
            raise InputError("the bands' leading axes differ. Give each the same stack of images.")
        if len({values.dtype for values in checked}) > 1:
            checked = [values.astype(np.float64, copy=False) for values in checked]
        return self.synthesise(checked, workers)[..., : self.shape[0], : self.shape[1]]

    def inverse(self, coefficients: Sequence[ArrayLike], *, workers: int = 1) -> Reals:
        """The image with these coefficients. In a Parseval frame, that is the adjoint."""
        return self.adjoint(coefficients, workers=workers)

    def noise_covariance(
        self, band: int, noise: StationaryNoise, *, window: int = 1, parent: bool = False
    ) -> Floats:
        """The covariance of the noise in a square window of a band's coefficients, row by row.

        With `parent`, the last entry is that of `parents` at the window's centre. Where the
        covariance varies from place to place, this is its mean.
        """
        if window < 1 or window % 2 == 0:
            raise InputError(f"a window of {window} has no centre. Give 1, 3, 5 and so on.")
        if parent:
            self._parent_of(band)
        return self._covariances(band, noise, window, parent)

    def parents(self, coefficients: Sequence[Reals], band: int) -> Reals:
        """For each coefficient of a band that has a parent, the parent's at the same place."""
        rows, cols = self.parent_places(band)
        return coefficients[self._parent_of(band)][..., rows[:, None], cols]

    def parent_places(self, band: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """For each row and each column of a band, the nearest in its parent, ignoring shear."""
        sides = zip(self.bands[band].shape, self.bands[self._parent_of(band)].shape, strict=True)
        rows, cols = (np.arange(fine) * coarse // fine for fine, coarse in sides)
        return rows, cols

    @abstractmethod
    def response(self, band: int) -> NDArray[np.complexfloating[Any, Any]]:
        """A band's filter H on the full FFT of the grid.

        Its coefficient (i, j) is ``ifft2(H * fft2(image))`` at the band's ``place(i, j)``.
        Between pixels, that does not hold for the Nyquist waves of an even side.
        """

    @abstractmethod
    def analyse(self, images: Reals, workers: int) -> list[Reals]:
        """As `forward`, for images that have been checked and padded."""

    @abstractmethod
    def synthesise(self, coefficients: list[Reals], workers: int) -> Reals:
        """As `adjoint`, for checked bands, and with any padding left on."""

    def _parent_of(self, band: int) -> int:
        parent = self.bands[band].parent
        if parent is None:
            raise InputError(f"band {band} has no parent. Give one whose `parent` is not None.")
        return parent

    def _covariance(self, band: int, noise: StationaryNoise, window: int, parent: bool) -> Floats:
        covariance = self._band_covariance(band, noise.power(self.grid), window, parent)
        covariance.flags.writeable = False  # it is cached
        return covariance

    def _band_covariance(self, band: int, power: Floats, window: int, parent: bool) -> Floats:
        return band_covariance(self, band, power, window, parent)


class Transform(Component):
    """A multiresolution transform's settings."""

    def frame(self, shape: Shape) -> Frame:
        """The transform of images of this shape. Small images get fewer scales."""
        if len(shape) != 2 or min(shape) < 1:
            raise InputError(f"{shape} is not an image's shape. Give (rows, cols).")
        return _frame(self, (int(shape[0]), int(shape[1])))

    @abstractmethod
    def fitting_shape(self, shape: Shape) -> Shape:
        """A shape no smaller that the transform takes quickly, and without padding."""

    @abstractmethod
    def make_frame(self, shape: Shape) -> Frame:
        """As `frame`, which keeps the last few."""


@lru_cache(maxsize=8)
def _frame(transform: Transform, shape: Shape) -> Frame:
    return transform.make_frame(shape)


def _as_reals(values: ArrayLike, shape: Shape, name: str) -> Reals:
    array = as_real(values, name=name)
    if array.shape[-2:] != shape:
        raise InputError(
            f"{name} has shape {spell(array.shape)}, and this frame takes {spell(shape)}. Make a "
            "frame for its shape."
        )
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)

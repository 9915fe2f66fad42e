"""What the solver asks of a prior: a linear map under which images are sparse."""

from abc import ABC, abstractmethod
from functools import cache
from typing import Literal, TypeAlias

import numpy as np
from scipy import fft

from iqa.checks import Floats, Shape
from restoration.denoise.shrinkage.bessel import Curve, bessel_map
from restoration.inverse.system import roughness
from restoration.priors.bessel import BesselK
from restoration.transforms.base import Reals, Transform
from restoration.transforms.dual_tree import DualTree
from restoration.transforms.shearlets import Shearlets
from restoration.transforms.steerable import SteerablePyramid

PriorName: TypeAlias = Literal["tv", "shearlet", "dtcwt", "steerable"]
Shrinkage: TypeAlias = Literal["soft", "bessel"]

TRANSFORMS: dict[PriorName, Transform] = {
    "shearlet": Shearlets(),
    "dtcwt": DualTree(scales=4),
    "steerable": SteerablePyramid(scales=4, orientations=6),
}
BESSEL_SHAPE = 0.7
TINY = 1e-12


class Prior(ABC):
    """Penalises the magnitudes of groups of coefficients, on a periodic grid.

    A group has the shape (parts, images, rows, cols), and its magnitude is taken over its parts.
    """

    grid: Shape
    gram: Floats | float
    """The spectrum of `synthesise` after `analyse`, in the order of a real FFT."""
    free: list[bool]
    """Whether each group goes unpenalised."""

    @abstractmethod
    def analyse(self, images: Reals, workers: int = 1) -> list[Reals]: ...

    @abstractmethod
    def synthesise(self, groups: list[Reals], workers: int = 1) -> Reals:
        """The transpose of `analyse`."""

    @abstractmethod
    def at_group(self, images: Reals, group: int) -> Reals:
        """The pixels at which a group's coefficients lie."""


class TotalVariation(Prior):
    """One group: the steps down and to the right."""

    def __init__(self, grid: Shape) -> None:
        self.grid, self.gram, self.free = grid, roughness(grid), [False]

    def analyse(self, images: Reals, workers: int = 1) -> list[Reals]:
        return [np.stack([np.roll(images, -1, axis) - images for axis in (-2, -1)])]

    def synthesise(self, groups: list[Reals], workers: int = 1) -> Reals:
        down, right = groups[0]
        return np.asarray(np.roll(down, 1, -2) - down + np.roll(right, 1, -1) - right)

    def at_group(self, images: Reals, group: int) -> Reals:
        return images


class FramePrior(Prior):
    """A group for each band of a Parseval frame, or for each pair that makes a complex band."""

    def __init__(self, transform: Transform, grid: Shape) -> None:
        self.grid, self.gram, self._frame = grid, 1.0, transform.frame(grid)
        bands = self._frame.bands
        self._members = [
            [index] if band.twin is None else [index, band.twin]
            for index, band in enumerate(bands)
            if band.twin is None or index < band.twin
        ]
        self.free = [bands[first].is_lowpass for first, *_ in self._members]

    def analyse(self, images: Reals, workers: int = 1) -> list[Reals]:
        bands = self._frame.forward(images, workers=workers)
        return [
            np.stack([bands[first], bands[twin[0]]]) if twin else bands[first][None]
            for first, *twin in self._members
        ]

    def synthesise(self, groups: list[Reals], workers: int = 1) -> Reals:
        bands = [part for group in groups for part in group]  # twins are neighbours
        return self._frame.adjoint(bands, workers=workers)

    def at_group(self, images: Reals, group: int) -> Reals:
        band = self._frame.bands[self._members[group][0]]
        rows, cols = (
            np.minimum((np.arange(count) * stride).astype(np.intp), side - 1)
            for count, stride, side in zip(band.shape, band.stride, self.grid, strict=True)
        )
        return images[..., rows[:, None], cols]


def prior_on(name: PriorName, grid: Shape) -> Prior:
    return TotalVariation(grid) if name == "tv" else FramePrior(TRANSFORMS[name], grid)


def quick_grid(name: PriorName, least: Shape) -> Shape:
    """A grid no smaller, that suits both the FFT and the prior."""
    grid = tuple(int(fft.next_fast_len(side, real=True)) for side in least)
    fitting = grid if name == "tv" else TRANSFORMS[name].fitting_shape(grid)
    return grid if fitting == grid else quick_grid(name, fitting)


def squared(group: Reals) -> Reals:
    """The squared magnitudes."""
    squares = group[0] * group[0]
    for part in group[1:]:
        squares += part * part
    return np.asarray(squares)


def shrink(group: Reals, threshold: Reals, rule: Shrinkage) -> Reals:
    """Either rule takes what lies below the threshold to zero."""
    if rule == "soft" and len(group) == 1:
        excess = np.maximum(group, -threshold)
        np.minimum(excess, threshold, out=excess)
        return np.subtract(group, excess, out=excess)
    sizes = np.sqrt(squared(group)) + TINY
    if rule == "soft":
        return np.asarray(group * np.maximum(1 - threshold / sizes, 0))
    curve = _bessel_curve()
    sizes *= curve.threshold / (threshold + TINY)
    return np.asarray(group * (curve(sizes) / sizes))


@cache
def _bessel_curve() -> Curve:
    """One curve, which `shrink` stretches to each threshold."""
    return bessel_map(BesselK(shape=BESSEL_SHAPE, variance=1), noise_std=1)

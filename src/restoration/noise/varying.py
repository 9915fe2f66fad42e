"""Gaussian noise whose strength depends on the place in the image."""

import math
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from iqa.quantities import LARGEST, NonNegative
from restoration.noise.base import Noise
from restoration.noise.correlated import GRID_SCHEMA, CorrelatedNoise, Correlation, as_grid
from restoration.noise.gaussian import UNIT_WHITE, StationaryNoise

_LONGEST_SIDE = 4096


def as_map(values: Any) -> tuple[tuple[float, ...], ...]:
    grid = as_grid(values, _LONGEST_SIDE)
    if min(map(min, grid)) < 0 or max(map(max, grid)) > LARGEST:
        raise InputError(f"holds relative standard deviations. Give values from 0 to {LARGEST:g}.")
    return grid


class _Stretcher:
    """Keeps the last stretched map, since a study asks for the same one for every case."""

    def __init__(self, grid: ArrayLike) -> None:
        self.grid = self.last = np.array(grid, np.float64)

    def to(self, shape: Shape) -> Floats:
        stretched = self.last
        if stretched.shape != shape:
            self.last = stretched = _stretched(_stretched(self.grid, shape[0]).T, shape[1]).T
        return stretched


def _stretched(grid: Floats, rows: int) -> Floats:
    from scipy.interpolate import PchipInterpolator  # slow to import

    if len(grid) in (1, rows):
        return np.broadcast_to(grid, (rows, grid.shape[1]))
    # These cubics never overshoot, so a standard deviation stays positive.
    curves = PchipInterpolator(np.linspace(0, 1, len(grid)), grid)
    return np.asarray(np.maximum(curves(np.linspace(0, 1, rows) if rows > 1 else [0.5]), 0))


class VaryingNoise(Correlation, Noise):
    """Gaussian noise whose strength varies over the image, as in CT and parallel MRI.

    Its standard deviation is `sigma` times `map`, which is stretched smoothly until its corners
    lie on the image's corner pixels (in a study, the border counts). The noise is white unless one
    of `width`, `kernel` and `spectrum` is given. `dose` divides all of the variance.

    Examples
    --------
    >>> VaryingNoise(sigma=10, map=[[1, 2]]).std_map((1, 3))
    array([[10., 15., 20.]])
    """

    kind = "varying"

    sigma: NonNegative
    """Standard deviation where `map` is 1, at a dose of 1, in the image's units."""
    map: Annotated[Any, PlainValidator(as_map), GRID_SCHEMA] = Field(repr=False)
    """What `sigma` is multiplied by across the image, as a list of rows."""

    def std_map(self, shape: Shape) -> Floats:
        """The standard deviation of each pixel of an image, or of a stack, at its dose."""
        if len(shape) < 2:
            raise InputError(f"varying noise needs rows and columns, not the shape {shape}.")
        relative = np.broadcast_to(self._stretcher.to(tuple(shape[-2:])), shape)
        return np.asarray(self.sigma / math.sqrt(self.dose) * relative)

    def stationary(self) -> StationaryNoise:
        """The noise, of standard deviation 1, that `std_map` multiplies."""
        return self._stationary

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        shape = np.shape(clean)
        noise = self.std_map(shape) * self._stationary.sample(np.zeros(shape), rng=rng)
        return np.asarray(noise + np.asarray(clean))

    def variance(self, clean: ArrayLike) -> Floats:
        return self.std_map(np.shape(clean)) ** 2

    def describe(self) -> str:
        strength = "Gaussian noise whose standard deviation varied over the image"
        if not isinstance(self.map, str):  # a file that is yet to be read
            stds = self.std_map(self._stretcher.grid.shape)
            strength += f" from {stds.min():.4g} to {stds.max():.4g}"
        if isinstance(unit := self._stationary, CorrelatedNoise):
            return f"correlated {strength} ({unit.origin()})"
        return f"white {strength}"

    @cached_property
    def _stretcher(self) -> _Stretcher:
        return _Stretcher(self.map)

    @cached_property
    def _stationary(self) -> StationaryNoise:
        if not self._shapes_given():
            return UNIT_WHITE
        # These are checked already, and in a study they may still name files.
        keys = {
            key: value for key, value in self.given().items() if key in Correlation.model_fields
        }
        return CorrelatedNoise.model_construct(sigma=1.0, **keys)

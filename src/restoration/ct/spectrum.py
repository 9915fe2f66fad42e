"""The local noise spectrum of filtered backprojection (Goossens, 2010, chapter 6).

At each place the spectrum is a radial profile, which the filter sets, times a function of the
orientation: the variance of the rays through that place. Variances are in HU².
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from iqa.checks import Floats, Shape, as_finite
from iqa.errors import InputError
from iqa.geometry import spell
from restoration.ct.filters import FilterName, convolved, response, taps
from restoration.ct.projection import directions
from restoration.kernels.threads import sharing

ORIENTATIONS = 31
_POINTS_AT_ONCE = 256
# In steps of frequency. With this at zero, a ramp's sum over a square grid is its integral for any
# template well within the patch: it is the sum of 1/|n|³ over the grid's other points, over 4π².
_RAMP_AT_ZERO = 0.2288


@dataclass(frozen=True)
class LocalSpectrum:
    """The compact, steerable form of the noise spectrum at some places.

    Attributes
    ----------
    samples : (..., orientations) ndarray
        The noise power at frequencies that point ``180° k / orientations`` anticlockwise from the
        right. Their mean is the variance.
    """

    samples: Floats

    @property
    def variance(self) -> Floats:
        return np.asarray(self.samples.mean(axis=-1))

    @property
    def anisotropy(self) -> Floats:
        """From 0, if all orientations have the same power, to 1, if one has it all (6.46)."""
        spread = self.samples.std(axis=-1, ddof=1) / np.sqrt(self.samples.shape[-1])
        return np.asarray(spread / np.maximum(self.variance, np.finfo(np.float64).tiny))

    @property
    def streak_angle(self) -> Floats:
        """The direction of the streaks in degrees, anticlockwise from the right, below 180.

        It lies across the strongest orientation (6.47), which a parabola places between samples.
        """
        count = self.samples.shape[-1]
        peak = self.samples.argmax(axis=-1)
        around = (peak[..., None] + np.arange(-1, 2)) % count
        before, top, after = np.moveaxis(np.take_along_axis(self.samples, around, -1), -1, 0)
        bend = np.maximum(2 * top - before - after, np.finfo(np.float64).tiny)
        return np.asarray(((peak + (after - before) / (2 * bend)) * 180 / count + 90) % 180)


@dataclass(frozen=True, eq=False)
class NoiseField:
    """The noise throughout a reconstructed slice. A place is ``(row, col)``, whole or not."""

    ray_variances: Floats
    """Each ray's variance, times the square of the factor that turns a backprojection into HU."""

    shape: Shape
    filter: FilterName
    workers: int = 1

    def local(
        self,
        places: ArrayLike | None = None,
        *,
        orientations: int = ORIENTATIONS,
        smooth: bool = False,
    ) -> LocalSpectrum:
        """The compact spectrum at ``(..., 2)`` places, or at every pixel.

        A pixel's variance depends a little on where it falls between detector cells, and much at
        the very centre. `smooth` averages that out, as suits a place that stands for a region.
        """
        if orientations % 2 == 0 or not 3 <= orientations <= 361:
            raise InputError(
                f"must be odd, and from 3 to 361, not {orientations}.", key=("orientations",)
            )
        if places is None:
            places = np.moveaxis(np.indices(self.shape), 0, -1)
        points = self._as_places(places)
        weights = _steering_weights(len(self.ray_variances), orientations)
        tables = self._smooth_tables if smooth else self._tables
        flat = points.reshape(-1, 2)
        pieces = np.split(flat, range(_POINTS_AT_ONCE, len(flat), _POINTS_AT_ONCE))
        with sharing(self.workers) as share:
            samples = list(share(lambda piece: self._read(tables, piece).T @ weights, pieces))
        return LocalSpectrum(np.concatenate(samples).reshape(*points.shape[:-1], orientations))

    def power(self, place: ArrayLike, shape: Shape) -> Floats:
        """The power spectrum around a place, on a full FFT's grid. Its mean is the variance.

        It uses every angle, and includes interpolation between cells and aliasing on the pixels.
        """
        by_angle = self._read(self._smooth_tables, self._as_places(place).reshape(1, 2))[:, 0]
        return power_of(by_angle * by_angle.size, self.filter, shape)

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        """The variance of each filtered cell, and its covariance with the next."""
        own = convolved(self.ray_variances, lambda lags: taps(self.filter, lags) ** 2)
        shared = convolved(
            self.ray_variances, lambda lags: taps(self.filter, lags) * taps(self.filter, lags + 1)
        )
        return np.ascontiguousarray(own), np.ascontiguousarray(shared)

    @cached_property
    def _smooth_tables(self) -> tuple[Floats, Floats]:
        own, shared = self._tables
        mean = (4 * own + shared + np.roll(shared, 1, axis=1)) / 6
        return mean, (mean + np.roll(mean, -1, axis=1)) / 2

    def _read(self, tables: tuple[Floats, Floats], points: Floats) -> Floats:
        from restoration.ct._rays import read_variances

        downs, rights = (points[:, axis] - self.shape[axis] // 2 for axis in (0, 1))
        variances = read_variances(*tables, *directions(len(tables[0])), downs, rights)
        return np.maximum(variances, 0, out=variances)

    def _as_places(self, places: ArrayLike) -> Floats:
        points = as_finite(places, name="the place")
        if points.shape[-1:] != (2,) or (points < 0).any() or (points + 1 > self.shape).any():
            raise InputError(f"a place must be (row, col), within the {spell(self.shape)} slice.")
        return points


def power_of(samples: Floats, name: FilterName, shape: Shape) -> Floats:
    """The spectrum on a full FFT's grid, from its power at evenly spaced orientations.

    It is linear in the samples. Its mean is theirs, as nearly as the grid tells orientations apart.
    """
    return np.asarray(_spreading(name, samples.size, tuple(shape)) @ samples).reshape(shape)


def transfer(name: FilterName, shape: Shape) -> Floats:
    """The transfer function of projection and reconstruction, on a full FFT's grid."""
    total = np.zeros(shape)
    for down, right in _aliases(shape):
        radius = np.hypot(down, right)
        window = np.divide(response(name, radius), radius, out=np.ones(shape), where=radius > 0)
        total += window * (np.sinc(radius) * np.sinc(np.maximum(abs(down), abs(right)))) ** 2
    return total


def _aliases(shape: Shape) -> list[list[Floats]]:
    """The frequencies that fall on each of an FFT's, but for those too high to hold power."""
    down, right = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    return [[down + i, right + j] for i, j in product((-1, 0, 1), repeat=2)]


def _steering_weights(angles: int, orientations: int) -> Floats:
    """Fejér's kernel from each angle to each orientation. Unlike Dirichlet's, it stays positive."""
    turns = np.subtract.outer(np.arange(angles) / angles, np.arange(orientations) / orientations)
    turns -= np.round(turns)
    terms = orientations // 2 + 1
    return np.asarray(terms * (np.sinc(terms * turns) / np.sinc(turns)) ** 2)


@lru_cache(maxsize=8)
def _spreading(name: FilterName, count: int, shape: Shape) -> sparse.csr_array:
    """The matrix from the power at `count` orientations to that at each frequency."""
    size = shape[0] * shape[1]
    down, right = np.moveaxis(np.reshape(_aliases(shape), (-1, 2, size)), 1, 0)
    radius = np.hypot(down, right)
    profile = (response(name, radius) * np.sinc(radius) ** 2) ** 2 / np.maximum(radius, 1e-12)
    position = np.arctan2(-down, right) / np.pi * count
    below = np.floor(position)
    weights = np.stack([1 - (position - below), position - below]) * profile
    columns = np.stack([below, below + 1]).astype(np.intp) % count
    rows = np.broadcast_to(np.arange(size), columns.shape)
    matrix = sparse.coo_array((weights.ravel(), (rows.ravel(), columns.ravel())), (size, count))
    # The ramp vanishes at frequency zero, but not in the cell around it, which a patch's mean sees.
    around_zero = np.full(count, _RAMP_AT_ZERO / np.sqrt(size) / count)
    at_zero = sparse.csr_array(
        (around_zero, (np.zeros(count, int), np.arange(count))), (size, count)
    )
    whole = matrix.tocsr() + at_zero
    return sparse.csr_array(whole * (size / whole.sum()))

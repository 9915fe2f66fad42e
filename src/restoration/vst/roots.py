"""The square-root transforms of photon counts, with or without a detector's own noise."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from iqa.checks import Floats
from restoration.noise.photon import PhotonNoise
from restoration.vst.base import Inverse, Moments, Stabiliser
from restoration.vst.polyline import Polyline, flattened
from restoration.vst.survey import survey

# Beyond these counts the exact inverse is the asymptotic one, to a millionth of a count.
_COUNTS = np.expm1(np.linspace(0, math.log1p(2500), 200))
_LARGEST_ROOT = 1e50  # so that a denoiser's squares stay finite


class RootStabiliser(Stabiliser):
    """About twice the root of the counts, to which the read noise's variance has been added."""

    noise: PhotonNoise

    @property
    def _read_variance(self) -> float:
        return (self.noise.sigma / self.noise.quantum) ** 2

    def _root(self, values: Floats, *, shift: float, factor: float = 1) -> Floats:
        from restoration.vst._kernels import root  # numba takes a while to import

        quantum = self.noise.quantum
        start = self.noise.offset - quantum * (shift + self._read_variance)
        roots = root(flattened(values), start, factor**2 / quantum, _LARGEST_ROOT**2)
        return roots.reshape(values.shape)

    @abstractmethod
    def _counts(self, denoised: Floats, kind: Inverse) -> Floats:
        """An inverse for pure counts, of values that are not negative."""

    def _by_formula(self, denoised: Floats, kind: Inverse) -> Floats:
        counts = self._counts(denoised.clip(0, 2 * _LARGEST_ROOT), kind) - self._read_variance
        if kind == "closed-form":
            counts = np.maximum(counts, 0)
        return np.asarray(self.noise.offset + self.noise.quantum * counts)

    def _tabulate(self) -> Moments:
        levels = self.noise.offset + self.noise.quantum * _COUNTS
        if self.noise.clip:
            levels = survey(self.noise).levels
        return Moments(levels, *self.moments(levels))

    @cached_property
    def _exact(self) -> Polyline:
        inverse = Polyline(self._table.means, self._table.levels, bend=self.noise.quantum / 4)
        if math.isinf(self.noise.limits[1]):
            inverse.extend(2 * _LARGEST_ROOT)
        return inverse


class Anscombe(RootStabiliser):
    """``2√(z + 3/8 + σ²)`` in counts, which is called generalised if σ is not zero."""

    _formulas = ("closed-form", "asymptotic", "algebraic")

    def _forward(self, values: Floats) -> Floats:
        return self._root(values, shift=3 / 8, factor=2)

    def _counts(self, denoised: Floats, kind: Inverse) -> Floats:
        if kind != "closed-form":
            return denoised**2 / 4 - (1 / 8 if kind == "asymptotic" else 3 / 8)
        dark = math.sqrt(3 / 2)  # the transform of no counts, below which the series explodes
        value = np.maximum(denoised, dark)
        series = ((5 / 8 * dark / value - 11 / 8) / value + dark / 4) / value
        return np.asarray(value**2 / 4 - 1 / 8 + series)

    def describe(self) -> str:
        return f"the {'generalised ' * (self.noise.sigma > 0)}Anscombe transform"


class FreemanTukey(RootStabiliser):
    """``√(z + σ²) + √(z + σ² + 1)`` in counts."""

    _formulas = ("asymptotic", "algebraic")

    def _forward(self, values: Floats) -> Floats:
        return self._root(values, shift=0) + self._root(values, shift=1)

    def _counts(self, denoised: Floats, kind: Inverse) -> Floats:
        if kind == "asymptotic":
            return (denoised**2 - 1) / 4
        both_roots = np.maximum(denoised, 1)
        return np.where(denoised < 1, denoised**2 - 1, (both_roots - 1 / both_roots) ** 2 / 4)

    def describe(self) -> str:
        return "the Freeman-Tukey transform"

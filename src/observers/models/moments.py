"""Class means and covariances that are gathered block by block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Flags, Floats
from iqa.errors import InputError


@dataclass(frozen=True, eq=False)
class Moments:
    """The count, mean and, where wanted, scatter matrix of some vectors."""

    count: int
    mean: Floats
    scatter: Floats | None

    @classmethod
    def of(cls, vectors: NDArray[Any], *, scatter: bool) -> "Moments":
        mean = vectors.mean(axis=0, dtype=np.float64)
        if not scatter:
            return cls(len(vectors), mean, None)
        deviations = vectors - mean
        return cls(len(vectors), mean, deviations.T @ deviations)

    def __add__(self, other: "Moments") -> "Moments":
        """Pool without raw sums of squares, which would lose precision far from zero."""
        count, step = self.count + other.count, other.mean - self.mean
        scatter = None
        if self.scatter is not None and other.scatter is not None:
            between = self.count * other.count / count * np.outer(step, step)
            scatter = self.scatter + other.scatter + between
        return Moments(count, self.mean + step * other.count / count, scatter)

    @property
    def covariance(self) -> Floats:
        assert self.scatter is not None
        return self.scatter / (self.count - 1)


@dataclass(frozen=True, eq=False)
class ClassMoments:
    """The moments of the absent and of the present cases."""

    absent: Moments
    present: Moments

    @classmethod
    def of(cls, vectors: NDArray[Any], truth: Flags, *, scatter: bool = True) -> "ClassMoments":
        absent, present = (Moments.of(vectors[part], scatter=scatter) for part in (~truth, truth))
        return cls(absent, present)

    def __add__(self, other: "ClassMoments") -> "ClassMoments":
        return ClassMoments(self.absent + other.absent, self.present + other.present)

    @property
    def difference(self) -> Floats:
        return self.present.mean - self.absent.mean

    @property
    def midpoint(self) -> Floats:
        return (self.present.mean + self.absent.mean) / 2

    @property
    def covariance(self) -> Floats:
        return (self.absent.covariance + self.present.covariance) / 2


def whitener(covariance: Floats, *, signals: Floats, level: Floats) -> Floats:
    """The matrix W that makes vectors of this covariance white, so that WᵀW is its inverse.

    A direction in which nothing varies is dropped if the `signals` (columns) have nothing in it
    either. `level`, the vectors' mean, tells variation from rounding.
    """
    variances, directions = np.linalg.eigh(covariance)
    rounding = max(1e-14 * variances.max(), 1e-24 * float(level @ level))
    varies = variances > rounding
    if np.any((directions[:, ~varies].T @ signals) ** 2 > 100 * rounding):
        raise InputError(
            "the covariance is singular: the classes differ in a direction in which the training "
            "cases do not vary. Add noise or cases, or use fewer channels."
        )
    return np.asarray((directions[:, varies] / np.sqrt(variances[varies])).T)

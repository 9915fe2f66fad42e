"""Differential entropy and the mean shift, from samples in any dimension (Angelino, 2011).

Samples are ``(n,)`` or ``(n, dimensions)``. Distances are Euclidean, so give the dimensions like
units. Entropies are in nats.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from iqa.checks import Floats, Integers, as_finite
from iqa.errors import InputError

_PAIRS_AT_ONCE = 2**20
_BINS_PER_BANDWIDTH, _KERNEL_REACH = 32, 5


def kernel_entropy(samples: ArrayLike, *, bandwidth: float | None = None) -> float:
    """Minus the mean logarithm of a Parzen density at its own samples (Ahmad and Lin, 1976).

    `bandwidth` is the σ of a Gaussian kernel; by default, that of Silverman's rule. The time
    grows as the square of the number of samples. Beyond about three dimensions the estimate is
    too low, as each sample's own kernel comes to dominate: use `neighbour_entropy` there.

    Examples
    --------
    A standard normal law has 1.42 nats:

    >>> round(kernel_entropy(np.random.default_rng(0).normal(size=1000)), 1)
    1.4
    """
    points = _as_points(samples)
    bandwidth = _as_bandwidth(bandwidth, points)
    sums = np.concatenate([near.sum(axis=1) for _, near in _kernels(points, bandwidth)])
    volume = points.shape[1] * math.log(math.sqrt(2 * math.pi) * bandwidth)
    return float(volume - np.log(sums / len(points)).mean())


def kernel_entropy_gradient(samples: ArrayLike, *, bandwidth: float | None = None) -> Floats:
    """The derivative of `kernel_entropy` by each sample, with the bandwidth held still."""
    points = _as_points(samples)
    bandwidth = _as_bandwidth(bandwidth, points)
    gradient = np.zeros(points.shape)
    for rows, near in _kernels(points, bandwidth):
        shares = near / near.sum(axis=1, keepdims=True)
        # A sample moves through the density, and it also moves the density at all the others.
        gradient[rows] += points[rows] - shares @ points
        gradient += shares.sum(axis=0)[:, None] * points - shares.T @ points[rows]
    return gradient.reshape(np.shape(samples)) / (len(points) * bandwidth**2)


def neighbour_entropy(samples: ArrayLike, *, neighbours: int = 4) -> float:
    """The entropy from each sample's distance to its k-th nearest neighbour (Goria et al., 2005).

    More `neighbours` give less variance and more bias. Values must not repeat: add uniform noise
    of one step's width to rounded ones.

    Examples
    --------
    >>> round(neighbour_entropy(np.random.default_rng(0).uniform(0, np.e, 5000)), 1)
    1.0
    """
    points = _as_points(samples)
    count, dimensions = points.shape
    if len(np.unique(points, axis=0)) < count:
        raise InputError(
            "some samples are the same, which no density allows. If they were rounded, add "
            "uniform noise as wide as one step."
        )
    radii, _ = _nearest(points, neighbours)
    unit_ball = dimensions / 2 * math.log(math.pi) - math.lgamma(dimensions / 2 + 1)
    log_volume = unit_ball + dimensions * np.log(radii).mean()
    return float(log_volume + math.log(count - 1) - special.digamma(neighbours))


def mean_shift(
    samples: ArrayLike, *, bandwidth: float | None = None, neighbours: int | None = None
) -> Floats:
    """The step from each sample to the mean of those about it (Fukunaga and Hostetler, 1975).

    With a Gaussian kernel, as in `kernel_entropy`, it is ``bandwidth**2`` times the gradient of
    the logarithm of the density. With a number of `neighbours` instead, that factor is about
    ``radius**2 / (dimensions + 2)``, for the radius that holds them.

    Examples
    --------
    >>> mean_shift([0, 1, 5], neighbours=2)
    array([ 3. ,  1.5, -4.5])
    """
    points = _as_points(samples)
    if neighbours is None:
        kernels = _kernels(points, _as_bandwidth(bandwidth, points))
        means = np.concatenate([near @ points / near.sum(axis=1)[:, None] for _, near in kernels])
    elif bandwidth is None:
        _, indices = _nearest(points, neighbours)
        means = np.asarray(sum(points[column] for column in indices.T)) / neighbours
    else:
        raise InputError("bandwidth is given too. Keep one of them.", key=("neighbours",))
    return np.asarray(means - points).reshape(np.shape(samples))


class BinnedEntropy:
    """`kernel_entropy` of many numbers and its gradient, in a time proportional to their count."""

    def __init__(self, values: Floats, bandwidth: float) -> None:
        self._step = bandwidth / _BINS_PER_BANDWIDTH
        reach = _KERNEL_REACH * _BINS_PER_BANDWIDTH
        places = (values - values.min()) / self._step + reach
        self._bins = places.astype(np.intp)
        self._beyond = places - self._bins
        size = int(self._bins.max()) + 2 + reach
        upper = np.bincount(self._bins.ravel(), self._beyond.ravel(), size)
        whole = np.bincount(self._bins.ravel(), minlength=size)
        self._shares = (whole - upper + np.roll(upper, 1)) / values.size
        self._kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _BINS_PER_BANDWIDTH) ** 2)
        self._kernel /= self._kernel.sum() * self._step
        self._density = np.maximum(self._smoothed(self._shares), np.finfo(float).tiny)
        self.value = float(-self._shares @ np.log(self._density))

    def gradient(self) -> Floats:
        potential = np.log(self._density) + self._smoothed(self._shares / self._density)
        slopes = np.gradient(potential, -self._step * self._bins.size)
        return np.asarray(slopes[self._bins] + self._beyond * np.diff(slopes)[self._bins])

    def _smoothed(self, values: Floats) -> Floats:
        return np.convolve(values, self._kernel, "same")


def _as_points(samples: ArrayLike) -> Floats:
    points = as_finite(samples, name="the sample")
    if points.ndim not in (1, 2) or len(points) < 2:
        raise InputError(
            f"the samples have shape {points.shape}. Give (n,) or (n, dimensions), with n above 1."
        )
    return points.reshape(len(points), -1)


def _as_bandwidth(bandwidth: float | None, points: Floats) -> float:
    if bandwidth is None:
        count, dimensions = points.shape
        if not np.ptp(points, axis=0).any():
            raise InputError("the samples are all the same. Give a bandwidth.")
        spread = math.sqrt(points.var(axis=0, ddof=1).mean())
        return float(spread * (4 / ((dimensions + 2) * count)) ** (1 / (dimensions + 4)))
    if not 0 < bandwidth < math.inf:
        raise InputError(f"must be a positive number, not {bandwidth}.", key=("bandwidth",))
    return bandwidth


def _kernels(points: Floats, bandwidth: float) -> Iterator[tuple[slice, Floats]]:
    """The kernel, with a peak of 1, between a few of the points at a time and all of them."""
    from scipy.spatial.distance import cdist  # slow to import

    scaled, step = points / bandwidth, max(_PAIRS_AT_ONCE // len(points), 1)
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        yield rows, np.exp(-0.5 * cdist(scaled[rows], scaled, "sqeuclidean"))


def _nearest(points: Floats, neighbours: int) -> tuple[Floats, Integers]:
    """The distance to each point's farthest neighbour, and the indices of them all."""
    from scipy.spatial import KDTree  # slow to import

    if not isinstance(neighbours, int | np.integer) or not 1 <= neighbours < len(points):
        message = f"must be a whole number from 1 to {len(points) - 1}, not {neighbours}."
        raise InputError(message, key=("neighbours",))
    distances, indices = KDTree(points).query(points, range(2, neighbours + 2))
    return np.asarray(distances)[:, -1], np.asarray(indices, np.intp)

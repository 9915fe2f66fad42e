"""The few coordinates by which patches are compared: principal components, or a polynomial fit."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.legendre import legval
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats

Singles: TypeAlias = NDArray[np.float32]

_MOST_SAMPLES = 2000
_ITERATIONS = 3
_MAX_DEGREE = 10
_TURNS = np.radians(np.arange(-30, 31, 10))


class Space(NamedTuple):
    """Orthonormal axes for patches, and the poses in which a patch may be matched."""

    axes: Singles
    """``(n, channels, side, side)``."""
    support: Singles
    """``(side, side)``: 1 on the pixels that belong to a patch."""
    sizes: NDArray[np.intp]
    """How many leading axes a patch may use. It takes the fewest that leave only noise."""
    poses: Singles
    """``(poses, 2, 2)``: maps from a place in a patch to the place in its match; first, none."""
    posed: Singles
    """``(poses, n, n)``: row ``j`` holds the coordinates of axis ``j`` after each map."""


def principal_space(planes: Singles, radius: int, components: int) -> Space:
    """The subspace in which the image's own patches vary most.

    Distances need no single eigenvector, only their span. A few steps of subspace iteration from
    the strongest cosines find that several times sooner than a full decomposition.
    """
    channels, side = len(planes), 2 * radius + 1
    covariance = _patch_covariance(planes, side)
    cosines = _cosines(channels, side)
    variances = np.einsum("ij,ij->i", cosines @ covariance, cosines)
    span = cosines[np.argsort(-variances, kind="stable")[:components]].T
    for _ in range(_ITERATIONS):
        span = np.linalg.qr(covariance @ span).Q.astype(np.float64, copy=False)
    count = span.shape[1]
    return Space(
        _singles(span.T.reshape(count, channels, side, side)),
        np.ones((side, side), np.float32),
        np.array([count], np.intp),
        _singles(np.eye(2)[None]),
        _singles(np.eye(count)[None]),
    )


@lru_cache(maxsize=8)
def polynomial_space(channels: int, radius: int) -> Space:
    """Polynomials on a disc, by rising total degree: turning one keeps its degree and its disc."""
    side = 2 * radius + 1
    places = np.mgrid[-radius : radius + 1, -radius : radius + 1] / (radius + 0.5)
    disc = np.hypot(*places) < 1
    degree = min(_MAX_DEGREE, 3 * radius // 2)  # any higher would swing between the pixels
    axes, triangle = np.linalg.qr(_polynomials(places[:, disc], degree))
    poses = _poses()
    to_axes = np.linalg.inv(triangle)
    posed = [(_polynomials(pose.T @ places[:, disc], degree) @ to_axes).T @ axes for pose in poses]
    images = np.zeros((axes.shape[1], side, side))
    images[:, disc] = axes.T
    each = np.eye(channels)
    degrees = np.arange(1, degree + 1, dtype=np.intp)
    return Space(
        _singles(np.einsum("nyx,ab->nabyx", images, each).reshape(-1, channels, side, side)),
        _singles(disc),
        channels * (degrees + 1) * (degrees + 2) // 2,
        _singles(poses),
        _singles(np.kron(np.array(posed), each)),
    )


def noise_energies(space: Space, autocorrelation: Floats | None) -> Floats:
    """The noise's expected sum of squares over the first 0, 1, 2, ... axes."""
    count, _, side, _ = space.axes.shape
    if autocorrelation is None:
        return np.arange(count + 1.0)
    rows, cols = (np.subtract.outer(at, at) for at in np.divmod(np.arange(side**2), side))
    covariance = autocorrelation[rows % len(autocorrelation), cols % autocorrelation.shape[1]]
    axes = space.axes.reshape(count, -1, side**2)
    variances = np.sum(axes @ covariance * axes, axis=(1, 2))
    return np.cumsum(np.append(0, np.maximum(variances, 1e-6)))


def _patch_covariance(planes: Singles, side: int) -> Floats:
    short = [(0, max(side - length, 0)) for length in planes.shape[1:]]
    patches = sliding_window_view(
        np.pad(planes, [(0, 0), *short], "symmetric"), (side,) * 2, (1, 2)
    )
    # An odd step meets both phases of any pattern that repeats every second pixel.
    step = int(np.sqrt(patches.shape[1] * patches.shape[2] / _MOST_SAMPLES) + 1) | 1
    sample = np.moveaxis(patches[:, ::step, ::step], 0, 2).astype(np.float64, order="C")
    sample = sample.reshape(-1, len(planes) * side**2)
    sample -= sample.mean(axis=0)
    # The identity changes no eigenvector, and gives a flat image some.
    return np.asarray(sample.T @ sample / len(sample) + 1e-3 * np.eye(sample.shape[1]))


@lru_cache(maxsize=8)
def _cosines(channels: int, side: int) -> Floats:
    across, line = (fft.dct(np.eye(length), axis=0, norm="ortho") for length in (channels, side))
    return np.asarray(np.kron(across, np.kron(line, line)), np.float64)


def _polynomials(places: Floats, degree: int) -> Floats:
    down, across = (legval(along, np.eye(degree + 1)) for along in places)
    terms = [down[i] * across[total - i] for total in range(degree + 1) for i in range(total + 1)]
    return np.transpose(terms)


def _poses() -> Floats:
    """Each symmetry of the square, after each small turn."""
    flips = [np.diag(signs) for signs in product((1, -1), repeat=2)]
    turns = [[[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]] for a in sorted(_TURNS, key=abs)]
    return np.array(
        [both @ turn for turn in turns for flip in flips for both in (flip, flip[::-1])]
    )


def _singles(values: NDArray[np.generic]) -> Singles:
    return np.ascontiguousarray(values, np.float32)

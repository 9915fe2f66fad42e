"""Means over a Gaussian variable that is clipped, or is seen through a function with kinks."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from iqa.checks import Floats

REACH = 9.0  # standard deviations, beyond which no chance is left
_EDGES = np.array([-REACH, -3.5, 0, 3.5, REACH])


def panel_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes and widths for an integral over the panels between each row's rising edges.

    The nodes crowd towards the edges, so that a square root may start at any of them.
    """
    roots, weights = np.polynomial.legendre.leggauss(20)
    places, shares = (2 + 3 * roots - roots**3) / 4, weights * 3 * (1 - roots**2) / 4
    widths = np.diff(edges)[..., None]
    shape = (len(edges), widths.shape[1] * len(roots))
    return (edges[:, :-1, None] + widths * places).reshape(shape), (widths * shares).reshape(shape)


def standard_rule(mean: Floats, std: Floats, kinks: ArrayLike) -> tuple[Floats, Floats]:
    """Standard scores and their widths, ``(levels, nodes)``, split where the value has a kink."""
    points = np.asarray(kinks, np.float64)
    scores = _score(points[np.isfinite(points)], mean[:, None], std[:, None])
    fixed = np.broadcast_to(_EDGES, (len(mean), len(_EDGES)))
    return panel_rule(np.sort(np.hstack([fixed, scores.clip(-REACH, REACH)])))


def normal_rule(mean: Floats, std: Floats, kinks: ArrayLike) -> tuple[Floats, Floats]:
    """Gaussian values and their chances, ``(levels, nodes)``."""
    scores, widths = standard_rule(mean, std, kinks)
    return mean[:, None] + std[:, None] * scores, normalised(widths * _density(scores))


def normalised(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def rule_moments(values: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of each row of a quadrature."""
    # Sums about a value of the row itself keep their precision on a large pedestal.
    centre = np.take_along_axis(values, chances.argmax(axis=1)[:, None], axis=1)
    shift = np.sum(chances * (values - centre), axis=1, keepdims=True)
    return (centre + shift)[:, 0], np.sum(chances * (values - centre - shift) ** 2, axis=1)


def clipped_moments(mean: Floats, std: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The mean and the variance of a Gaussian value after clipping."""
    centre = np.clip(mean, low, high)
    if math.isinf(low) and math.isinf(high):
        return centre, np.asarray(std**2)
    # Mirrored so that the upper limit is the farther one, all tail areas are small and precise.
    below, above = _score(low, mean, std), _score(high, mean, std)
    sign = np.where(below + above < 0, -1, 1)
    near, far = np.minimum(sign * below, sign * above), np.maximum(sign * below, sign * above)
    start = np.maximum(near, 0)
    under, over = ndtr(near), ndtr(-far)
    inside, slope = ndtr(-near) - over, _density(near) - _density(far)
    ends = near * _density(near) - far * _density(far)
    first = (near - start) * under + (far - start) * over + slope - start * inside
    second = (near - start) ** 2 * under + (far - start) ** 2 * over
    second += (1 + start**2) * inside + ends - 2 * start * slope
    variance = np.clip(std**2 * (second - first**2), 0, (high - low) ** 2 / 4)
    return centre + sign * std * first, variance


def _score(value: ArrayLike, mean: Floats, std: Floats) -> Floats:
    """Finite even for an open limit, or without noise."""
    with np.errstate(over="ignore"):
        return np.asarray(np.clip((np.asarray(value) - mean) / np.maximum(std, 1e-300), -40, 40))


def _density(scores: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * scores**2) / math.sqrt(2 * math.pi))

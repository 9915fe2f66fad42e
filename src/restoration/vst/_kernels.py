"""The loops over pixels that stabilising costs."""

import numpy as np

from iqa.checks import Floats
from restoration.kernels import simd

_MOST_BUCKETS = 4096


@simd.kernel
def look_up(points: Floats, knots: Floats, values: Floats, slopes: Floats, square: float) -> Floats:
    """A polyline plus a parabola, held level beyond the knots.

    Equal buckets over the points' range say where to search, so most points need no search.
    """
    low, high = knots[-1], knots[0]
    for point in points:
        low, high = min(low, point), max(high, point)
    low, high = max(low, knots[0]), min(high, knots[-1])
    buckets = min(_MOST_BUCKETS, len(points))
    scale = buckets / max(high - low, 1e-200)

    # Knots get their buckets by the same sum as points, so that rounding cannot mislead.
    first = np.empty(buckets + 2, np.uint64)
    knot = 0
    for bucket in range(buckets + 2):
        while knot < len(knots) - 1 and (knots[knot + 1] - low) * scale < bucket:
            knot += 1
        first[bucket] = knot

    result, one = np.empty(len(points)), np.uint64(1)
    for index in range(len(points)):
        point = min(high, max(low, points[index]))
        place = np.uint64((point - low) * scale)
        left, right = first[place], first[place + one]
        while left < right:
            middle = (left + right + one) >> one
            if knots[middle] <= point:
                left = middle
            else:
                right = middle - one
        result[index] = values[left] + slopes[left] * (point - knots[left]) + square * point * point
    return result


@simd.kernel
def root(points: Floats, start: float, scale: float, most: float) -> Floats:
    """The square root of the scaled excess over `start`, or 0 if there is none."""
    result = np.empty(len(points))
    for index in range(len(points)):
        result[index] = np.sqrt(min(max((points[index] - start) * scale, 0.0), most))
    return result

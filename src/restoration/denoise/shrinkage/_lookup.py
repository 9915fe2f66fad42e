"""The loop of `Curve`."""

import math

from iqa.checks import Floats
from restoration.kernels.simd import kernel
from restoration.transforms.base import Reals


@kernel
def shrink(values: Reals, threshold: float, reach: float, gains: Floats, shrunk: Reals) -> None:
    last = len(gains) - 1
    for i in range(values.size):
        excess = abs(values[i]) - threshold
        if excess <= 0:
            shrunk[i] = 0
            continue
        place = last * math.sqrt(excess / (excess + reach))
        knot = int(place) if place < last else last - 1  # which keeps a NaN within the table
        shrunk[i] = values[i] * (gains[knot] + (place - knot) * (gains[knot + 1] - gains[knot]))

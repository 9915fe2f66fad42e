"""The loop of the iterative fit. The darkest level is 0, and variances are near 1."""

import numpy as np

from iqa.checks import Floats, Integers
from restoration.kernels.simd import inlined, kernel

TARGET_STEP = 0.02
_FLOOR = 1e-5
_TOLERANCE = 1e-7
_MEDIAN_SIZE = 0.6744897501960817  # of a standard normal variable


@kernel
def iterate(
    stack: Floats,
    corners: Integers,
    side: int,
    taps: Floats,
    span: float,
    targets: Floats,
) -> Floats:
    """The variances at the levels 0 and `span`.

    `targets` holds the stabilised standard deviation at every `TARGET_STEP` photons.
    """
    steps = len(corners)
    damped, damped_variance = np.ones(2), np.zeros(2)
    sums, square_sums = np.zeros((steps + 1, 2)), np.zeros((steps + 1, 2))
    slopes = np.empty(2)
    block = np.empty((side, side))
    for k in range(1, steps + 1):
        index, top, left = corners[k - 1]
        gain = (damped[1] - damped[0]) / span
        level = _stabilise(stack[index], top, left, gain, damped[0], block)
        variance = max(damped[0] + gain * level, _FLOOR)
        sizes = _detail_sizes(block, taps)
        place = variance / max(gain**2, _FLOOR) / TARGET_STEP + 0.5
        if place < len(targets):  # too few photons for a median
            spread = np.sqrt(np.mean(sizes**2)) / targets[max(int(place), 1)]
        else:
            spread = np.median(sizes) / _MEDIAN_SIZE

        # The spread goes as the inverse root of the variance that is assumed at the block's level.
        share = level / span
        slopes[0], slopes[1] = -(1 - share) / (2 * variance), -share / (2 * variance)
        length = min(spread - 1, 1) / (slopes[0] ** 2 + slopes[1] ** 2)

        recent = min(int(np.ceil(3 * np.sqrt(k))) + 1, k)
        change = 0.0
        for i in range(2):
            undamped = damped[i] - length * slopes[i]
            sums[k, i] = sums[k - 1, i] + undamped
            square_sums[k, i] = square_sums[k - 1, i] + undamped**2
            mean = (sums[k, i] - sums[k - recent, i]) / recent
            scatter = (square_sums[k, i] - square_sums[k - recent, i]) / recent - mean**2
            scatter = max(scatter, _FLOOR**2)
            keep = scatter / (scatter + damped_variance[i] + 4 / k * scatter)
            damped_variance[i] = keep**2 * damped_variance[i] + (1 - keep) ** 2 * scatter
            updated = max(keep * damped[i] + (1 - keep) * undamped, _FLOOR)
            change += abs(updated - damped[i]) / updated
            damped[i] = updated
        if change < _TOLERANCE:
            break
    return damped


@inlined
def _stabilise(image: Floats, top: int, left: int, gain: float, dark: float, out: Floats) -> float:
    """Write a block's generalised Anscombe transform, less a constant, and return its level."""
    side = len(out)
    base = dark + 3 / 8 * gain**2
    root, total = np.sqrt(base), 0.0
    for y in range(side):
        row = image[top + y, left : left + side]
        for x in range(side):
            total += row[x]
            # This form has no division by the gain, which may be zero.
            value = row[x] if gain * row[x] > -base else -base / gain
            out[y, x] = 2 * value / (np.sqrt(max(base + gain * value, 0.0)) + root)
    return total / side**2


@inlined
def _detail_sizes(block: Floats, taps: Floats) -> Floats:
    side = len(block)
    count = (side - len(taps)) // 2 + 1
    sizes, row = np.empty(count * count), np.empty(side)
    for y in range(count):
        row[:] = 0
        for t in range(len(taps)):
            for x in range(side):
                row[x] += taps[t] * block[2 * y + t, x]
        for x in range(count):
            detail = 0.0
            for t in range(len(taps)):
                detail += taps[t] * row[2 * x + t]
            sizes[y * count + x] = abs(detail)
    return sizes

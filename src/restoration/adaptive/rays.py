"""How far each pixel's neighbourhood reaches along eight rays, by the ICI rule (Foi, 2007).

A ray of length h is the pixel itself and h - 1 steps in one of `DIRECTIONS`. Its estimate of the
pixel mixes the mean of those values with the end of the straight line fitted to them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from restoration.kernels.simd import kernel

DIRECTIONS = np.array([(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)])
"""Steps (down, right), anticlockwise from the right."""


def ray_weights(length: int, mixture: float) -> Floats:
    """The taps along a ray. A `mixture` of 1 is the mean, and 0 the fitted line.

    >>> ray_weights(3, 0) * 6
    array([ 5.,  2., -1.])
    """
    line = (4 * length - 2 - 6 * np.arange(length)) / (length * (length + 1))
    return np.asarray(mixture / length + (1 - mixture) * line)


def ray_stds(
    autocovariance: Floats, lengths: Sequence[int], mixtures: Sequence[float] | float
) -> Floats:
    """The noise in each ray's estimate, as ``(8, scales)``.

    `autocovariance` has its zero lag at ``shape // 2``, and is zero beyond its edges: white noise
    is ``[[variance]]``.

    >>> ray_stds(np.array([[36.0]]), [1, 4, 9], 1)[0]
    array([6., 3., 2.])
    """
    longest = max(lengths)
    padded = np.pad(autocovariance, longest)
    steps = np.arange(1 - longest, longest)
    rows, cols = np.array(padded.shape)[:, None, None] // 2 + DIRECTIONS.T[:, :, None] * steps
    along = padded[rows, cols]
    variances = [
        along @ np.pad(np.correlate(taps, taps, "full"), longest - len(taps))
        for taps in _taps(lengths, mixtures)
    ]
    return np.asarray(np.sqrt(np.maximum(variances, 0)).T)


def select_scales(
    image: Floats,
    lengths: Sequence[int],
    mixtures: Sequence[float] | float,
    stds: Floats,
    gamma: float,
    variances: Floats | None = None,
    rows: slice = slice(None),
) -> NDArray[np.uint8]:
    """For each direction and pixel, the index of the longest ray that agrees with all shorter.

    Parameters
    ----------
    image : (rows, cols) ndarray
    lengths : sequence of int
        Increasing, from 1. A ray that would leave the image is never chosen.
    mixtures : float, or one for each length
        As in `ray_weights`.
    stds : (8, scales) ndarray
        From `ray_stds`.
    gamma : float
        The confidence intervals' half-width, in standard deviations.
    variances : (rows, cols) ndarray, optional
        Multiplies the noise's variance at each pixel. This is exact for white noise.
    rows : slice
        Only these rows are answered for, so that threads can share an image.

    Returns
    -------
    (8, rows, cols) ndarray of uint8

    Examples
    --------
    Rays to the right stop at the edge, and at the end of the image:

    >>> image, lengths = np.array([[0.0, 0, 0, 50, 50]]), [1, 2, 3]
    >>> select_scales(image, lengths, 1, ray_stds(np.ones((1, 1)), lengths, 1), 2)[0]
    array([[2, 1, 0, 1, 0]], dtype=uint8)
    """
    taps = _taps(lengths, mixtures)
    # Taps are linear in the step, so running sums give every estimate and its variance.
    lines = np.array([(each[0], each[1] - each[0] if len(each) > 1 else 0) for each in taps])
    widths = gamma * np.asarray(stds, float)
    if variances is None:
        variances = np.empty((0, 0))
    else:
        widths = widths / [np.linalg.norm(each) for each in taps]
    first, stop, _ = rows.indices(len(image))
    chosen = np.zeros((len(DIRECTIONS), stop - first, image.shape[1]), np.uint8)
    # Writeable too, or numba would compile the kernel again for a study's read-only cases.
    image, variances, widths = (
        np.require(a, float, ["C", "W"]) for a in (image, variances, widths)
    )
    _walk(image, variances, np.array(lengths, np.int64), lines, widths, first, chosen)
    return chosen


def _taps(lengths: Sequence[int], mixtures: Sequence[float] | float) -> list[Floats]:
    shares = np.broadcast_to(mixtures, len(lengths))
    return [ray_weights(length, share) for length, share in zip(lengths, shares, strict=True)]


@kernel
def _walk(
    image: Floats,
    variances: Floats,
    lengths: NDArray[np.int64],
    lines: Floats,
    widths: Floats,
    first: int,
    chosen: NDArray[np.uint8],
) -> None:
    rows, cols = image.shape
    varies = variances.size > 0
    sum0, sum1, lower, upper = np.empty(cols), np.empty(cols), np.empty(cols), np.empty(cols)
    noise0, noise1, noise2, spread = np.empty(cols), np.empty(cols), np.empty(cols), np.ones(cols)
    for row in range(first, first + chosen.shape[1]):
        for direction in range(len(DIRECTIONS)):
            down, right = DIRECTIONS[direction, 0], DIRECTIONS[direction, 1]
            counts = chosen[direction, row - first]
            for col in range(cols):
                sum0[col] = sum1[col] = noise0[col] = noise1[col] = noise2[col] = 0
                lower[col], upper[col] = -np.inf, np.inf
            scale = 0
            for step in range(lengths[-1]):
                source, shift = row + step * down, step * right
                if not 0 <= source < rows or abs(shift) >= cols:
                    break
                # Unsigned indices let these loops vectorise.
                start, stop = np.uint64(max(0, -shift)), np.uint64(min(cols, cols - shift))
                ahead = np.uint64(shift)
                for at in range(start, stop):
                    value = image[source, at + ahead]
                    sum0[at] += value
                    sum1[at] += step * value
                if varies:
                    for at in range(start, stop):
                        value = variances[source, at + ahead]
                        noise0[at] += value
                        noise1[at] += step * value
                        noise2[at] += step * step * value
                if step + 1 < lengths[scale]:
                    continue
                tap, slope, width = lines[scale, 0], lines[scale, 1], widths[direction, scale]
                if varies:
                    for at in range(start, stop):
                        mixed = tap * (tap * noise0[at] + 2 * slope * noise1[at])
                        spread[at] = np.sqrt(abs(mixed + slope * slope * noise2[at]))
                for at in range(start, stop):
                    estimate, margin = tap * sum0[at] + slope * sum1[at], width * spread[at]
                    lower[at] = max(lower[at], estimate - margin)
                    upper[at] = min(upper[at], estimate + margin)
                if scale:
                    for at in range(start, stop):
                        counts[at] += lower[at] <= upper[at]
                scale += 1

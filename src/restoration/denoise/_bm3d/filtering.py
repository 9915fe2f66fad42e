"""Collaborative filtering of every group in a tile.

The search window slides down the tile. Half spectra are kept only for the rows under it, in rings
that stay in the processor's cache: a row is transformed as the window reaches it, and the blocks
that were added to it are turned back into pixels once the window has passed.
"""

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d import aggregation, rows, shrinkage, speckle, transforms
from restoration.denoise._bm3d.correlation import group_variances
from restoration.denoise._bm3d.matching import Matches
from restoration.denoise._bm3d.transforms import AREA, PART, Basis
from restoration.kernels import simd
from restoration.kernels.tiles import BLOCK


@simd.kernel
def filter_groups(
    noisy: NDArray[np.float32],
    pilot: NDArray[np.float32] | None,
    matches: Matches,
    row_reach: int,
    basis: Basis,
    noise_floor: float,
    covariances: NDArray[np.float32] | None,
    subbands: speckle.Subbands | None,
) -> NDArray[np.float32]:
    """Sum the weighted estimates of each pixel, and their weights, into ``(2, rows, cols)``.

    Groups are shrunk by a Wiener filter if there is a pilot, and by a hard threshold if not.
    No match may lie more than `row_reach` rows from its reference. `covariances` is that of a
    `Correlation`, or None for white noise. Given `subbands`, the noise is `speckle`.
    """
    tops, lefts, counts = matches
    height, width = noisy.shape
    forward, inverse, window, row_weights, inverse_row_weights = basis

    n_slots = min(2 * row_reach + 1, height)
    slots = np.empty(height, np.intp)
    for top in range(height):
        slots[top] = top % n_slots
    rings = simd.aligned_empty((3, n_slots, width * BLOCK), np.float32)
    noisy_ring, pilot_ring, sum_ring = rings[0], rings[1], rings[2]
    sum_ring.fill(0)
    pending = np.zeros(width * BLOCK, np.float32)
    flat_sums = np.zeros((2 * height + BLOCK) * width + PART, np.float32)
    sums = flat_sums[: 2 * noisy.size].reshape((2, height, width))
    weights = flat_sums[noisy.size :]

    groups = simd.aligned_empty((3, tops.shape[2], AREA), np.float32)
    group, pilot_group, variances = groups[0], groups[1], groups[2]
    places, ends = np.empty(tops.shape[2], np.intp), np.empty(tops.shape[2], np.intp)

    n_entered = n_left = 0
    for row in range(len(counts)):
        while n_entered <= min(tops[row, 0, 0] + row_reach, height - BLOCK):
            slot = slots[n_entered]
            transforms.transform_columns(noisy, n_entered, forward, noisy_ring[slot])
            if pilot is not None:
                transforms.transform_columns(pilot, n_entered, forward, pilot_ring[slot])
            n_entered += 1

        for col in range(counts.shape[1]):
            size = _floor_power_of_two(counts[row, col])
            first = (row * counts.shape[1] + col) * tops.shape[2]
            for block in range(size):
                top, left = simd.element(tops, first + block), simd.element(lefts, first + block)
                places[block] = (simd.element(slots, top) * width + left) * BLOCK
                ends[block] = (top + BLOCK - 1) * width + left + BLOCK - 1
            _analyse(noisy_ring, places, size, row_weights, group)
            if pilot is not None:
                _analyse(pilot_ring, places, size, row_weights, pilot_group)
            if subbands is not None:
                if pilot is None:
                    variance = speckle.shrink_subbands(group, pilot_group, subbands, noise_floor)
                else:
                    variance = speckle.wiener(group, pilot_group, size, noise_floor)
            elif covariances is None:
                variance = _shrink(group, pilot, pilot_group, size, noise_floor, None)
            else:
                group_variances(covariances, tops[row, col], lefts[row, col], size, variances)
                variance = _shrink(group, pilot, pilot_group, size, noise_floor, variances)
            # The less noise is left in a group, the more it is trusted.
            weight = np.float32(1 / variance)
            transforms.inverse_haar(group, size)
            for block in range(size):
                rows.add_inverse(
                    group, block, inverse_row_weights, window, weight, sum_ring, places[block]
                )
                weights[np.uintp(ends[block])] += weight

        is_last = row == len(counts) - 1
        while n_left < (height if is_last else tops[row + 1, 0, 0] - row_reach):
            aggregation.finish_row(sum_ring[slots[n_left]], inverse, pending, sums[0, n_left])
            n_left += 1
    for stride in (1, width):
        aggregation.spread_weights(weights, noisy.size, stride, window)
    return sums


@simd.inlined
def _analyse(
    ring: NDArray[np.float32],
    places: NDArray[np.intp],
    size: int,
    row_weights: NDArray[np.float32] | None,
    group: NDArray[np.float32],
) -> None:
    """Write the 3-D spectrum of the blocks at some flat indices of a ring."""
    for block in range(size):
        rows.transform(ring, places[block], row_weights, group, block)
    transforms.haar(group, size)


@simd.inlined
def _shrink(
    group: NDArray[np.float32],
    pilot: NDArray[np.float32] | None,
    pilot_group: NDArray[np.float32],
    size: int,
    noise_floor: float,
    variances: NDArray[np.float32] | None,
) -> float:
    if pilot is None:
        return shrinkage.hard_threshold(group, size, noise_floor, variances)
    return shrinkage.wiener(group, pilot_group, size, noise_floor, variances)


@simd.inlined
def _floor_power_of_two(number: int) -> int:
    power = 1
    while 2 * power <= number:
        power *= 2
    return power

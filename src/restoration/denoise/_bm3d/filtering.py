"""Collaborative filtering of every group in a tile.

The search window slides down the tile. Half spectra are kept only for the rows under it, in rings
that stay in the processor's cache: a row is transformed as the window reaches it, and the blocks
that were added to it are turned back into pixels once the window has passed.
"""

import numpy as np
from numpy.typing import NDArray

from restoration import _simd as simd
from restoration.denoise._bm3d import aggregation, shrinkage, transforms
from restoration.denoise._bm3d.matching import Matches
from restoration.denoise._bm3d.transforms import AREA, BLOCK, Basis


@simd.kernel
def filter_groups(
    noisy: NDArray[np.float32],
    pilot: NDArray[np.float32] | None,
    matches: Matches,
    row_reach: int,
    basis: Basis,
    noise_floor: float,
) -> NDArray[np.float32]:
    """Return, for each pixel, the weighted sum of its estimates and the sum of their weights.

    Groups are shrunk by a Wiener filter if there is a pilot, and by a hard threshold if not.
    No match may lie more than `row_reach` rows from its reference.
    """
    corners, counts = matches
    rows, cols = noisy.shape
    n_tops = rows - BLOCK + 1
    forward, inverse = transforms.widen(basis.forward), transforms.widen(basis.inverse)

    n_slots = 2 * _floor_power_of_two(2 * row_reach + 1)
    ring_shape = (n_slots, cols, BLOCK)
    noisy_ring = simd.aligned_empty(n_slots * cols * BLOCK, np.float32)
    pilot_ring = simd.aligned_empty(0 if pilot is None else noisy_ring.size, np.float32)
    sum_ring = simd.aligned_empty(noisy_ring.size, np.float32)
    sum_ring[:] = 0
    block_weights = np.zeros((rows, cols + BLOCK), np.float32)
    sums = np.zeros((2, cols, rows), np.float32)

    starts = np.empty(corners.shape[2], np.intp)
    group = simd.aligned_empty(starts.size * AREA, np.float32)
    pilot_group = simd.aligned_empty(group.size, np.float32)

    n_entered = n_left = 0
    for row in range(counts.shape[0]):
        top = corners[row, 0, 0, 0]
        while n_entered < min(top + row_reach + 1, n_tops):
            slot = n_entered % n_slots
            transforms.transform_columns(
                noisy, n_entered, basis.forward, noisy_ring.reshape(ring_shape)[slot]
            )
            if pilot is not None:
                transforms.transform_columns(
                    pilot, n_entered, basis.forward, pilot_ring.reshape(ring_shape)[slot]
                )
            n_entered += 1

        for col in range(counts.shape[1]):
            size = _floor_power_of_two(counts[row, col])
            for block in range(size):
                slot = corners[row, col, block, 0] & (n_slots - 1)
                starts[block] = (slot * cols + corners[row, col, block, 1]) * BLOCK
            _analyse(noisy_ring, starts, size, forward, group)
            if pilot is None:
                variance = shrinkage.hard_threshold(group, size, noise_floor)
            else:
                _analyse(pilot_ring, starts, size, forward, pilot_group)
                variance = shrinkage.wiener(group, pilot_group, size, noise_floor)
            weight = np.float32(1 / variance)
            _synthesise(group, size, weight, inverse, starts, sum_ring)
            for block in range(size):
                block_weights[
                    corners[row, col, block, 0], corners[row, col, block, 1] + BLOCK - 1
                ] += weight

        is_last = row == counts.shape[0] - 1
        while n_left < (n_entered if is_last else corners[row + 1, 0, 0, 0] - row_reach):
            half = sum_ring.reshape(ring_shape)[n_left % n_slots]
            aggregation.add_pixels(half, n_left, basis.inverse, sums[0])
            aggregation.add_weights(block_weights[n_left], n_left, basis.window, sums[1])
            half[:] = 0
            n_left += 1
    return sums


@simd.inlined
def _analyse(ring, starts, size, forward, group):
    for block in range(size):
        simd.store(group, block * AREA, transforms.transform_rows(ring, starts[block], forward))
    transforms.haar(group, size)


@simd.inlined
def _synthesise(group, size, weight, inverse, starts, ring):
    transforms.inverse_haar(group, size)
    for block in range(size):
        estimate = transforms.transform_rows(group, block * AREA, inverse)
        start = starts[block]
        simd.store(ring, start, simd.multiply_add(estimate, weight, simd.load(ring, start, AREA)))


@simd.inlined
def _floor_power_of_two(number: int) -> int:
    power = 1
    while 2 * power <= number:
        power *= 2
    return power

"""Collaborative filtering of every group in a tile.

The search window slides down the tile. Half spectra are kept only for the rows under it, in rings
that stay in the processor's cache: a row is transformed as the window reaches it, and the blocks
that were added to it are turned back into pixels once the window has passed.
"""

import numpy as np
from numpy.typing import NDArray

from restoration.denoise._bm3d import aggregation, shrinkage, speckle, transforms
from restoration.denoise._bm3d.correlation import group_variances
from restoration.denoise._bm3d.matching import Matches
from restoration.denoise._bm3d.transforms import AREA, Basis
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
    """Sum the weighted estimates of each pixel, and their weights, into ``(2, cols, rows)``.

    Groups are shrunk by a Wiener filter if there is a pilot, and by a hard threshold if not.
    No match may lie more than `row_reach` rows from its reference. `covariances` is that of a
    `Correlation`, or None for white noise. Given `subbands`, the noise is `speckle`.
    """
    tops, lefts, counts = matches
    rows, cols = noisy.shape
    forward, inverse = transforms.widen(basis.forward), transforms.widen(basis.inverse)

    n_slots = 2 * row_reach + 1
    slots = np.empty(rows, np.intp)
    for top in range(rows):
        slots[top] = top % n_slots
    rings = simd.aligned_empty((3, n_slots, cols, BLOCK), np.float32)
    noisy_ring, pilot_ring, sum_ring = rings[0], rings[1], rings[2]
    block_weights = np.zeros((rows, cols + BLOCK), np.float32)
    sums = np.zeros((2, cols, rows), np.float32)

    groups = simd.aligned_empty((3, tops.shape[2], AREA), np.float32)
    group, pilot_group, variances = groups[0], groups[1], groups[2]
    places = np.empty(tops.shape[2], np.intp)

    n_entered = n_left = 0
    for row in range(len(counts)):
        while n_entered <= min(tops[row, 0, 0] + row_reach, rows - BLOCK):
            slot = slots[n_entered]
            transforms.transform_columns(noisy[n_entered:], basis.forward, noisy_ring[slot])
            if pilot is not None:
                transforms.transform_columns(pilot[n_entered:], basis.forward, pilot_ring[slot])
            sum_ring[slot].fill(0)
            n_entered += 1

        for col in range(counts.shape[1]):
            size = _floor_power_of_two(counts[row, col])
            for block in range(size):
                slot = slots[np.uint32(tops[row, col, block])]
                places[block] = (slot * cols + lefts[row, col, block]) * BLOCK
            _analyse(noisy_ring, places, size, forward, group)
            if pilot is not None:
                _analyse(pilot_ring, places, size, forward, pilot_group)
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
            _synthesise(group, size, inverse, weight, places, sum_ring)
            for block in range(size):
                right = lefts[row, col, block] + BLOCK - 1
                block_weights[np.uint32(tops[row, col, block]), np.uint32(right)] += weight

        is_last = row == len(counts) - 1
        while n_left < (n_entered if is_last else tops[row + 1, 0, 0] - row_reach):
            aggregation.add_pixels(sum_ring[slots[n_left]], n_left, basis.inverse, sums[0])
            aggregation.add_weights(block_weights[n_left], n_left, basis.window, sums[1])
            n_left += 1
    return sums


@simd.inlined
def _analyse(
    ring: NDArray[np.float32],
    places: NDArray[np.intp],
    size: int,
    forward: NDArray[np.float32],
    group: NDArray[np.float32],
) -> None:
    """Write the 3-D spectrum of the blocks at some flat indices of a ring."""
    for block in range(size):
        simd.store(group, (block, 0), transforms.transform_rows(ring, places[block], forward))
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
def _synthesise(
    group: NDArray[np.float32],
    size: int,
    inverse: NDArray[np.float32],
    weight: np.float32,
    places: NDArray[np.intp],
    ring: NDArray[np.float32],
) -> None:
    """Take a 3-D spectrum back to half spectra, and add them where they came from."""
    transforms.inverse_haar(group, size)
    for block in range(size):
        estimate = transforms.transform_rows(group, block * AREA, inverse)
        total = simd.multiply_add(estimate, weight, simd.load(ring, places[block], AREA))
        simd.store(ring, places[block], total)


@simd.inlined
def _floor_power_of_two(number: int) -> int:
    power = 1
    while 2 * power <= number:
        power *= 2
    return power

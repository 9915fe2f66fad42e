"""Pick the few smallest of a thousand distances, with hardly a branch to mispredict.

A *key* is the bit pattern of a float32 distance with the candidate's index in place of the lowest
bits. Keys are unique integers that sort as the distances do, and carry their index with them.
"""

import numpy as np
from numpy.typing import NDArray

from restoration import _simd as simd

LANES = 32
_INDEX_MASK = 2**12 - 1
_LAST_KEY = 2**31 - 1


@simd.inlined
def make_keys(distances: simd.Vector, first_index: int) -> simd.Vector:
    """Make the keys of `LANES` consecutive candidates, out of at most 4096."""
    return (simd.float_bits(distances) & ~_INDEX_MASK) | (simd.lane_numbers(LANES) + first_index)


@simd.inlined
def key_index(key: int) -> int:
    """Recover the index of a candidate."""
    return key & _INDEX_MASK


@simd.inlined
def select_smallest(
    keys: NDArray[np.int32],
    count: int,
    limit: float,
    best: NDArray[np.int32],
    scratch: NDArray[np.int64],
) -> int:
    """Sort into `best` up to `count` keys whose distance is within `limit`; return how many.

    `best` has `LANES` elements, and `scratch` one for every `LANES` keys and one more.
    """
    limit_key = simd.max_lanes(simd.float_bits(simd.splat(limit, 1))) | _INDEX_MASK
    bound = min(_upper_bound(keys, count, best), limit_key)

    # List the vectors that hold a key within the bound: where each starts, above a bit per lane.
    n_listed = 0
    for start in range(0, keys.size, LANES):
        lanes = simd.bitmask(simd.load(keys, start, LANES) <= bound)
        scratch[np.uintp(n_listed)] = start << LANES | lanes
        n_listed += lanes != 0

    ordered = simd.splat(_LAST_KEY, LANES)
    n_found = position = 0
    while position < n_listed:
        entry = scratch[np.uintp(position)]
        ordered = _insert(ordered, keys[np.uintp((entry >> LANES) + simd.first_lane(entry))])
        n_found += 1
        entry &= entry - 1  # Clears the lowest bit.
        scratch[np.uintp(position)] = entry
        position += entry % 2**LANES == 0
    simd.store(best, 0, ordered)
    return min(n_found, count)


@simd.inlined
def _upper_bound(keys: NDArray[np.int32], count: int, scratch: NDArray[np.int32]) -> int:
    """Find a key with at least `count` keys up to it, and seldom many more.

    The minima of the lanes are distinct keys, so the `count`-th smallest of them will do.
    """
    minima = simd.splat(_LAST_KEY, LANES)
    for start in range(0, keys.size, LANES):
        # Rotating keeps the good matches along a vertical edge from sharing one lane.
        minima = simd.minimum(simd.shift_in(minima, minima, 7), simd.load(keys, start, LANES))
    simd.store(scratch, 0, minima)
    ranks = simd.splat(0, LANES)
    for lane in range(LANES):
        ranks = simd.where(scratch[lane] < minima, ranks + 1, ranks)
    bound: int = simd.max_lanes(simd.where(ranks < count, minima, -_LAST_KEY))
    return bound


@simd.inlined
def _insert(ordered: simd.Vector, key: int) -> simd.Vector:
    """Insert a key into an ascending vector, whose last lane drops out."""
    spread = simd.splat(key, LANES)
    return simd.minimum(ordered, simd.maximum(simd.shift_in(ordered, spread, 1), spread))

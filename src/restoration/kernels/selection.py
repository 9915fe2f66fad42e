"""Pick the few smallest of a thousand distances, with hardly a branch to mispredict.

A *key* is the bit pattern of a float32 distance with the candidate's index in place of the lowest
bits. Keys are unique integers that sort as the distances do, and carry their index with them.
"""

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import simd

LANES = 32
MAX_KEYS = 2**11
SCRATCH_SIZE = 2 * MAX_KEYS // LANES

_INDEX_BITS = MAX_KEYS - 1
_LAST_KEY = 2**31 - 1
# Skipping a few keys keeps the good matches along a vertical edge from sharing one lane.
_SKEWED_ROW = LANES + 2


@simd.inlined
def make_keys(distances: simd.Vector, first_index: int) -> simd.Vector:
    """Make the keys of `LANES` consecutive candidates."""
    return (simd.float_bits(distances) & ~_INDEX_BITS) | (simd.lane_numbers(LANES) + first_index)


@simd.inlined
def smallest(
    keys: NDArray[np.int32], count: int, limit: float, scratch: NDArray[np.int32]
) -> tuple[simd.Vector, int]:
    """Find up to `count` candidates within a distance: their indices in order, and how many."""
    limit_key = int(np.float32(limit).view(np.int32)) | _INDEX_BITS
    bound = min(_upper_bound(keys, count, scratch), limit_key)
    n_found = _shortlist(keys, bound, scratch)
    ordered = simd.splat(_LAST_KEY, LANES)
    entry = 0
    for _ in range(n_found):
        start, lanes = scratch[np.uintp(entry)], scratch[np.uintp(entry + 1)]
        ordered = _insert(ordered, keys[np.uintp(start + simd.first_lane(lanes))])
        # One loop over all entries, since a loop over the lanes of each would be mispredicted.
        others = np.int32(lanes & (lanes - 1))
        scratch[np.uintp(entry + 1)] = others
        entry += 2 * (others == 0)
    return ordered & _INDEX_BITS, min(n_found, count)


@simd.inlined
def _upper_bound(keys: NDArray[np.int32], count: int, scratch: NDArray[np.int32]) -> int:
    """Find a key with at least `count` keys up to it, and seldom many more.

    The minima of the lanes are distinct keys, so the `count`-th smallest of them will do.
    """
    minima = simd.splat(_LAST_KEY, LANES)
    for start in range(0, keys.size - LANES + 1, _SKEWED_ROW):
        minima = simd.minimum(minima, simd.load(keys, start, LANES))
    simd.store(scratch, 0, minima)
    ranks = simd.splat(0, LANES)
    for lane in range(LANES):
        ranks = simd.where(scratch[lane] < minima, ranks + 1, ranks)
    bound: int = simd.max_lanes(simd.where(ranks < count, minima, -_LAST_KEY))
    return bound


@simd.inlined
def _shortlist(keys: NDArray[np.int32], bound: int, out: NDArray[np.int32]) -> int:
    """Count the keys up to a bound. List the start and bitmask of each vector that holds any."""
    n_found = entry = 0
    for start in range(0, keys.size, LANES):
        lanes = simd.bitmask(simd.load(keys, start, LANES) < bound + 1)  # x86 has no <=
        out[np.uintp(entry)], out[np.uintp(entry + 1)] = start, lanes
        entry += 2 * (lanes != 0)
        n_found += simd.count_lanes(lanes)
    return n_found


@simd.inlined
def _insert(ordered: simd.Vector, key: int) -> simd.Vector:
    """Insert a key into an ascending vector, whose last lane drops out."""
    spread = simd.splat(key, LANES)
    return simd.minimum(ordered, simd.maximum(simd.shift_in(ordered, spread, 1), spread))

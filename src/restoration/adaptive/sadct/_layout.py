"""Where a support's pixels lie, and moving them between an image and packed lines.

A support's *lines* are its rows, or the rows of the transposed image if columns go first. Packing
closes each line's gaps and moves it to the start of a row of `PITCH` numbers. All arrays are flat.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from restoration.kernels import simd

Singles: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int32]

LANES = 16
PITCH = 32
REACH = 11  # of a support from its centre
SIDES = 2 * REACH + 2  # tables have an entry for each length below this
GRID = PITCH * PITCH


class Layout(NamedTuple):
    """One support. A *run* is a stretch of a line that has no gap and fits in a vector."""

    masks: Integers  # for each line, a bit for each pixel
    run_sources: Integers  # from the centre, in the image
    run_targets: Integers  # in the packed lines
    run_lengths: Integers
    line_lengths: Integers


class Extent(NamedTuple):
    """The counts that go with a `Layout`."""

    top: int  # the first of `masks` that is not empty
    lines: int
    longest: int
    runs: int
    size: int


def new_layout() -> Layout:
    return Layout(*np.zeros((len(Layout._fields), GRID), np.int32))


def zeros(size: int) -> Singles:
    array = simd.aligned_empty((size,), np.float32)
    array.fill(0)
    return array


@simd.inlined
def at(array: NDArray[Any], index: int) -> Any:
    """Index without the test for a negative number."""
    return array[np.uintp(index)]


@simd.inlined
def lay_out(layout: Layout, stride: int) -> Extent:
    """Fill in the rest of a layout from its masks, for an image whose rows are `stride` apart."""
    occupied = simd.bitmask(simd.splat(0, PITCH) < simd.load(layout.masks, 0, PITCH))
    top, lines = simd.first_lane(occupied), simd.count_lanes(occupied)
    runs = size = longest = 0
    for line in range(lines):
        bits, packed = np.int64(at(layout.masks, top + line)), 0
        while bits:
            start = simd.first_lane(bits)
            length = min(simd.first_lane(~(bits >> start)), LANES)
            layout.run_sources[runs] = (top + line - REACH) * stride + start - REACH
            layout.run_targets[runs] = line * PITCH + packed
            layout.run_lengths[runs] = length
            bits &= -1 << (start + length)
            packed += length
            runs += 1
        layout.line_lengths[line] = packed
        size += packed
        longest = max(longest, packed)
    return Extent(top, lines, longest, runs, size)


@simd.inlined
def mean_over(image: Singles, centre: int, layout: Layout, extent: Extent) -> np.float32:
    total = simd.splat(0.0, LANES)
    for run in range(extent.runs):
        values = simd.load(image, centre + at(layout.run_sources, run), LANES)
        total += simd.where(_within(layout, run), values, 0)
    return np.float32(simd.sum_lanes(total) / extent.size)


@simd.inlined
def pack(
    image: Singles, centre: int, layout: Layout, extent: Extent, packed: Singles
) -> np.float32:
    """Pack a support less its mean, which is returned. Past a line's end lie stray values."""
    mean = mean_over(image, centre, layout, extent)
    for run in range(extent.runs):
        values = simd.load(image, centre + at(layout.run_sources, run), LANES)
        simd.store(packed, at(layout.run_targets, run), values - mean)
    return mean


@simd.inlined
def add_estimate(
    image: Singles,
    centre: int,
    layout: Layout,
    extent: Extent,
    packed: Singles,
    mean: np.float32,
    weight: np.float32,
) -> None:
    for run in range(extent.runs):
        values = (simd.load(packed, at(layout.run_targets, run), LANES) + mean) * weight
        _add(image, centre + at(layout.run_sources, run), _within(layout, run), values)


@simd.inlined
def add_constant(
    image: Singles, centre: int, layout: Layout, extent: Extent, value: np.float32
) -> None:
    values = simd.splat(value, LANES)
    for run in range(extent.runs):
        _add(image, centre + at(layout.run_sources, run), _within(layout, run), values)


@simd.inlined
def _within(layout: Layout, run: int) -> simd.Vector:
    return simd.lane_numbers(LANES) < at(layout.run_lengths, run)


@simd.inlined
def _add(image: Singles, index: int, chosen: simd.Vector, values: simd.Vector) -> None:
    simd.store(image, index, simd.load(image, index, LANES) + simd.where(chosen, values, 0))

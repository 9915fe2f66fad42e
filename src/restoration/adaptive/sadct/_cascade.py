"""The SA-DCT of packed lines: a DCT along each line, then one down each column of the results.

Alignment leaves gaps in those columns. The tables hold zeros there, and past each line's end, so
all loops over a support have the same few lengths and the processor foresees their ends.
Coefficient ``k`` of a column is at ``column * PITCH + k``.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from restoration.adaptive.sadct._layout import (
    GRID,
    LANES,
    PITCH,
    SIDES,
    Extent,
    Integers,
    Layout,
    Singles,
    at,
    zeros,
)
from restoration.adaptive.sadct.transform import aligned_places, cosines
from restoration.kernels import simd

_MATRIX = SIDES * PITCH


class Cascade(NamedTuple):
    """Tables, with an entry for each pair of a longest and an actual length, and room to work."""

    analysis: Singles  # pixel by column
    synthesis: Singles  # column by pixel
    filled: Integers  # 1 for each column that gets a coefficient
    line_matrices: Integers  # where each line's matrix starts
    ranks: Integers  # for each line and column, the coefficients above it
    heights: Integers  # of the columns
    halfway: Singles


def new_cascade() -> Cascade:
    line_matrices, ranks, heights = np.zeros((3, GRID), np.int32)
    return Cascade(*_tables(), line_matrices, ranks, heights, zeros(GRID))


@cache
def _tables() -> tuple[Singles, Singles, Integers]:
    shape = (SIDES, SIDES, SIDES, PITCH)
    analysis, synthesis = (zeros(SIDES * SIDES * _MATRIX).reshape(shape) for _ in range(2))
    filled = np.zeros((SIDES, SIDES, PITCH), np.int32)
    for length in range(1, SIDES):
        matrix = cosines(length)
        for longest in range(length, SIDES):
            places = aligned_places(length, longest)
            analysis[longest, length][:length, places] = matrix.T
            synthesis[longest, length][places, :length] = matrix
            filled[longest, length, places] = 1
    return analysis.ravel(), synthesis.ravel(), filled.ravel()


@simd.inlined
def align(cascade: Cascade, layout: Layout, extent: Extent) -> None:
    """Prepare for the transforms on one support."""
    counts = simd.splat(0, PITCH)
    for line in range(extent.lines):
        entry = extent.longest * SIDES + at(layout.line_lengths, line)
        cascade.line_matrices[line] = entry * _MATRIX
        simd.store(cascade.ranks, line * PITCH, counts)
        counts += simd.load(cascade.filled, entry * PITCH, PITCH)
    simd.store(cascade.heights, 0, counts)


@simd.inlined
def forward(cascade: Cascade, extent: Extent, packed: Singles, coefficients: Singles) -> None:
    for start in range(0, extent.longest, LANES):
        for line in range(extent.lines):
            matrix, total = at(cascade.line_matrices, line) + start, simd.splat(0.0, LANES)
            for pixel in range(extent.longest):
                waves = simd.load(cascade.analysis, matrix + pixel * PITCH, LANES)
                total = simd.multiply_add(waves, at(packed, line * PITCH + pixel), total)
            simd.store(cascade.halfway, line * PITCH + start, total)
    for start in range(0, extent.lines, LANES):
        for column in range(extent.longest):
            matrix, total = column_matrix(cascade, column) + start, simd.splat(0.0, LANES)
            for line in range(extent.lines):
                place = line * PITCH + column
                waves = simd.load(
                    cascade.analysis, matrix + at(cascade.ranks, place) * PITCH, LANES
                )
                total = simd.multiply_add(waves, at(cascade.halfway, place), total)
            simd.store(coefficients, column * PITCH + start, total)


@simd.inlined
def inverse(cascade: Cascade, extent: Extent, coefficients: Singles, packed: Singles) -> None:
    for start in range(0, extent.lines, LANES):
        for column in range(extent.longest):
            matrix, total = column_matrix(cascade, column) + start, simd.splat(0.0, LANES)
            for k in range(extent.lines):
                wave = simd.load(cascade.synthesis, matrix + k * PITCH, LANES)
                total = simd.multiply_add(wave, at(coefficients, column * PITCH + k), total)
            simd.store(cascade.halfway, column * PITCH + start, total)
    for start in range(0, extent.longest, LANES):
        for line in range(extent.lines):
            matrix, total = at(cascade.line_matrices, line) + start, simd.splat(0.0, LANES)
            for column in range(extent.longest):
                wave = simd.load(cascade.synthesis, matrix + column * PITCH, LANES)
                place = column * PITCH + at(cascade.ranks, line * PITCH + column)
                total = simd.multiply_add(wave, at(cascade.halfway, place), total)
            simd.store(packed, line * PITCH + start, total)


@simd.inlined
def column_matrix(cascade: Cascade, column: int) -> int:
    """Where the plain DCT of a column's height starts, in either table."""
    height: int = at(cascade.heights, column)
    return height * (SIDES + 1) * _MATRIX

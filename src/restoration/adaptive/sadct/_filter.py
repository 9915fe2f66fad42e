"""Shrinking and summing the local estimates of the supports whose centres lie in one tile."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from restoration.adaptive.sadct._adapted import Adapted, combine, orthonormalise, project
from restoration.adaptive.sadct._cascade import Cascade, align, forward, inverse
from restoration.adaptive.sadct._layout import (
    LANES,
    PITCH,
    REACH,
    Extent,
    Integers,
    Layout,
    Singles,
    add_constant,
    add_estimate,
    lay_out,
    mean_over,
    pack,
)
from restoration.adaptive.sadct._variances import Variances, look_up
from restoration.adaptive.sadct.supports import outline
from restoration.kernels import simd

# Centres are visited in the order of Bayer's dither, so that those which are skipped lie evenly.
_PERIOD = 8
_CORNERS = np.array([(0, 0), (1, 1), (0, 1), (1, 0)])
_PHASES = (4 * _CORNERS + 2 * _CORNERS[:, None] + _CORNERS[:, None, None]).reshape(-1, 2)


class Tile(NamedTuple):
    """Squares around a tile, flat, by channel and whether they are transposed."""

    noisy: Singles
    pilot: Singles  # empty for the hard threshold
    variance_maps: Singles  # empty if the noise is uniform
    sums: Singles
    weights: Singles
    overlaps: Singles  # one for all channels
    side: int
    margin: int
    top: int
    bottom: int
    left: int
    right: int


class Work(NamedTuple):
    """Room for one support."""

    layout: Layout
    cascade: Cascade
    adapted: Adapted
    packed: Singles
    coefficients: Singles
    guide: Singles
    relative: Singles  # the coefficients' variances; they start as 1


# Nothing is allocated here, and counting references would take longer than the transforms.
@numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload, untyped-decorator]
def filter_tile(
    tile: Tile,
    stencils: Integers,
    scales: Integers,
    indices: NDArray[np.uint8],
    variances: Variances,
    factor: float,
    overlap: int,
    work: Work,
) -> None:
    side, area, (_, rows, cols) = tile.side, tile.side**2, indices.shape
    for phase in range(len(_PHASES)):
        for row in range(tile.top + _PHASES[phase, 0], tile.bottom, _PERIOD):
            for col in range(tile.left + _PHASES[phase, 1], tile.right, _PERIOD):
                down, along = row - tile.top + tile.margin, col - tile.left + tile.margin
                plain, turned = down * side + along, area + along * side + down
                if tile.overlaps[plain] + tile.overlaps[turned] >= overlap:
                    continue
                transposed, masks = outline(stencils, scales, indices, row, col)
                if transposed:
                    centre, masks = turned, _cropped(masks, col, cols, row, rows)
                else:
                    centre, masks = plain, _cropped(masks, row, rows, col, cols)
                simd.store(work.layout.masks, 0, masks)
                extent = lay_out(work.layout, side)
                add_constant(tile.overlaps, centre, work.layout, extent, np.float32(1))
                columns, heights = _prepare(work, extent)
                of_mean = look_up(
                    variances, (row, col), transposed, columns, heights, work.relative
                )
                for place in range(centre, tile.noisy.size - LANES, 2 * area):
                    _estimate(tile, place, extent, columns.longest, of_mean, factor, work)


@simd.inlined
def _cropped(masks: simd.Vector, line: int, lines: int, pixel: int, pixels: int) -> simd.Vector:
    """Without what lies outside the image."""
    bits = (-1 << max(REACH - pixel, 0)) & ((1 << min(REACH + pixels - pixel, PITCH - 1)) - 1)
    places = simd.lane_numbers(PITCH) + (line - REACH)
    return simd.where(places < 0, 0, simd.where(places < lines, masks & bits, 0))


@simd.inlined
def _prepare(work: Work, extent: Extent) -> tuple[Extent, Integers]:
    """Set up the basis. Return the coefficients' extent, and the heights of their columns."""
    heights, width = work.cascade.heights, extent.longest
    if work.adapted.generators.size:
        width = orthonormalise(work.adapted, work.layout, extent)
        simd.store(heights, 0, simd.splat(extent.lines, PITCH))
    else:
        align(work.cascade, work.layout, extent)
    return Extent(extent.top, extent.lines, width, extent.runs, extent.size), heights


@simd.inlined
def _estimate(
    tile: Tile, centre: int, extent: Extent, columns: int, of_mean: float, factor: float, work: Work
) -> None:
    """Add one channel's estimate on one support."""
    layout, guided = work.layout, tile.pilot.size > 0
    variance, mean = np.float32(1), np.float32(0)
    if tile.variance_maps.size:
        variance = mean_over(tile.variance_maps, centre, layout, extent)
    for is_pilot in range(int(guided), -1, -1):
        mean = pack(tile.pilot if is_pilot else tile.noisy, centre, layout, extent, work.packed)
        coefficients = work.guide if is_pilot else work.coefficients
        if work.adapted.generators.size:
            project(work.adapted, extent, work.packed, coefficients)
        else:
            forward(work.cascade, extent, work.packed, coefficients)

    limit = factor**2 * (2 * math.log(extent.size) + 1) * variance
    passed = simd.splat(0.0, LANES)
    for start in range(0, extent.lines, LANES):
        for place in range(start, columns * PITCH, PITCH):
            values = simd.load(work.coefficients, place, LANES)
            relative = simd.load(work.relative, place, LANES)
            if guided:
                guide = simd.load(work.guide, place, LANES)
                gains = guide * guide / (guide * guide + relative * variance)
            else:
                gains = simd.where(relative * limit < values * values, simd.splat(1.0, LANES), 0)
            simd.store(work.coefficients, place, gains * values)
            passed += gains * gains * relative
    kept = simd.sum_lanes(passed)

    weight = np.float32(1 / (variance * (of_mean + kept) * extent.size))
    add_constant(tile.weights, centre, layout, extent, weight)
    if kept == 0:
        add_constant(tile.sums, centre, layout, extent, weight * mean)
        return
    if work.adapted.generators.size:
        combine(work.adapted, extent, work.coefficients, work.packed)
    else:
        inverse(work.cascade, extent, work.coefficients, work.packed)
    add_estimate(tile.sums, centre, layout, extent, work.packed, mean, weight)

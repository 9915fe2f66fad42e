"""Bases that are made orthonormal on each support (Foi, 2007, after Gilge).

The generators are a separable basis of the support's bounding box. A coefficient lies where its
generator's would: at ``column * PITCH + k``, for orders `column` along the lines and `k` across.
Householder's reflections give Gram-Schmidt's basis, but stay orthogonal in float32.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from iqa.checks import Floats
from restoration.adaptive.sadct._layout import (
    GRID,
    PITCH,
    SIDES,
    Extent,
    Integers,
    Layout,
    Singles,
    at,
    zeros,
)
from restoration.adaptive.sadct.transform import cosines
from restoration.kernels import simd

# A generator with less than this share of its energy left is dropped. The shares in any direction
# add up to 1 over at most 23² generators, so the basis is always complete.
_LEAST_ENERGY = 1e-5


class Adapted(NamedTuple):
    """The generators, which are empty for the SA-DCT, and the basis of one support."""

    generators: Singles  # by length, order and pixel
    mirrors: Singles  # their normals, of length √2, padded with zeros
    panel: Singles  # some generators, side by side
    orders: Integers  # of all generators, as places
    places: Integers  # of each basis function's coefficient
    pixels: Integers  # of each element of a function, in the packed lines
    offsets: Integers  # of each element along its line, in the bounding box
    along: Singles
    across: Singles
    vector: Singles


def new_adapted(basis: str, most_pixels: int) -> Adapted:
    generators = zeros(0) if basis == "sa-dct" else _generators(basis)
    room = _padded(most_pixels) if generators.size else 0
    lists, grids = np.zeros((4, GRID), np.int32), zeros(3 * GRID).reshape(3, GRID)
    return Adapted(generators, zeros(room * room), zeros(room * PITCH), *lists, *grids)


def polynomials(length: int) -> Floats:
    """The polynomials that are orthonormal on equally spaced points, as rows."""
    degrees = np.arange(1, length)
    recurrence = degrees * np.sqrt((length**2 - degrees**2) / (4 * degrees**2 - 1))
    return np.asarray(np.linalg.eigh(np.diag(recurrence, -1))[1])


@cache
def _generators(basis: str) -> Singles:
    table = zeros(SIDES * SIDES * PITCH).reshape(SIDES, SIDES, PITCH)
    for length in range(1, SIDES):
        rows = cosines(length) if basis == "adapted-dct" else polynomials(length)
        table[length, :length, :length] = rows * np.sign(rows[0])
    return table.ravel()


@simd.inlined
def orthonormalise(adapted: Adapted, layout: Layout, extent: Extent) -> int:
    """Build the basis of one support, and return the width of its bounding box."""
    width = _list_pixels(adapted, layout, extent)
    count = _list_generators(adapted, width, extent.lines)
    found = 0
    for first in range(0, count, PITCH):
        lanes = min(count - first, PITCH)
        _fill_panel(adapted, extent, width, first, lanes)
        for index in range(found):
            _reflect_panel(adapted, index, extent.size)
        for lane in range(lanes):
            if _add_mirror(adapted, lane, found, extent.size):
                adapted.places[found] = adapted.orders[first + lane]
                _reflect_panel(adapted, found, extent.size)
                found += 1
                if found == extent.size:
                    return width
    return width


@simd.inlined
def project(adapted: Adapted, extent: Extent, packed: Singles, coefficients: Singles) -> None:
    for element in range(extent.size):
        adapted.vector[element] = at(packed, at(adapted.pixels, element))
    for column in range(SIDES):
        simd.store(coefficients, column * PITCH, simd.splat(0.0, PITCH))
    for index in range(extent.size):
        _reflect_vector(adapted, index, extent.size)
    for index in range(extent.size):
        coefficients[adapted.places[index]] = adapted.vector[index]


@simd.inlined
def combine(adapted: Adapted, extent: Extent, coefficients: Singles, packed: Singles) -> None:
    for index in range(extent.size):
        adapted.vector[index] = at(coefficients, at(adapted.places, index))
    for index in range(extent.size - 1, -1, -1):
        _reflect_vector(adapted, index, extent.size)
    for element in range(extent.size):
        packed[adapted.pixels[element]] = adapted.vector[element]


@simd.inlined
def _list_pixels(adapted: Adapted, layout: Layout, extent: Extent) -> int:
    union = 0
    for line in range(extent.lines):
        union |= layout.masks[extent.top + line]
    element = 0
    for line in range(extent.lines):
        bits = np.int64(layout.masks[extent.top + line]) >> simd.first_lane(union)
        for pixel in range(layout.line_lengths[line]):
            adapted.pixels[element] = line * PITCH + pixel
            adapted.offsets[element] = simd.first_lane(bits)
            bits &= bits - 1
            element += 1
    width: int = simd.count_lanes(union)
    return width


@simd.inlined
def _list_generators(adapted: Adapted, width: int, height: int) -> int:
    count = 0
    for degree in range(width + height - 1):
        for step in range(degree + 1):  # from the purest orders to the most mixed
            k = degree - step // 2 if step % 2 else step // 2
            if degree - k < width and k < height:
                adapted.orders[count] = (degree - k) * PITCH + k
                count += 1
    return count


@simd.inlined
def _fill_panel(adapted: Adapted, extent: Extent, width: int, first: int, lanes: int) -> None:
    for lane in range(lanes):
        column, k = divmod(adapted.orders[first + lane], PITCH)
        along, across = (width * SIDES + column) * PITCH, (extent.lines * SIDES + k) * PITCH
        for step in range(max(width, extent.lines)):
            adapted.along[step * PITCH + lane] = at(adapted.generators, along + step)
            adapted.across[step * PITCH + lane] = at(adapted.generators, across + step)
    for element in range(extent.size):
        values = simd.load(adapted.along, at(adapted.offsets, element) * PITCH, PITCH)
        values = values * simd.load(adapted.across, at(adapted.pixels, element) & -PITCH, PITCH)
        simd.store(adapted.panel, element * PITCH, values)


@simd.inlined
def _add_mirror(adapted: Adapted, lane: int, found: int, size: int) -> bool:
    """Reflect what is new in a generator onto the next axis, unless that is next to nothing."""
    mirror = adapted.mirrors[found * _padded(size) : (found + 1) * _padded(size)]
    for start in range(0, len(mirror), PITCH):
        simd.store(mirror, start, simd.splat(0.0, PITCH))
    for element in range(found, size):
        mirror[np.uintp(element)] = at(adapted.panel, element * PITCH + lane)
    energy = _dot(mirror, 0, mirror, len(mirror))
    if energy < _LEAST_ENERGY:
        return False
    length = math.copysign(math.sqrt(energy), mirror[found])
    mirror[found] += length
    scale = 1 / math.sqrt(length * mirror[found])
    for start in range(0, len(mirror), PITCH):
        simd.store(mirror, start, simd.load(mirror, start, PITCH) * scale)
    return True


@simd.inlined
def _reflect_panel(adapted: Adapted, index: int, size: int) -> None:
    panel, mirrors, row = adapted.panel, adapted.mirrors, index * _padded(size)
    even = odd = simd.splat(0.0, PITCH)  # two sums, so that neither waits for itself
    for element in range(index & -2, size, 2):
        one = simd.load(panel, element * PITCH, PITCH)
        other = simd.load(panel, (element + 1) * PITCH, PITCH)
        even = simd.multiply_add(one, at(mirrors, row + element), even)
        odd = simd.multiply_add(other, at(mirrors, row + element + 1), odd)
    shares = 0 - (even + odd)
    for element in range(index, size):
        values = simd.load(panel, element * PITCH, PITCH)
        values = simd.multiply_add(shares, at(mirrors, row + element), values)
        simd.store(panel, element * PITCH, values)


@simd.inlined
def _reflect_vector(adapted: Adapted, index: int, size: int) -> None:
    vector, padded = adapted.vector, _padded(size)
    share = _dot(adapted.mirrors, index * padded, vector, padded)
    for start in range(0, padded, PITCH):
        mirror = simd.load(adapted.mirrors, index * padded + start, PITCH)
        simd.store(vector, start, simd.load(vector, start, PITCH) - mirror * share)


@simd.inlined
def _dot(rows: Singles, offset: int, vector: Singles, padded: int) -> float:
    total = simd.splat(0.0, PITCH)
    for start in range(0, padded, PITCH):
        row = simd.load(rows, offset + start, PITCH)
        total = simd.multiply_add(row, simd.load(vector, start, PITCH), total)
    product: float = simd.sum_lanes(total)
    return product


@simd.inlined
def _padded(size: int) -> int:
    return (size + PITCH - 1) // PITCH * PITCH

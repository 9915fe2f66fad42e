"""Bases that are made orthonormal on each support, by Gram-Schmidt (Gilge et al., 1989).

The generators are a separable basis of the support's bounding box. A coefficient lies where its
generator's would: at ``column * PITCH + k``, for orders `column` along the lines and `k` across.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from iqa.checks import Floats
from restoration import _simd as simd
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
from restoration.adaptive.sadct.transform import cosines

# A generator with less than this share of its energy left is dropped. The shares in any direction
# add up to 1 over at most 23² generators, so the basis is always complete.
_LEAST_ENERGY = 1e-5
_STEP = 2 * LANES


class Adapted(NamedTuple):
    """The generators, which are empty for the SA-DCT, and the basis of one support."""

    generators: Singles  # by length, order and pixel
    functions: Singles
    places: Integers  # of each function's coefficient
    pixels: Integers  # of each element of a function, in the packed lines
    offsets: Integers  # of each element along its line, in the bounding box
    vector: Singles
    shares: Singles


def new_adapted(basis: str, most_pixels: int) -> Adapted:
    generators = zeros(0) if basis == "sa-dct" else _generators(basis)
    functions = zeros((most_pixels + _STEP) ** 2 if generators.size else 0)
    return Adapted(generators, functions, *np.zeros((3, GRID), np.int32), zeros(GRID), zeros(GRID))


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
    found = 0
    for degree in range(width + extent.lines - 1):
        for step in range(degree + 1):  # from the purest orders to the most mixed
            k = degree - step // 2 if step % 2 else step // 2
            column = degree - k
            if column >= width or k >= extent.lines or found == extent.size:
                continue
            along, across = (width * SIDES + column) * PITCH, (extent.lines * SIDES + k) * PITCH
            simd.store(adapted.vector, extent.size, simd.splat(0.0, _STEP))
            for element in range(extent.size):
                value = at(adapted.generators, along + at(adapted.offsets, element))
                value *= at(adapted.generators, across + (at(adapted.pixels, element) // PITCH))
                adapted.vector[element] = value
            if _append(adapted, found, _padded(extent.size)):
                adapted.places[found] = column * PITCH + k
                found += 1
    return width


@simd.inlined
def project(adapted: Adapted, extent: Extent, packed: Singles, coefficients: Singles) -> None:
    padded = _padded(extent.size)
    simd.store(adapted.vector, extent.size, simd.splat(0.0, _STEP))
    for element in range(extent.size):
        adapted.vector[element] = at(packed, at(adapted.pixels, element))
    for column in range(SIDES):
        simd.store(coefficients, column * PITCH, simd.splat(0.0, PITCH))
    for index in range(extent.size):
        share = _dot(adapted.functions, index * padded, adapted.vector, padded)
        coefficients[adapted.places[index]] = share


@simd.inlined
def combine(adapted: Adapted, extent: Extent, coefficients: Singles, packed: Singles) -> None:
    padded = _padded(extent.size)
    for index in range(extent.size):
        adapted.shares[index] = at(coefficients, at(adapted.places, index))
    for start in range(0, padded, _STEP):
        simd.store(adapted.vector, start, _mixture(adapted, extent.size, padded, start))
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
def _append(adapted: Adapted, found: int, padded: int) -> bool:
    """Add to the basis what is new in the vector, unless that is next to nothing."""
    vector = adapted.vector
    energy = _dot(vector, 0, vector, padded)
    while True:
        for index in range(found):
            adapted.shares[index] = _dot(adapted.functions, index * padded, vector, padded)
        for start in range(0, padded, _STEP):
            rest = simd.load(vector, start, _STEP) - _mixture(adapted, found, padded, start)
            simd.store(vector, start, rest)
        before, energy = energy, _dot(vector, 0, vector, padded)
        if not energy > _LEAST_ENERGY:
            return False
        if energy > before / 2:  # else cancellation has cost precision, which another round mends
            break
    for start in range(0, padded, _STEP):
        unit = simd.load(vector, start, _STEP) / np.sqrt(energy)
        simd.store(adapted.functions, found * padded + start, unit)
    return True


@simd.inlined
def _mixture(adapted: Adapted, count: int, padded: int, start: int) -> simd.Vector:
    total = simd.splat(0.0, _STEP)
    for index in range(count):
        function = simd.load(adapted.functions, index * padded + start, _STEP)
        total = simd.multiply_add(function, at(adapted.shares, index), total)
    return total


@simd.inlined
def _dot(rows: Singles, offset: int, vector: Singles, padded: int) -> float:
    total = simd.splat(0.0, _STEP)
    for start in range(0, padded, _STEP):
        row = simd.load(rows, offset + start, _STEP)
        total = simd.multiply_add(row, simd.load(vector, start, _STEP), total)
    product: float = simd.sum_lanes(total)
    return product


@simd.inlined
def _padded(size: int) -> int:
    return (size + _STEP - 1) // _STEP * _STEP

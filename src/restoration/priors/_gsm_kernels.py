"""The loops behind `windows` and `gsm`.

They take `LANES` consecutive windows at a time, one in each lane of a vector. Entry `j` of window
`i` is ``values[image, i + offsets[j]]``. Tables have one row for each image and component.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Integers
from restoration.kernels.simd import (
    Vector,
    aligned_empty,
    inlined,
    kernel,
    load,
    maximum,
    multiply_add,
    splat,
    store,
    sum_lanes,
)

Singles: TypeAlias = NDArray[np.float32]

LANES = 64
_QUARTER = LANES // 4
_CHUNKS_PER_SUM = 16  # float32 sums no more than these, before float64 takes over


@kernel
def copy_blocks(band: Singles, rows: Integers, cols: Integers, out: Singles, start: int) -> None:
    """Lay ``band[image][rows[i]][:, cols[j]]`` in ``out[image, i, j]``, flat, from `start`."""
    width = cols.shape[1]
    for image, i, j in np.ndindex(len(band), len(rows), len(cols)):
        places = cols[j]
        for row in range(rows.shape[1]):
            source, target = band[image, rows[i, row]], out[image, i, j, start + row * width :]
            for col in range(width):
                target[col] = source[np.uintp(places[col])]


@inlined
def _gather(values: Singles, image: int, start: int, offsets: Integers, out: Singles) -> None:
    for entry in range(len(offsets)):
        store(out, (entry, 0), load(values, (image, start + offsets[entry]), LANES))


@inlined
def _multiply(tables: Singles, which: int, depth: int, source: Singles, out: Singles) -> None:
    """``out = tables[which, :, :depth] @ source[:depth]``, four rows at a time."""
    table, height = np.uintp(which), tables.shape[1]
    for block in range(height // 4):
        row = 4 * block
        first = second = third = fourth = splat(0.0, LANES)
        for col in range(depth):
            vector = load(source, (col, 0), LANES)
            first = multiply_add(vector, tables[table, np.uintp(row), col], first)
            second = multiply_add(vector, tables[table, np.uintp(row + 1), col], second)
            third = multiply_add(vector, tables[table, np.uintp(row + 2), col], third)
            fourth = multiply_add(vector, tables[table, np.uintp(row + 3), col], fourth)
        store(out, (row, 0), first)
        store(out, (row + 1, 0), second)
        store(out, (row + 2, 0), third)
        store(out, (row + 3, 0), fourth)
    for row in range(height - height % 4, height):
        store(out, (row, 0), _dot(tables, which, row, 0, depth, source))


@inlined
def _dot(tables: Singles, which: int, row: int, start: int, stop: int, source: Singles) -> Vector:
    total = splat(0.0, LANES)
    for col in range(start, stop):
        factor = tables[np.uintp(which), np.uintp(row), np.uintp(col)]
        total = multiply_add(load(source, (col, 0), LANES), factor, total)
    return total


@inlined
def _exp(exponent: Vector) -> Vector:
    """For exponents up to 0, to within 4e-6: a short series for exp(x/32), squared five times."""
    small = maximum(exponent, -32.0) * (1 / 32)
    power = multiply_add(multiply_add(small, 1 / 120, 1 / 24), small, 1 / 6)
    power = multiply_add(multiply_add(multiply_add(power, small, 0.5), small, 1.0), small, 1.0)
    for _ in range(5):
        power = power * power
    return power


@kernel
def add_moments(
    values: Singles, offsets: Integers, whitening: Singles, weights: Singles, out: Floats
) -> None:
    """Add weighted products of whitened entries to the lower triangles ``out[image, component]``.

    `weights` has shape (images or 1, components, windows).
    """
    size, chunks = len(offsets), weights.shape[2] // LANES
    window = aligned_empty((size, LANES), np.float32)
    white = aligned_empty((_CHUNKS_PER_SUM, size, LANES), np.float32)
    sums = aligned_empty((size * (size + 1) // 2, _QUARTER), np.float32)
    for image in range(len(values)):
        for first in range(0, chunks, _CHUNKS_PER_SUM):
            count = min(_CHUNKS_PER_SUM, chunks - first)
            for chunk in range(count):
                _gather(values, image, (first + chunk) * LANES, offsets, window)
                _multiply(whitening, 0, size, window, white[chunk])
            for component in range(weights.shape[1]):
                for pair in range(len(sums)):
                    store(sums, (pair, 0), splat(0.0, _QUARTER))
                for chunk in range(count):
                    place = (image % len(weights), component, (first + chunk) * LANES)
                    _add_products(white, chunk, load(weights, place, LANES), window, sums)
                pair = 0
                for i in range(size):
                    for j in range(i + 1):
                        out[image, component, i, j] += sum_lanes(load(sums, (pair, 0), _QUARTER))
                        pair += 1


@inlined
def _add_products(white: Singles, chunk: int, weight: Vector, room: Singles, sums: Singles) -> None:
    pair = 0
    for i in range(len(room)):
        store(room, 0, weight * load(white, (chunk, i, 0), LANES))
        first, second = load(room, 0, _QUARTER), load(room, _QUARTER, _QUARTER)
        third, fourth = load(room, 2 * _QUARTER, _QUARTER), load(room, 3 * _QUARTER, _QUARTER)
        for j in range(i + 1):
            total = load(sums, (pair, 0), _QUARTER)
            total = multiply_add(first, load(white, (chunk, j, 0), _QUARTER), total)
            total = multiply_add(second, load(white, (chunk, j, _QUARTER), _QUARTER), total)
            total = multiply_add(third, load(white, (chunk, j, 2 * _QUARTER), _QUARTER), total)
            total = multiply_add(fourth, load(white, (chunk, j, 3 * _QUARTER), _QUARTER), total)
            store(sums, (pair, 0), total)
            pair += 1


@kernel
def evaluate(
    values: Singles,
    offsets: Integers,
    analysis: Singles,
    ranks: Integers,
    quadratic: Singles,
    constant: Singles,
    linear: Singles,
    out: Singles,
) -> None:
    """Sum Gaussians over scales, for each window y.

    With ``v = analysis @ y``, the log-densities of a component's scales are
    ``quadratic @ v**2 + constant``. Past a component's rank, all rows of its tables agree.

    If `linear` is empty, ``out[:, image, component]`` gets p and t, where the sum of the densities
    is ``exp(p) * t``. Otherwise ``out[0, image, 0]`` gets the mean of ``linear @ v`` over all
    components and scales, weighted by their densities.
    """
    size, scales, components = len(offsets), constant.shape[1], len(ranks) // len(values)
    window = aligned_empty((size, LANES), np.float32)
    rotated = aligned_empty((size, LANES), np.float32)
    squares = aligned_empty((size, LANES), np.float32)
    logs = aligned_empty((scales, LANES), np.float32)
    means = aligned_empty((scales, LANES), np.float32)
    for image in range(len(values)):
        for start in range(0, out.shape[3], LANES):
            _gather(values, image, start, offsets, window)
            top, mass, moment = splat(-3e38, LANES), splat(0.0, LANES), splat(0.0, LANES)
            for component in range(components):
                which = image * components + component
                rank = ranks[which]
                _multiply(analysis, which, size, window, rotated)
                for entry in range(size):
                    vector = load(rotated, (entry, 0), LANES)
                    store(squares, (entry, 0), vector * vector)
                _multiply(quadratic, which, rank, squares, logs)
                peak = splat(-3e38, LANES)
                for scale in range(scales):
                    log = load(logs, (scale, 0), LANES) + constant[np.uintp(which), scale]
                    store(logs, (scale, 0), log)
                    peak = maximum(peak, log)
                total = splat(0.0, LANES)
                for scale in range(scales):
                    density = _exp(load(logs, (scale, 0), LANES) - peak)
                    store(logs, (scale, 0), density)
                    total += density
                peak += _dot(quadratic, which, 0, rank, size, squares)
                if linear.size == 0:
                    store(out, (0, image, component, start), peak)
                    store(out, (1, image, component, start), total)
                    continue

                _multiply(linear, which, rank, rotated, means)
                weighted = total * _dot(linear, which, 0, rank, size, rotated)
                for scale in range(scales):
                    density = load(logs, (scale, 0), LANES)
                    weighted = multiply_add(density, load(means, (scale, 0), LANES), weighted)
                higher = maximum(top, peak)
                old, new = _exp(top - higher), _exp(peak - higher)
                top, mass, moment = higher, old * mass + new * total, old * moment + new * weighted
            if linear.size:
                store(out, (0, image, 0, start), moment / mass)

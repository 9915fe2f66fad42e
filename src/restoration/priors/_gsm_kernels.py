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
    minimum,
    multiply_add,
    splat,
    store,
    sum_lanes,
    where,
)

Singles: TypeAlias = NDArray[np.float32]
_Three: TypeAlias = tuple[Vector, Vector, Vector]

# Two sums and a factor of so many lanes fit the registers of AVX2. More would spill into memory.
LANES = 32
_NARROW = 8  # lanes, where nine sums are held at once
_WINDOWS_PER_SUM = 512  # float32 sums no more than these, before float64 takes over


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
def _multiply(
    tables: Singles, which: int, start: int, stop: int, depth: int, source: Singles, out: Singles
) -> None:
    """``out[start:stop] = tables[which, start:stop, :depth] @ source[:depth]``."""
    for row in range(start, stop - 1, 2):
        first = second = splat(0.0, LANES)
        for col in range(np.uintp(depth)):
            vector = load(source, (col, 0), LANES)
            first = multiply_add(vector, tables[np.uintp(which), np.uintp(row), col], first)
            second = multiply_add(vector, tables[np.uintp(which), np.uintp(row + 1), col], second)
        store(out, (row, 0), first)
        store(out, (row + 1, 0), second)
    if (stop - start) % 2:
        store(out, (stop - 1, 0), _dot(tables, which, stop - 1, 0, depth, source))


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
    size, places = len(offsets), weights.shape[2]
    window = aligned_empty((size, LANES), np.float32)
    rotated = aligned_empty((size, LANES), np.float32)
    # Two rows of zeros complete the last three. A longer row spreads the rows over the cache.
    white = aligned_empty((size + 2, _WINDOWS_PER_SUM + 16), np.float32)
    weighted = aligned_empty((3, _WINDOWS_PER_SUM + 16), np.float32)
    white[size:] = 0
    for image in range(len(values)):
        for first in range(0, places, _WINDOWS_PER_SUM):
            count = min(_WINDOWS_PER_SUM, places - first)
            for at in range(0, count, LANES):
                _gather(values, image, first + at, offsets, window)
                _multiply(whitening, 0, 0, size, size, window, rotated)
                for entry in range(size):
                    store(white, (entry, at), load(rotated, (entry, 0), LANES))
            for component in range(weights.shape[1]):
                for row in range(0, size, 3):
                    for at in range(0, count, LANES):
                        weight = load(weights, (image % len(weights), component, first + at), LANES)
                        for i in range(3):
                            store(weighted, (i, at), weight * load(white, (row + i, at), LANES))
                    for col in range(0, row + 1, 3):
                        sums = _nine_products(weighted, white, col, count)
                        for i in range(min(3, size - row)):
                            for j in range(min(3, row + i + 1 - col)):
                                out[image, component, row + i, col + j] += sums[i][j]


@inlined
def _nine_products(left: Singles, right: Singles, row: int, count: int) -> tuple[_Three, ...]:
    """``left[:3, :count] @ right[row : row + 3, :count].T``."""
    zero = splat(0.0, _NARROW)
    first = second = third = (zero, zero, zero)
    for at in range(0, count, _NARROW):
        vectors = (
            load(right, (row, at), _NARROW),
            load(right, (row + 1, at), _NARROW),
            load(right, (row + 2, at), _NARROW),
        )
        first = _add_multiples(load(left, (0, at), _NARROW), vectors, first)
        second = _add_multiples(load(left, (1, at), _NARROW), vectors, second)
        third = _add_multiples(load(left, (2, at), _NARROW), vectors, third)
    return _sum_each(first), _sum_each(second), _sum_each(third)


@inlined
def _add_multiples(factor: Vector, vectors: _Three, sums: _Three) -> _Three:
    return (
        multiply_add(factor, vectors[0], sums[0]),
        multiply_add(factor, vectors[1], sums[1]),
        multiply_add(factor, vectors[2], sums[2]),
    )


@inlined
def _sum_each(vectors: _Three) -> _Three:
    return sum_lanes(vectors[0]), sum_lanes(vectors[1]), sum_lanes(vectors[2])


@kernel
def evaluate(
    values: Singles,
    offsets: Integers,
    extents: Integers,
    analysis: Singles,
    quadratic: Singles,
    constant: Singles,
    linear: Singles,
    out: Singles,
) -> None:
    """Sum Gaussians over scales, for each window y.

    With ``v = analysis @ y``, the log-densities of a component's scales are
    ``quadratic @ v**2 + constant``. A row of `extents` says what a component's tables let one skip:
    the first scale that has weight, the rank past which all scales agree, and the depth past which
    `quadratic` and `linear` are zero.

    If `linear` is empty, ``out[:, image, component]`` gets p and t, where the sum of the densities
    is ``exp(p) * t``. Otherwise ``out[0, image, 0]`` gets the mean of ``linear @ v`` over all
    components and scales, weighted by their densities.
    """
    size, scales, components = len(offsets), constant.shape[1], len(extents) // len(values)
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
                least, rank, depth = extents[which, 0], extents[which, 1], extents[which, 2]
                _multiply(analysis, which, 0, depth, size, window, rotated)
                for entry in range(depth):
                    vector = load(rotated, (entry, 0), LANES)
                    store(squares, (entry, 0), vector * vector)
                _multiply(quadratic, which, least, scales, rank, squares, logs)
                peak = splat(-3e38, LANES)
                for scale in range(least, scales):
                    log = load(logs, (scale, 0), LANES) + constant[np.uintp(which), scale]
                    store(logs, (scale, 0), log)
                    peak = maximum(peak, log)
                total = splat(0.0, LANES)
                for scale in range(least, scales):
                    density = _exp(load(logs, (scale, 0), LANES) - peak)
                    store(logs, (scale, 0), density)
                    total += density
                peak += _dot(quadratic, which, 0, rank, depth, squares)
                if linear.size == 0:
                    store(out, (0, image, component, start), peak)
                    store(out, (1, image, component, start), total)
                    continue

                _multiply(linear, which, least, scales, rank, rotated, means)
                weighted = total * _dot(linear, which, 0, rank, depth, rotated)
                for scale in range(least, scales):
                    density = load(logs, (scale, 0), LANES)
                    weighted = multiply_add(density, load(means, (scale, 0), LANES), weighted)
                higher = maximum(top, peak)
                lesser, rises = _exp(minimum(top, peak) - higher), top < peak
                old, new = where(rises, lesser, 1.0), where(rises, 1.0, lesser)
                top, mass, moment = higher, old * mass + new * total, old * moment + new * weighted
            if linear.size:
                store(out, (0, image, 0, start), moment / mass)

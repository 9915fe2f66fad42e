"""Periodic two-channel filtering along one axis of a stack, in numba.

Either direction turns two sequences into two others through a short series of 2×2 matrices. Lines
are laid end to end in a small buffer, so that the inner loop is long however small the image is.
"""

from typing import Any

import numpy as np

from restoration.kernels.simd import inlined, kernel
from restoration.transforms.base import Reals
from restoration.transforms.filters import Bank

_BUFFER = 1536  # samples: four such buffers fit in the first-level cache


def split(images: Reals, bank: Bank, axis: int) -> tuple[Reals, Reals]:
    """The low-pass and high-pass halves along axis -2 or -1."""
    shape = list(images.shape)
    shape[axis] //= 2
    low, high = np.empty(shape, images.dtype), np.empty(shape, images.dtype)
    matrices = bank.taps.reshape(2, -1, 2).transpose(1, 0, 2).astype(images.dtype, order="C")
    loop = _split_rows if axis == -2 else _split_columns
    loop(_lines(images, axis), matrices, bank.start, _lines(low, axis), _lines(high, axis))
    return low, high


def merge(low: Reals, high: Reals, bank: Bank, axis: int, onto: Reals | None = None) -> Reals:
    """The transpose of `split`, added to `onto` in place if that is given."""
    low, high = _alike(low, high)
    shape = list(low.shape)
    shape[axis] *= 2
    images = np.zeros(shape, low.dtype) if onto is None else onto
    matrices = bank.taps.reshape(2, -1, 2).transpose(1, 2, 0)[::-1].astype(low.dtype, order="C")
    loop = _merge_rows if axis == -2 else _merge_columns
    loop(_lines(low, axis), _lines(high, axis), matrices, bank.start, _lines(images, axis))
    return images


def butterfly(first: Reals, second: Reals) -> tuple[Reals, Reals]:
    """The sum and the difference, over √2. It is its own inverse."""
    first, second = _alike(first, second)
    total, difference = np.empty(first.shape, first.dtype), np.empty(first.shape, first.dtype)
    gain = first.dtype.type(np.sqrt(0.5))
    _butterfly(first.ravel(), second.ravel(), gain, total.ravel(), difference.ravel())
    return total, difference


def _alike(first: Reals, second: Reals) -> tuple[Reals, Reals]:
    """Of one shape and type: the kernels check no bounds."""
    if (first.shape, first.dtype) == (second.shape, second.dtype):
        return first, second
    first, second = (np.array(a, np.float64) for a in np.broadcast_arrays(first, second))
    return first, second


def _lines(images: Reals, axis: int) -> Reals:
    return np.ascontiguousarray(images).reshape(-1, *images.shape[axis:])


@kernel
def _butterfly(first: Reals, second: Reals, gain: Any, total: Reals, difference: Reals) -> None:
    for i in range(first.size):
        total[i] = gain * (first[i] + second[i])
        difference[i] = gain * (first[i] - second[i])


@inlined
def _add_product(matrix: Reals, first: Reals, second: Reals, upper: Reals, lower: Reals) -> None:
    a, b, c, d = matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]
    for i in range(upper.size):
        x, y = first[i], second[i]
        upper[i] += a * x + b * y
        lower[i] += c * x + d * y


@inlined
def _copy(source: Reals, target: Reals) -> None:
    for i in range(target.size):  # numba's slice assignment is several times slower
        target[i] = source[i]


@inlined
def _filter(matrices: Reals, given: Reals, made: Reals, count: int) -> None:
    made[:, :count] = 0
    for k in range(len(matrices)):
        _add_product(matrices[k], given[0, k:], given[1, k:], made[0, :count], made[1, :count])


@kernel
def _split_rows(images: Reals, matrices: Reals, start: int, low: Reals, high: Reals) -> None:
    rows = images.shape[1]
    for n in range(len(images)):
        for row in range(rows // 2):
            upper, lower = low[n, row], high[n, row]
            upper[:] = 0
            lower[:] = 0
            at = (2 * row + start) % rows
            for k in range(len(matrices)):
                after = at + 1 if at + 1 < rows else 0
                _add_product(matrices[k], images[n, at], images[n, after], upper, lower)
                at = after + 1 if after + 1 < rows else 0


@kernel
def _merge_rows(low: Reals, high: Reals, matrices: Reals, start: int, images: Reals) -> None:
    half = low.shape[1]
    for n in range(len(images)):
        for row in range(half):
            even = images[n, (2 * row + start) % (2 * half)]
            odd = images[n, (2 * row + start + 1) % (2 * half)]
            at = (row + 1 - len(matrices)) % half
            for k in range(len(matrices)):
                _add_product(matrices[k], low[n, at], high[n, at], even, odd)
                at = at + 1 if at + 1 < half else 0


@kernel
def _split_columns(lines: Reals, matrices: Reals, start: int, low: Reals, high: Reals) -> None:
    half, spare = low.shape[1], len(matrices) - 1
    width = half + spare
    batch = max(_BUFFER // width, 1)
    given, made = np.empty((2, batch * width), low.dtype), np.empty((2, batch * width), low.dtype)
    for first in range(0, len(lines), batch):
        count = min(batch, len(lines) - first)
        for n in range(count):
            for phase in range(2):
                at, done = (start + phase) % (2 * half), 0
                while done < width:
                    run = min((2 * half - at + 1) // 2, width - done)
                    source, target = lines[first + n, at:], given[phase, n * width + done :]
                    for i in range(run):
                        target[i] = source[2 * i]
                    at, done = at & 1, done + run
        _filter(matrices, given, made, count * width - spare)
        for n in range(count):
            _copy(made[0, n * width :], low[first + n])
            _copy(made[1, n * width :], high[first + n])


@kernel
def _merge_columns(low: Reals, high: Reals, matrices: Reals, start: int, lines: Reals) -> None:
    half, spare = low.shape[1], len(matrices) - 1
    width = half + spare + 1
    batch = max(_BUFFER // width, 1)
    given, made = np.empty((2, batch * width), low.dtype), np.empty((2, batch * width), low.dtype)
    # After an odd start, a line's even samples come from the second phase, one place earlier.
    odd_start = start & 1
    earliest = (-spare - (start + 1) // 2) % half
    for first in range(0, len(lines), batch):
        count = min(batch, len(lines) - first)
        for n in range(count):
            at, done = earliest, n * width
            while done < (n + 1) * width:
                run = min(half - at, (n + 1) * width - done)
                _copy(low[first + n, at:], given[0, done : done + run])
                _copy(high[first + n, at:], given[1, done : done + run])
                at, done = 0, done + run
        _filter(matrices, given, made, count * width - spare)
        for n in range(count):
            line = lines[first + n]
            even, odd = made[odd_start, n * width :], made[1 - odd_start, n * width + odd_start :]
            for i in range(half):
                line[2 * i] += even[i]
                line[2 * i + 1] += odd[i]

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_allclose, assert_array_equal

from restoration.kernels import simd


def test_float_arithmetic_agrees_with_numpy():
    @numba.njit
    def compute(first, second):
        a, b = simd.load(first, 0, 32), simd.load(second, 0, 32)
        out = np.empty((6, 32), np.float32)
        simd.store(out, (0, 0), (a + b) * (2 - a) / b)
        simd.store(out, (1, 0), simd.minimum(a, b))
        simd.store(out, (2, 0), simd.maximum(a, 0))
        simd.store(out, (3, 0), simd.where(a < b, a, 7))
        simd.store(out, (4, 0), simd.splat(simd.max_lanes(a), 32))
        simd.store(out, (5, 0), simd.multiply_add(a, 0.5, b))
        return out, simd.sum_lanes(a)

    a, b = np.random.default_rng(0).standard_normal((2, 32), np.float32)

    out, total = compute(a, b)

    assert_array_equal(out[0], (a + b) * (2 - a) / b)
    assert_array_equal(out[1], np.minimum(a, b))
    assert_array_equal(out[2], np.maximum(a, 0))
    assert_array_equal(out[3], np.where(a < b, a, 7))
    assert_array_equal(out[4], a.max())
    assert_array_equal(out[5], a * 0.5 + b)
    assert_allclose(total, a.sum(), atol=1e-5)


def test_integer_arithmetic_and_shuffles_agree_with_numpy():
    @numba.njit
    def compute(integers, floats):
        a, lanes = simd.load(integers, 0, 16), simd.lane_numbers(16)
        out = np.empty((8, 16), np.int32)
        simd.store(out, (0, 0), a // 7 - a % 5 * 3)
        simd.store(out, (1, 0), a & ~15 | lanes)
        simd.store(out, (2, 0), simd.minimum(a - 500, 0))
        simd.store(out, (3, 0), simd.shift_in(a, lanes, 3))
        simd.store(out, (4, 0), simd.tile(simd.load(integers, 2, 4), 4))
        simd.store(out, (5, 0), simd.float_bits(simd.load(floats, 0, 16)))
        simd.store(out, (6, 0), simd.reverse(a, 4))
        simd.store(out, (7, 0), simd.splat(simd.element(out, (1, 5)), 16))
        return out

    rng = np.random.default_rng(1)
    a, floats = rng.integers(1000, size=16, dtype=np.int32), rng.random(16, np.float32)

    out = compute(a, floats)

    assert_array_equal(out[0], a // 7 - a % 5 * 3)
    assert_array_equal(out[1], a & ~15 | np.arange(16))
    assert_array_equal(out[2], np.minimum(a - 500, 0))
    assert_array_equal(out[3], [13, 14, 15, *a[:13]])
    assert_array_equal(out[4], np.tile(a[2:6], 4))
    assert_array_equal(out[5], floats.view(np.int32))
    assert_array_equal(out[6], [*a[12:], *a[8:12], *a[4:8], *a[:4]])
    assert_array_equal(out[7], out[1, 5])


def test_a_bitmask_has_one_bit_for_each_true_lane():
    @numba.njit
    def describe(values, bound):
        bits = simd.bitmask(simd.load(values, 0, 32) <= bound)
        return bits, simd.first_lane(bits), simd.count_lanes(bits)

    values = np.full(32, 9, np.int32)
    values[[3, 31]] = 5, -1

    assert describe(values, 5) == (2**3 + 2**31, 3, 2)
    assert describe(values, -2) == (0, 64, 0)


def test_bounds_checks_cover_every_lane():
    @numba.njit(boundscheck=True)
    def total(values, row, col):
        return simd.sum_lanes(simd.load(values, (row, col), 4))

    values = np.arange(15, dtype=np.float32).reshape(3, 5)

    assert total(values, 2, 1) == 11 + 12 + 13 + 14
    for row, col in [(2, 2), (0, -1)]:
        with pytest.raises(IndexError):
            total(values, row, col)


@pytest.mark.parametrize("values", [np.zeros(16, np.float32)[::2], np.zeros(8, np.int32)])
def test_a_store_needs_a_contiguous_array_of_the_same_type(values):
    @numba.njit
    def fill(values):
        simd.store(values, 0, simd.splat(1.0, 8))

    with pytest.raises(TypingError):
        fill(values)


@pytest.mark.parametrize("shape", [(1,), (3, 5), (2, 7, 64)])
def test_aligned_arrays_start_on_a_cache_line(shape):
    array = simd.aligned_empty(shape, np.float32)

    assert array.shape == shape
    assert array.ctypes.data % 64 == 0

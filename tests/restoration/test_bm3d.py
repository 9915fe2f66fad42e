import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numba
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.fft import dct

from iqa import InputError
from restoration import restore
from restoration.denoise._bm3d import bm3d
from restoration.denoise._bm3d.correlation import group_variances, tabulate
from restoration.denoise._bm3d.matching import Search, find_matches
from restoration.denoise._bm3d.profiles import PROFILES
from restoration.denoise._bm3d.transforms import bior15_matrix, fourier_matrix
from restoration.kernels.tiles import Grid
from restoration.noise.correlated import CorrelatedNoise

both_profiles = pytest.mark.parametrize("profile", ["fast", "thorough"])


def scene(shape):
    """Waves with a sharp edge, in units of the noise."""
    row, col = np.indices(shape)
    return 3 * np.sin(row / 5) * np.cos(col / 7) + 8 * ((row + 2 * col) % 60 > 30)


def noisy_scenes(shape, n=1):
    return scene(shape) + np.random.default_rng(0).standard_normal((n, *shape))


def rms(values):
    return np.sqrt(np.mean(values**2))


def plain_matches(image, top, left, search):
    """Measure every candidate, and sort."""
    blocks = sliding_window_view(image, (8, 8))
    row_reach, max_matches, max_distance = search
    rows, cols = np.mgrid[
        max(top - row_reach, 0) : min(top + row_reach + 1, blocks.shape[0]),
        max(left - 16, 0) : min(left + 16, blocks.shape[1]),
    ].reshape(2, -1)
    distances = np.mean((blocks[rows, cols] - blocks[top, left]) ** 2, axis=(1, 2))
    distances[(rows == top) & (cols == left)] = -1
    order = np.argsort(distances, kind="stable")[:max_matches]
    order = order[distances[order] <= max_distance]
    return rows[order], cols[order]


def haar_matrix(size):
    if size == 1:
        return np.ones((1, 1))
    halves = np.kron(haar_matrix(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])
    return np.vstack(halves) / np.sqrt(2)


def plain_stage(noisy, pilot, stage, matrix):
    """One stage of BM3D in float64, group by group, with no tiles and nothing shared."""
    inverse, window = np.linalg.inv(matrix), np.outer(np.kaiser(8, 2), np.kaiser(8, 2))
    images = np.stack([noisy, noisy if pilot is None else pilot])
    sums = np.zeros_like(images)
    for shift in stage.grid_shifts:
        padding = [
            (s, max(8 - n - s, -(n + s) % 4)) for s, n in zip(shift, noisy.shape, strict=True)
        ]
        padded = np.pad(images, [(0, 0), *padding], mode="symmetric")
        guide = 0.25 * padded[0] + 0.75 * padded[1]
        blocks = sliding_window_view(padded, (8, 8), axis=(1, 2))
        padded_sums = np.zeros_like(padded)
        for corner in product(range(0, blocks.shape[1], 4), range(0, blocks.shape[2], 4)):
            rows, cols = plain_matches(guide, *corner, stage.search)
            size = 2 ** int(np.log2(len(rows)))
            rows, cols, haar = rows[:size], cols[:size], haar_matrix(size)
            spectra = np.einsum("gb,nbij->ngij", haar, matrix @ blocks[:, rows, cols] @ matrix.T)
            power = spectra[1] ** 2
            floor = stage.noise_floor
            gain = 1.0 * (power > floor) if pilot is None else power / (power + floor)
            gain[0, 0, 0] = 1
            group = inverse @ np.einsum("gb,gij->bij", haar, gain * spectra[0]) @ inverse.T
            weight = window / np.sum(gain**2)
            for row, col, block in zip(rows, cols, group, strict=True):
                padded_sums[:, row : row + 8, col : col + 8] += weight * block, weight
        sums += padded_sums[:, shift[0] :, shift[1] :][:, : noisy.shape[0], : noisy.shape[1]]
    return sums[0] / sums[1]


@pytest.mark.parametrize("levels", [1, 2, 8])
@pytest.mark.parametrize(
    "search", [Search(15, 16, 100.0), Search(31, 32, 8.0), Search(2, 5, 0.4), Search(0, 1, 1.0)]
)
def test_matches_are_those_of_a_brute_force_search(search, levels):
    # Small integers give exact distances, and many ties.
    image = np.random.default_rng(1).integers(levels, size=(45, 54)).astype(np.float32)

    tops, lefts, counts = find_matches(image, Grid(1, 2, 10, 12), search, None)

    for row, col in np.ndindex(10, 12):
        found = np.stack([tops[row, col], lefts[row, col]])[:, : counts[row, col]]
        assert_array_equal(found, plain_matches(image, 1 + 4 * row, 2 + 4 * col, search))


def test_the_wavelet_is_bior15():
    pywt = pytest.importorskip("pywt")
    rows = np.eye(8)
    details = []
    for _ in range(3):
        rows, detail = pywt.dwt(rows, "bior1.5", mode="periodization", axis=0)
        details.insert(0, detail)
    expected = np.vstack([rows, *details])

    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    assert_allclose(bior15_matrix(), expected, atol=1e-12)


def test_the_real_fourier_transform_has_the_power_of_the_complex_one():
    signal = np.random.default_rng(6).standard_normal(8)
    power, opposite = (fourier_matrix() @ signal) ** 2, -np.arange(8)

    assert_allclose((power + power[opposite]) / 2, np.abs(np.fft.fft(signal, norm="ortho")) ** 2)


@both_profiles
@pytest.mark.parametrize("shape", [(53, 46), (14, 203), (391, 11), (3, 30)])
def test_result_is_that_of_a_plain_implementation(profile, shape):
    noisy = noisy_scenes(shape)[0]
    hard, wiener = PROFILES[profile]
    pilot = plain_stage(noisy, None, hard, bior15_matrix())
    expected = plain_stage(noisy, pilot, wiener, dct(np.eye(8), axis=0, norm="ortho"))

    restored = bm3d(noisy[None], 1.0, profile=profile)[0]

    # Rounding reorders near ties in a few groups, which moves pixels by a trace of the noise.
    assert rms(restored - expected) < 0.005


@pytest.mark.parametrize(("profile", "shortfall"), [("fast", 0.1), ("thorough", 0.05)])
def test_psnr_is_as_published(reference_data, profile, shortfall):
    # Dabov, Foi, Katkovnik and Egiazarian (2007), at σ = 25.
    published = {
        "lena512": 32.08,
        "barbara512": 30.73,
        "boats512": 29.91,
        "house256": 32.86,
        "cameraman256": 29.45,
        "peppers256": 30.16,
        "man512": 29.62,
        "couple512": 29.72,
    }
    differences = []
    for name, psnr in published.items():
        with Image.open(reference_data / "images" / f"{name}.png") as file:
            clean = np.asarray(file, np.float64)
        noisy = np.random.default_rng(0).normal(clean, 25)
        restored = bm3d(noisy[None], 25, profile=profile)[0]
        differences.append(20 * np.log10(255 / rms(restored - clean)) - psnr)

    assert np.mean(differences) > -shortfall
    assert min(differences) > -0.25


@both_profiles
@pytest.mark.parametrize(
    ("slope", "intercept"),
    [(1 / 255, 0), (20, -1024), (3, -31769), (1, 1e6), (1e-200, 0), (1e200, 0)],
)
def test_bm3d_commutes_with_a_change_of_units(profile, slope, intercept):
    noisy = noisy_scenes((37, 50))

    restored = bm3d(slope * noisy + intercept, slope, profile=profile)

    assert_allclose((restored - intercept) / slope, bm3d(noisy, 1, profile=profile), atol=1e-5)


@both_profiles
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 200), (200, 2), (8, 8), (9, 13), (65, 47)])
def test_constant_images_of_any_size_are_unchanged(profile, shape):
    stack = np.multiply.outer([0, -1024.1, 1e300], np.ones(shape))

    assert_array_equal(bm3d(stack, 5, profile=profile), stack)


@pytest.mark.parametrize("shape", [(3, 200), (200, 5), (17, 19), (61, 130)])
def test_noise_falls_at_any_size(shape):
    restored = bm3d(noisy_scenes(shape), 1)

    assert rms(restored - scene(shape)) < 0.75


def test_an_empty_stack_stays_empty():
    assert bm3d(np.empty((0, 9, 7)), 1, workers=2).shape == (0, 9, 7)


@pytest.mark.parametrize("sigma", [5e-324, 1e-30, 1e-9, 1e9, 1e30, 1.7e308])
@pytest.mark.parametrize("scale", [1e-300, 1, 1.79e308])
def test_output_is_finite_at_any_scale(scale, sigma):
    stack = scale * np.random.default_rng(2).choice([-1, 0.3, 1], size=(1, 20, 27))

    assert np.isfinite(bm3d(stack, sigma)).all()


def test_negligible_noise_leaves_the_image_alone():
    noisy = noisy_scenes((30, 41))

    assert_allclose(bm3d(noisy, 1e-9), noisy, rtol=0, atol=1e-8)


def test_an_extreme_pixel_is_kept_and_does_not_spoil_the_rest():
    noisy = noisy_scenes((48, 60))
    noisy[0, 0, 0] = 1e30

    restored = bm3d(noisy, 1)[0]

    errors = (restored - scene((48, 60))).ravel()
    assert restored[0, 0] == 1e30
    assert rms(errors[1:]) < 0.5


@both_profiles
@pytest.mark.parametrize("shape", [(48, 53), (400, 410)])
def test_bits_do_not_depend_on_threads_or_on_the_rest_of_the_stack(profile, shape):
    stack = noisy_scenes(shape, n=3) * np.reshape([1, 2, 50], (3, 1, 1))
    alone = np.concatenate([bm3d(image[None], 1, profile=profile) for image in stack])

    for threads in (1, 2, 5):
        assert_array_equal(bm3d(stack, 1, profile=profile, workers=threads), alone)
    assert_array_equal(bm3d(stack[:1], 1, profile=profile, workers=3), alone[:1])


def test_concurrent_calls_do_not_interfere():
    stacks = [noisy_scenes((size, size), n=8) for size in (48, 64, 80, 64) * 2]

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda stack: bm3d(stack, 1), stacks))

    for stack, result in zip(stacks, results, strict=True):
        assert_array_equal(result, bm3d(stack, 1))


def test_strided_read_only_input_is_accepted():
    view = noisy_scenes((40, 66), n=2).transpose(0, 2, 1)[:, ::-2]
    view.flags.writeable = False

    assert_array_equal(bm3d(view, 1), bm3d(view.copy(), 1))


compiled_group_variances = numba.njit(group_variances)
STREAKS = CorrelatedNoise(sigma=1, width=(3, 0.5), angle=20)


@pytest.mark.parametrize("size", [1, 2, 16])
@pytest.mark.parametrize("shape", [(46, 39), (20, 12)])
def test_group_variances_are_the_power_that_each_atom_passes(shape, size):
    power, rng = STREAKS.power(shape), np.random.default_rng(3)
    tops, lefts = (rng.integers(side - 7, size=size, dtype=np.int32) for side in shape)
    table = tabulate(power, PROFILES["fast"].hard).covariances
    variances = np.empty((size, 64), np.float32)

    compiled_group_variances(table, tops, lefts, size, variances)

    waves, blocks = bior15_matrix(), np.zeros((size, 64, *shape))
    for block, top, left in zip(blocks, tops, lefts, strict=True):
        atoms = np.einsum("kr,lc->lkrc", waves, waves)
        block[:, top : top + 8, left : left + 8] = atoms.reshape(64, 8, 8)
    haar = haar_matrix(size)
    # Transformed in place, a difference lies where its negative half starts.
    haar = haar[np.argsort(np.argmax(haar < 0, axis=1))]
    spectra = np.fft.fft2(np.tensordot(haar, blocks, 1))
    expected = np.mean(np.abs(spectra) ** 2 * power, axis=(2, 3))
    assert_allclose(variances, expected, rtol=1e-4, atol=2e-6)


def test_penalties_turn_matches_away():
    image, search = noisy_scenes((40, 48))[0].astype(np.float32), Search(5, 8, 1e3)
    penalties = np.full((11, 32), 1e6, np.float32)
    penalties[5 + 2, 16 - 3] = 0

    tops, lefts, counts = find_matches(image, Grid(16, 20, 1, 1), search, penalties)

    assert (counts[0, 0], tops[0, 0, 1], lefts[0, 0, 1]) == (2, 16 + 2, 20 - 3)


@both_profiles
@pytest.mark.parametrize("width", [1.5, (3, 0.5)])
def test_knowing_the_spectrum_gains_two_decibels(reference_data, profile, width):
    with Image.open(reference_data / "images" / "peppers256.png") as file:
        clean = np.asarray(file, np.float64)
    noise = CorrelatedNoise(sigma=25, width=width)
    noisy = noise.sample(clean, rng=np.random.default_rng(0))

    told, untold = (
        rms(restore(noisy, f"bm3d:profile={profile},assume_white={white}", noise=noise) - clean)
        for white in ("false", "true")
    )

    assert 20 * np.log10(untold / told) > 2


def test_a_flat_spectrum_does_as_well_as_white_noise():
    noisy, flat = noisy_scenes((96, 96)), CorrelatedNoise(sigma=1, kernel=[[1]])

    errors = [rms(bm3d(noisy, 1, correlated_as=like) - scene((96, 96))) for like in (flat, None)]

    assert errors[0] == pytest.approx(errors[1], rel=0.05)


@pytest.mark.parametrize("shape", [(1, 1), (3, 70), (9, 7), (48, 64)])
@pytest.mark.parametrize("place", [(8, 8), (8, 12), (0, 0)])
def test_noise_at_one_frequency_does_no_harm(shape, place):
    spectrum = np.zeros((16, 16))
    spectrum[place] = 1
    noise = CorrelatedNoise(sigma=1, spectrum=spectrum)
    noisy = noise.sample(scene(shape), rng=np.random.default_rng(4))

    restored = restore(noisy, "bm3d", noise=noise)

    assert rms(restored - scene(shape)) < rms(noisy - scene(shape)) + 0.25
    assert_array_equal(restore(np.full(shape, 7), "bm3d", noise=noise), 7)


def test_under_correlated_noise_units_threads_and_stack_do_not_matter():
    stack = STREAKS.sample([scene((60, 210))] * 2, rng=np.random.default_rng(5))
    alone = bm3d(stack[1:], 1, correlated_as=STREAKS)

    assert_array_equal(bm3d(stack, 1, correlated_as=STREAKS, workers=3)[1:], alone)
    in_hu = bm3d(20 * stack[1:] - 1024, 20, correlated_as=STREAKS)
    assert_allclose((in_hu + 1024) / 20, alone, atol=1e-5)


@pytest.mark.slow
def test_a_fresh_build_stays_in_bounds_and_gives_the_same_bits(tmp_path):
    shapes = [(1, 1), (3, 200), (9, 7), (67, 45), (391, 197)]
    stacks = [noisy_scenes(shape) for shape in shapes]
    np.savez(tmp_path / "in.npz", *stacks)
    script = (
        # It is built for the other width of register, which must make no difference either.
        "from restoration.kernels import simd; simd.REGISTER_LANES = 24 - simd.REGISTER_LANES;"
        "import numpy as np; from restoration.denoise._bm3d import bm3d;"
        "np.savez('out.npz', *(bm3d(stack, 1, profile=profile)"
        " for stack in np.load('in.npz').values() for profile in ('fast', 'thorough')))"
    )
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}

    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | settings, check=True
    )

    with np.load(tmp_path / "out.npz") as results:
        for result, (stack, profile) in zip(
            results.values(), product(stacks, PROFILES), strict=True
        ):
            assert_array_equal(result, bm3d(stack, 1, profile=profile))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_the_driver_refuses_what_is_not_finite(value):
    noisy = noisy_scenes((20, 20))
    with pytest.raises(InputError, match="noise level"):
        bm3d(noisy, value)
    noisy[0, 3, 4] = value
    with pytest.raises(InputError, match=r"NaN or infinite.*\(0, 3, 4\)"):
        bm3d(noisy, 1)


@pytest.mark.parametrize("like", [None, CorrelatedNoise(sigma=1, width=1)])
def test_channels_take_their_groups_from_the_first(like):
    first, second = noisy_scenes((40, 200), n=2)
    first_alone, second_alone = bm3d(np.stack([first, second]), 1, correlated_as=like)

    together = bm3d(np.stack([first, second, first])[None], 1, correlated_as=like, workers=3)[0]

    assert_array_equal(together[0], first_alone)
    assert_array_equal(together[2], first_alone)
    assert rms(together[1] - second_alone) > 0.01


def test_colour_lena_reaches_the_published_psnr(reference_data):
    with Image.open(reference_data / "images" / "lena512_rgb.png") as file:
        clean = np.asarray(file, float)
    noisy = np.random.default_rng(0).normal(clean, 25)
    restored = restore(noisy, "bm3d", noise="gaussian:sigma=25", colour=True)
    assert 20 * np.log10(255 / rms(restored - clean)) == pytest.approx(32.27, abs=0.15)

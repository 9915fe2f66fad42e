import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from iqa import InputError, equivalent_looks, psnr, ratio_image, read_image
from restoration import CTNoise, SpeckleNoise, fit_noise, restore
from restoration.blind import noise_for
from restoration.denoise._bm3d.speckle import wavelet_subbands
from restoration.family import METHODS

ROWS, COLS = np.mgrid[:128, :150]
SCENE = 40 + 0.5 * COLS + 90.0 * (np.hypot(ROWS - 60, COLS - 70) < 30)
ONE_LOOK = SpeckleNoise(looks=1)


def speckled(clean, noise=ONE_LOOK):
    return noise.sample(clean, rng=np.random.default_rng(0))


def despeckled(image, noise=ONE_LOOK, **options):
    return restore(image, "sar-bm3d", noise=noise, **options)


@pytest.mark.parametrize(("looks", "published"), [(1, 27.91), (2, 29.61), (4, 31.22), (16, 34.18)])
def test_lena_reaches_the_published_psnr(reference_data, looks, published):
    lena = read_image(reference_data / "images" / "lena512.png").pixels
    noise = SpeckleNoise(looks=looks)
    assert psnr(lena, despeckled(speckled(lena, noise), noise), data_range=255) > published - 0.3


def test_the_subbands_have_the_energies_of_a_stationary_wavelet_transform():
    group = np.random.default_rng(1).normal(size=(16, 8, 8))
    power = np.abs(np.fft.fftn(group, norm="ortho")).reshape(16, 64) ** 2
    bands = wavelet_subbands()
    ours = np.einsum("ak,abf,kf->ab", bands.across, bands.within, power).reshape(3, 8)

    approximation, *levels = pywt.swtn(group, "db4", 3, trim_approx=True, norm=True)
    theirs = [[np.sum(level[key] ** 2) for key in sorted(level)] for level in levels[::-1]]
    assert_allclose(ours[:, 1:], theirs, rtol=1e-4)
    assert_allclose(ours[:, 0], [0, 0, np.sum(approximation**2)], rtol=1e-4)


@pytest.mark.parametrize("form", ["amplitude", "intensity"])
@pytest.mark.parametrize("looks", [1, 4])
def test_a_flat_region_keeps_its_mean_and_loses_its_speckle(form, looks):
    noise = SpeckleNoise(looks=looks, form=form)
    # The speckle's own mean has a standard error of at most 0.25 %.
    restored = despeckled(speckled(np.full((400, 400), 70), noise), noise)
    assert restored.mean() == pytest.approx(70, rel=0.01)
    assert equivalent_looks(restored, form=form) > 50 * looks


def test_a_bright_point_survives_and_leaves_its_surroundings_their_level():
    noisy = speckled(np.ones((96, 96)))
    plain = despeckled(noisy)
    noisy[48, 48] = 1000
    restored = despeckled(noisy)
    assert restored[48, 48] > 900
    assert restored[28:40, 28:68].mean() == pytest.approx(plain[28:40, 28:68].mean(), rel=0.02)


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_the_result_follows_the_units(scale):
    noisy = speckled(SCENE)
    assert_allclose(despeckled(scale * noisy) / scale, despeckled(noisy), rtol=1e-12)


def test_slices_and_threads_do_not_change_a_bit():
    stack = speckled(np.stack([np.tile(SCENE, 2), 300 - np.tile(SCENE, 2)]))
    before = stack.copy()
    restored = despeckled(stack, workers=2)
    for workers in (1, 2):
        assert_array_equal(restored[1], despeckled(stack[1], workers=workers))
    assert_array_equal(stack, before)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (3, 20), (2, 9, 7), (17, 16), (70, 5)])
def test_any_size_works(shape):
    for level in (0, 200):
        assert_array_equal(despeckled(np.full(shape, level)), np.full(shape, level))
    noisy = speckled(np.full(shape, 200))
    restored = despeckled(noisy)
    assert restored.shape == shape
    assert restored.std() <= noisy.std()
    assert restored.mean() == pytest.approx(noisy.mean(), rel=0.1)


def test_zeros_stay_empty_outside_the_sector_and_are_filled_within_it():
    clean = np.where(COLS < 50, 0, 4.0)
    noisy = speckled(clean).round()
    assert np.mean(noisy[:, 50:] == 0) > 0.005
    restored = despeckled(noisy)
    assert_allclose(restored[:, :48], 0, atol=0.01)
    assert_allclose(restored[:, 54:], 4, rtol=0.2)
    assert restored.min() >= 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: despeckled(SCENE - 41), "no negative amplitude"),
        (lambda: despeckled(SCENE - 41, "speckle:form=intensity"), "no negative intensity"),
        (lambda: despeckled(SCENE, "poisson"), "sar-bm3d is for speckle.*poisson"),
        (lambda: METHODS.build("sar-bm3d:blind=gaussian"), "blind"),
    ],
)
def test_what_is_not_speckle_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("method", ["sar-bm3d", "sar-bm3d:blind=true"])
def test_speckle_is_fitted_where_no_noise_is_given(method):
    noise = SpeckleNoise(looks=3)
    noisy = speckled(SCENE, noise)
    told = psnr(SCENE, despeckled(noisy, noise), data_range=255)
    assert psnr(SCENE, restore(noisy, method), data_range=255) == pytest.approx(told, abs=0.3)


def test_ct_shrinkage_presumes_ct_noise():
    assert noise_for(METHODS.build("ct-shrinkage"), SCENE) == CTNoise()


def test_the_command_says_what_it_fitted(iqa):
    np.save("in.npy", speckled(SCENE))
    code, _, told = iqa("restore in.npy out.npy --method sar-bm3d")
    assert code == 0
    assert "-look amplitude speckle" in told
    assert psnr(SCENE, np.load("out.npy"), data_range=255) > 30


@pytest.mark.parametrize("method", ["nlm", "uinta", "pcknn"])
def test_patch_methods_keep_the_mean_of_skewed_speckle(method):
    noise = SpeckleNoise(looks=1, form="intensity")
    noisy = speckled(np.full((96, 96), 100.0), noise)
    # Twice the standard error of the noisy mean, since the logarithm weighs the grains otherwise.
    assert restore(noisy, method, noise=noise).mean() == pytest.approx(noisy.mean(), abs=200 / 96)


def test_what_lies_outside_a_sector_stays_empty_and_has_no_ratio():
    inside = abs(COLS - 75) < ROWS
    noisy = speckled(SCENE * inside)
    far = ~ndimage.binary_dilation(inside)
    assert not despeckled(noisy)[far].any()
    assert (ratio_image(noisy, ndimage.gaussian_filter(noisy, 3))[far] == 1).all()


def test_a_fit_says_when_speckle_is_coarse_or_may_be_intensity():
    (caution,) = fit_noise(speckled(SCENE, SpeckleNoise(form="intensity")), "speckle").cautions
    assert "may be intensities" in caution
    coarse = SCENE * ndimage.gaussian_filter(speckled(np.ones(SCENE.shape)), 1)
    assert "Subsample" in fit_noise(coarse, "speckle").cautions[0]

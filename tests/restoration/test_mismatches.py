"""Images that are not what a method was told, and must not be spoilt in silence."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from iqa.errors import InputError, IqaWarning
from restoration import CorrelatedNoise, GaussianBlur, PoissonNoise, fit_noise, restore
from restoration.blind import applied, described
from restoration.family import METHODS
from restoration.inverse.padding import sparing_padding
from restoration.noise.family import NOISES

ROWS, COLS = np.mgrid[:64, :72]
RADII = np.hypot(ROWS - 32, COLS - 36)
# In HU: a head in air, and a couch that runs out of the field of view.
HEAD = -1000 + 1040.0 * (RADII < 18) + 1200 * (abs(ROWS - 56) < 3)


@pytest.mark.parametrize("method", ["wiener-deconvolution", "bregman"])
@pytest.mark.parametrize("value", [-3024, 3000])
@pytest.mark.parametrize("colour", [False, True])
def test_padding_does_not_ring_into_a_deblurred_image(method, value, colour):
    blur, padding, inside = GaussianBlur(sigma=1), RADII > 33, RADII < 27
    whole = np.random.default_rng(0).normal([blur.apply(HEAD)] * 3, 4)

    def deblurred(planes):
        image = np.moveaxis(planes, 0, -1) if colour else planes[0]
        restored = restore(image, method, noise="gaussian:sigma=4", psf=blur, colour=colour)
        return restored[..., 0] if colour else restored

    padded = deblurred(np.where(padding, value, whole))
    assert_array_equal(padded[padding], value)
    assert np.std((padded - HEAD)[inside]) < 1.3 * np.std((deblurred(whole) - HEAD)[inside])


@pytest.mark.parametrize("photons", [0.02, 0.1, 0.3, 1])
def test_the_gaps_between_photons_are_not_padding(photons):
    counts = np.random.default_rng(0).poisson(photons, (300, 32, 32)).astype(float)
    assert_array_equal(sparing_padding(lambda stack: stack + 1, counts), counts + 1)


def test_a_black_background_with_a_blurred_edge_is_not_padding():
    scene, blur = 100.0 * (RADII < 18), GaussianBlur(sigma=1.5)
    blurred = blur.apply(scene).round()
    restored = restore(blurred, "tikhonov", noise="gaussian:sigma=0.29", psf=blur)
    assert restored[blurred == 0].any()
    assert np.std(restored - scene) < np.std(blurred - scene)


@pytest.mark.parametrize(
    "noise",
    ["rician:sigma=10", "speckle:looks=4", "poisson-gaussian:gain=1,sigma=10", "film-grain:k1=1"],
)
def test_values_below_a_model_s_zero_are_not_flattened_in_silence(noise):
    with pytest.warns(IqaWarning, match="far below 0"):
        restore(HEAD, "wiener", noise=noise)


@pytest.mark.parametrize("method", ["wiener", "bregman:prior=tv"])
def test_values_beyond_the_clipping_get_a_notice_and_are_not_amplified(method):
    noise = "poisson-gaussian:gain=1,sigma=10,clip=[0,255]"
    with pytest.warns(IqaWarning, match="correct the model's clip"):
        restored = restore(HEAD + 1100, method, noise=noise)
    assert restored.max() < 255 + 10 * 19


def test_read_noise_below_the_offset_gets_no_notice():
    noise = NOISES.build("poisson-gaussian:gain=1,sigma=10")
    dark = noise.sample(np.zeros((64, 64)), rng=np.random.default_rng(0))
    assert restore(dark, "wiener", noise=noise).std() < 5


@pytest.mark.parametrize("setting", ["inverse=algebraic", "stabiliser=anscombe"])
def test_a_blind_method_keeps_its_stabilising_settings_or_refuses_them(setting):
    with pytest.raises(InputError, match="may not find"):
        METHODS.build(f"wiener:blind=true,{setting}")
    method = METHODS.build(f"wiener:blind=poisson,{setting}")
    assert setting.partition("=")[2] in described(method, PoissonNoise())


def test_small_patches_of_smooth_noise_are_fitted_and_a_blind_miss_is_told():
    noise = CorrelatedNoise(sigma=10, width=2)
    patches = noise.sample(np.full((60, 32, 32), 100.0), rng=np.random.default_rng(0))
    with pytest.warns(IqaWarning, match="took the correlated noise of some images for white"):
        assert np.isfinite(applied(METHODS.build("wiener:blind=true"), patches, noise)).all()


def test_colours_that_share_their_noise_get_a_caution():
    noisy = np.random.default_rng(0).normal(100, 10, (64, 64, 3))
    assert not fit_noise(noisy, colour=True).cautions
    grey = noisy[..., [0, 0, 0]]
    grey[:4, :16, 0] = 255
    assert "Restore it as grey" in fit_noise(grey, colour=True).cautions[0]


def test_clipped_noise_without_photons_is_not_called_poisson():
    noise = NOISES.build("poisson-gaussian:gain=0,sigma=15,clip=[0,inf]")
    assert noise.describe() == "white Gaussian noise of standard deviation 15, clipped below at 0"


def test_a_file_as_a_method_s_own_psf_is_refused_with_a_remedy():
    with pytest.raises(InputError, match=r"A file can be named only in a study's \[blur\]"):
        METHODS.build("tikhonov:psf={kind='kernel',kernel='bead.tif'}")

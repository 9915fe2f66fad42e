import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from iqa import InputError
from restoration import GaussianBlur, GaussianNoise, fit_noise, restore
from restoration.family import METHODS
from restoration.inverse.base import Deblurrer

IMAGE = np.random.default_rng(0).normal(size=(33, 41)) + np.arange(41) // 20 * 5
PSF = np.array([[1, 2, 0], [1, 9, 3]]) / 16
# A despeckler refuses Gaussian noise. It meets the same terms in test_speckle.py.
KINDS = [kind for kind, member in METHODS.members.items() if member.presumed_noise != "speckle"]


def blur_for(kind, psf=PSF):
    method = METHODS.members[kind]
    return psf if issubclass(method, Deblurrer) and method.needs_blur else None


def named(kind, slope=1, water=0):
    """JPEG's levels are tied to the units by a window."""
    window = [-55 * slope - water, 200 * slope - water]
    return f"{kind}:quality=100,window={window}" if kind in ("jpeg", "deblock") else kind


def image_for(kind):
    return 5.0 * (IMAGE > 1) if kind == "inverse-halftone" else IMAGE


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_commutes_with_a_change_of_units(kind):
    # Richardson-Lucy takes values for counts. It alone may depend on where zero is.
    water = 0 if kind == "richardson-lucy" else 1024
    image = image_for(kind)
    expected = restore(image, named(kind), noise="gaussian:sigma=1", psf=blur_for(kind))
    in_hu = restore(
        40 * image - water, named(kind, 40, water), noise="gaussian:sigma=40", psf=blur_for(kind)
    )
    assert_allclose((in_hu + water) / 40, expected, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 20), (2, 9, 7)])
def test_every_method_keeps_a_constant_of_any_size(kind, shape):
    psf = blur_for(kind, [[1]] if shape == (1, 1) else PSF)
    restored = restore(
        np.full(shape, 200, np.uint8), named(kind), noise="gaussian:sigma=3", psf=psf
    )
    assert restored.dtype == np.float64
    assert_allclose(restored, np.full(shape, 200))


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_takes_slices_one_by_one_and_leaves_them_alone(kind):
    image = image_for(kind)
    stack = np.stack([image, 100 - image])
    told = {"noise": "gaussian:sigma=1", "psf": blur_for(kind)}
    restored = restore(stack, named(kind), **told)
    assert_array_equal(restored[1], restore(100 - image, named(kind), **told))
    assert_array_equal(stack[0], image)
    assert not np.shares_memory(restored, stack)


def test_wiener_matches_scipy_away_from_the_edges():
    ours = restore(IMAGE, "wiener:size=5", noise=GaussianNoise(sigma=2, dose=4))
    assert_allclose(ours[2:-2, 2:-2], signal.wiener(IMAGE, 5, noise=1)[2:-2, 2:-2], atol=1e-10)


def test_median_is_the_median_of_its_window():
    assert restore(IMAGE, "median:size=2.5mm", pixel_size=0.5)[10, 20] == np.median(
        IMAGE[8:13, 18:23]
    )


@pytest.mark.parametrize(
    "smooth", [GaussianBlur(sigma=2).apply, lambda image: restore(image, "gaussian:sigma=2")]
)
def test_gaussians_add_their_variances(smooth):
    squared = np.add.outer(np.arange(-25, 26) ** 2, np.arange(-25, 26) ** 2)
    assert_allclose(smooth(np.exp(-squared / 18)), 9 / 13 * np.exp(-squared / 26), atol=1e-4)


def test_dose_divides_the_variance():
    draws = GaussianNoise(sigma=6, dose=4).sample(np.full(40_000, 7), rng=np.random.default_rng(1))
    assert draws.mean() == pytest.approx(7, abs=4 * 3 / 200)
    assert draws.std() == pytest.approx(3, abs=4 * 3 / np.sqrt(80_000))


def test_noise_is_estimated_past_edges_and_padding():
    image = np.random.default_rng(2).normal(0, 10, (400, 400)) + 500 * (np.arange(400) > 300)
    image[:, :150] = -2000
    # A median over 100 000 overlapping windows has a standard error of about 0.6 %.
    assert fit_noise(image).noise.sigma == pytest.approx(10, rel=0.025)


def test_a_nan_is_refused_with_its_place():
    with pytest.raises(InputError, match=r"NaN.*\(0, 1\)"):
        restore([[0, np.nan]], "bm3d")

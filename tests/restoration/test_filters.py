"""The plain filters, and the plainest noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from restoration import GaussianBlur, GaussianNoise, fit_noise, restore

IMAGE = np.random.default_rng(0).normal(size=(33, 41)) + np.arange(41) // 20 * 5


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


@pytest.mark.parametrize("shape", [(40, 23, 30), (1, 1, 1), (2, 1, 5)])
def test_the_quick_median_of_nine_is_that_of_scipy(shape):
    stack = np.random.default_rng(0).integers(9, size=shape)
    assert_allclose(restore(stack, "median"), ndimage.median_filter(stack, 3, axes=(1, 2)))

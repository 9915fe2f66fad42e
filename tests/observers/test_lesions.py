import numpy as np
import pytest
from numpy.testing import assert_allclose

from observers import DiscLesion, GaussianLesion, Task
from restoration import GaussianBlur


@pytest.mark.parametrize("shape", [(32, 32), (31, 40)])
def test_a_dark_gaussian_is_centred_on_half_the_size(shape):
    lesion = GaussianLesion(amplitude=-9, sigma=2.5).render(shape)
    assert lesion[shape[0] // 2, shape[1] // 2] == -9
    assert lesion.sum() == pytest.approx(-9 * 2 * np.pi * 2.5**2)


@pytest.mark.parametrize(
    "lesion",
    [
        GaussianLesion(amplitude=1, sigma=[6, 1], angle=45),
        DiscLesion(amplitude=1, diameter=[16, 3], angle=45),
    ],
)
def test_angles_count_anticlockwise_as_the_image_is_shown(lesion):
    image = lesion.render((21, 21))
    assert image[10 - 3, 10 + 3] > 0.7
    assert image[10 + 3, 10 + 3] < 0.01


@pytest.mark.parametrize(("long", "short"), [(10, 10), (0.4, 0.4), (13.3, 2.1)])
def test_a_disc_has_its_area(long, short):
    disc = DiscLesion(amplitude=2, diameter=[long, short], angle=20).render((24, 25))
    assert disc.sum() == pytest.approx(2 * np.pi * long * short / 4, rel=2e-3)
    assert disc.max() <= 2 + 1e-12


def test_the_expected_signal_is_the_blurred_lesion():
    task = Task(GaussianLesion(amplitude=25, sigma=3), psf=GaussianBlur(sigma=4).psf())
    expected = GaussianLesion(amplitude=9, sigma=5).render((48, 51))
    assert_allclose(task.expected_signal((48, 51)), expected, atol=1e-5)
    assert task.lesion_width((48, 51)) == pytest.approx(5, rel=1e-3)

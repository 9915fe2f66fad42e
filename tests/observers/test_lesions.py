import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from iqa import InputError
from observers import (
    ArrayLesion,
    CalcificationCluster,
    DiscLesion,
    GaussianLesion,
    NoduleLesion,
    Task,
)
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


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        ({"uniform": [2, 10]}, stats.uniform(2, 8)),
        ({"normal": [-5, 2]}, stats.norm(-5, 2)),
        ({"exponential": 3}, stats.expon(scale=3)),
    ],
)
def test_random_settings_follow_their_law(law, peer):
    lesion, rng = GaussianLesion(amplitude=law, sigma=2), np.random.default_rng(0)
    drawn = [lesion.draw(rng=rng)["amplitude"] for _ in range(3000)]
    assert stats.kstest(drawn, peer.cdf).pvalue > 0.001
    assert lesion.amplitude_moments() == pytest.approx((peer.mean(), peer.moment(2)))


def test_offsets_are_uniform_on_whole_pixels_and_move_the_peak():
    lesion = GaussianLesion(amplitude={"choice": [1, 2]}, sigma=1, offset={"within": [1, 2]})
    rng, peaks = np.random.default_rng(0), np.zeros((9, 9))
    for _ in range(1500):
        values = lesion.draw(rng=rng)
        place = (4 + int(values["offset_row"]), 4 + int(values["offset_col"]))
        assert lesion.render((9, 9), values)[place] == values["amplitude"]
        peaks[place] += 1
    assert peaks[3:6, 2:7].sum() == 1500
    assert stats.chisquare(peaks[3:6, 2:7].ravel()).pvalue > 0.001


def test_a_fixed_offset_is_described_with_its_slices():
    lesion = GaussianLesion(amplitude=1, sigma=2, offset=[2, 3, 4])
    assert lesion.offset.describe().startswith("2 slices behind, 3 pixels below and 4 to the right")


def test_fixing_one_setting_leaves_the_draws_of_the_others():
    lesion = GaussianLesion(
        amplitude={"uniform": [1, 2]}, sigma={"uniform": ["1 mm", "2 mm"]}
    ).in_pixels(0.5)
    both, one = (
        it.draw(rng=np.random.default_rng(3)) for it in (lesion, lesion.replace(amplitude=1))
    )
    assert 2 <= both["sigma"] == one["sigma"] <= 4


def test_aspect_stretches_the_first_axis():
    stretched = GaussianLesion(amplitude=1, sigma=2, aspect=3, angle=25).render((61, 61))
    assert_allclose(stretched, GaussianLesion(amplitude=1, sigma=[6, 2], angle=25).render((61, 61)))


@pytest.mark.parametrize(
    ("lesion", "shape", "integral"),
    [
        (NoduleLesion(amplitude=2, diameter=30), (40, 41), 2 * np.pi * 15**2 / 2.5),
        (GaussianLesion(amplitude=1, sigma=2, depth=1), (15, 30, 30), (2 * np.pi) ** 1.5 * 4),
        (DiscLesion(amplitude=1, diameter=9), (12, 16, 16), np.pi / 6 * 9**3),
        (CalcificationCluster(amplitude=3, count=7, sigma=1), (40, 40), 3 * 7 * 2 * np.pi),
    ],
)
def test_lesions_have_their_integrals(lesion, shape, integral):
    assert lesion.render(shape).sum() == pytest.approx(integral, rel=1e-3)


def test_a_random_cluster_differs_from_case_to_case():
    lesion, rng = CalcificationCluster(amplitude=1, pattern="random"), np.random.default_rng(0)
    first, second = (lesion.render((32, 32), lesion.draw(rng=rng)) for _ in range(2))
    assert np.abs(first - second).max() > 0.5


def test_a_picture_keeps_its_values_and_turns_anticlockwise():
    picture = np.arange(15.0).reshape(3, 5)
    assert_allclose(ArrayLesion(pixels=picture).render((7, 9))[2:5, 2:7], picture)
    turned = ArrayLesion(pixels=picture, angle=90, amplitude=-2).render((9, 7))
    assert_allclose(turned[2:7, 2:5], -2 * np.rot90(picture), atol=1e-12)


def test_a_multiplicative_lesion_scales_the_background():
    lesion = GaussianLesion(amplitude=-0.1, sigma=2, mode="multiplicative")
    assert lesion.change_to(np.full((9, 9), 300.0))[4, 4] == pytest.approx(-30)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sigma": {"uniform": [3, 1]}}, "sigma.uniform: .*low under high"),
        ({"sigma": {"normal": [2, 1]}}, "must stay above 0"),
        ({"sigma": {"unifrom": [1, 3]}}, "Did you mean 'uniform'"),
        ({"angle": {"uniform": [0, 9], "choice": [1]}}, "exactly one"),
        ({"angle": {"uniform": ["1 mm", "2 mm"]}}, "not a length"),
        ({"offset": {"within": 16}}, "search window of 33×33 pixels, larger than the image"),
        ({"offset": {"within": 15}}, "does not fit .* nearer the centre"),
        ({"sigma": {"uniform": [1, 15]}}, "does not fit"),
        ({"offset": [1, 0, 0]}, "cases are 2-D"),
    ],
)
def test_bad_lesions_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Task(GaussianLesion(**{"amplitude": 1, "sigma": 2} | settings)).require_fit((32, 32))

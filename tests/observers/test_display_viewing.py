import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iqa.errors import InputError
from iqa.geometry import radii
from observers.display.barten import contrast_sensitivity
from observers.display.curves import GammaDisplay, GsdfDisplay
from observers.display.gsdf import gsdf_luminance, jnd_index
from observers.display.panel import Unevenness


def linear(brightest, **settings):
    """Shows an image value as that many cd/m²."""
    settings = {"min": 0, "ambient": 0, "gamma": 1, "bits": 16} | settings
    return GammaDisplay(max=brightest, window=(0, brightest), **settings)


def quietly(display, cases):
    cases = np.asarray(cases, float)
    return display.view(cases, draws=np.zeros((len(cases), display.draw_count, *cases.shape[1:])))


def dprime(display, absent, present):
    """Of the ideal observer, since the eye's noise is white and is added last."""
    pair = np.array([absent, present], float)
    noise = display.view(pair, draws=np.ones((2, 1, *absent.shape))) - quietly(display, pair)
    return np.linalg.norm(np.diff(quietly(display, pair), axis=0)) / noise.mean()


def grating(display, frequency):
    """2° square, of unit amplitude, amid a field of 3°."""
    degrees = np.degrees(display.pitch * display.zoom / display.distance)
    side = round(2 / degrees)
    wave = np.sin(2 * np.pi * frequency * degrees * (np.arange(side) + 0.5))
    return np.pad(np.tile(wave, (side, 1)), side // 4)


def one_jnd(luminance):
    return np.ptp(gsdf_luminance(jnd_index(luminance) + np.array([-0.5, 0.5])))


def blob(size=48, sigma=3):
    return np.exp(-0.5 * (radii((size, size)) / sigma) ** 2)


@pytest.mark.parametrize("luminance", [1, 10, 100, 500])
@pytest.mark.parametrize("geometry", [{}, {"pitch": 0.1}, {"zoom": 2}, {"distance": 900}])
def test_the_standard_target_at_one_jnd_is_at_threshold(luminance, geometry):
    display = linear(2 * luminance, **geometry)
    target = one_jnd(luminance) / 2 * grating(display, 4)
    found = dprime(display, np.full_like(target, luminance), luminance + target)
    assert found == pytest.approx(3, rel=0.03 if luminance == 100 else 0.15)


@pytest.mark.parametrize("luminance", [0.1, 3, 300])
def test_the_gain_is_bartens_at_every_frequency_and_at_the_local_luminance(luminance):
    display, degrees = linear(max(30, 2 * luminance)), np.degrees(0.2 / 500)
    cycles = np.array([4, 16, 48, 128])  # in 512 pixels: 0.3 to 11 cycles/degree
    waves = np.cos(2 * np.pi * cycles[:, None, None] * (np.arange(512) + 0.5) / 512)
    light = np.full((4, 1024, 512), 30.0)  # the other half is far from the luminance
    light[:, :512] = luminance * (1 + 0.2 * waves)
    gains = 2 * (quietly(display, light)[:, :1] * waves).mean(axis=(1, 2)) / 0.2
    expected = contrast_sensitivity(cycles / 512 / degrees, luminance)
    scale = 3 / (contrast_sensitivity(4, 100) * one_jnd(100) / 200 * np.sqrt(2) / degrees)
    assert_allclose(gains, scale * expected, rtol=0.025)


def test_no_lesion_is_invented_on_a_uniform_field_and_none_is_erased():
    display = GsdfDisplay(window=(0, 100), bits=16)
    assert np.abs(quietly(display, np.ones((3, 31, 40)) * [[[0]], [[40]], [[120]]])).max() < 1e-4
    flat = np.full((96, 96), 50.0)
    found = [dprime(display, flat, flat + 0.5 * blob(96, sigma)) for sigma in (2, 6, 16)]
    assert min(found) > 0.5 * max(found) > 0
    assert dprime(display, flat, flat + blob(96, 6)) == pytest.approx(2 * found[1], rel=0.01)


def test_ambient_light_costs_most_in_the_dark():
    def kept(level):
        flat = np.full((48, 48), level)
        dim, lit = (
            GsdfDisplay(window=(0, 100), bits=12, ambient=a, calibration_ambient=0.1)
            for a in (0.1, 5)
        )
        return dprime(lit, flat, flat + blob()) / dprime(dim, flat, flat + blob())

    assert kept(5.0) < 0.5 < 0.95 < kept(90.0) < 1


@pytest.mark.parametrize("shape", [(37, 50), (3, 9, 11), (1, 1)])
def test_each_case_is_viewed_on_its_own_and_to_the_bit(shape):
    settings = {"window": (-2, 2), "blur": 0.7, "glare": 0.1, "fixed_pattern": 0.02}
    rng = np.random.default_rng(0)
    cases, draws = rng.normal(size=(45, *shape)), rng.standard_normal((45, 2, *shape), np.float32)
    cases.flags.writeable = draws.flags.writeable = False
    together = GsdfDisplay(**settings).view(cases, draws=draws)
    twin = GsdfDisplay(name="twin", **settings)
    alone = [twin.view(cases[i : i + 1], draws=draws[i : i + 1])[0] for i in range(45)]
    assert_array_equal(together, alone)


def test_levels_are_rounded_and_clipped():
    shown = linear(3, bits=2, ambient=0.5).shown(np.array([[[-9, 0.49, 0.51, 2.4, 1e15]]]))
    assert_allclose(shown, [[[0.5, 0.5, 1.5, 2.5, 3.5]]])


def test_blur_and_glare_keep_the_light_and_have_their_widths():
    point, squares = 100.0 * (radii((81, 81)) == 0)[None], radii((81, 81)) ** 2
    blurred = linear(100, blur=1, zoom=2).shown(point)[0]
    veiled = linear(100, glare=0.2, glare_radius="1 mm").shown(point)[0]
    assert_allclose([blurred.sum(), veiled.sum()], 100, rtol=1e-4)
    assert (blurred * squares)[35:46, 35:46].sum() / 200 == pytest.approx(0.5**2, rel=1e-3)
    assert (veiled * squares).sum() / 200 == pytest.approx(0.2 * 5**2, rel=1e-2)


def test_the_fixed_pattern_is_a_gain_that_stays_while_browsing():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(1, 2, 3, 32, 32)) * np.reshape([0, 1], (2, 1, 1, 1))
    seen = linear(200, fixed_pattern=0.04, zoom=2).view(np.full((1, 3, 32, 32), 100.0), draws=draws)
    gain = np.exp(0.02 * draws[:, 1, 0] - 0.02**2 / 2)
    expected = quietly(linear(200, zoom=2), 100 * gain)
    assert_allclose(seen[0], np.repeat(expected, 3, axis=0), atol=1e-3)


def test_nonuniformity_has_its_size_and_is_smooth():
    draws = np.random.default_rng(0).standard_normal((4000, 16, 16), np.float32)
    gain = Unevenness((16, 16), white=0, smooth=0.1, scale=6).gain(draws)
    assert (gain.mean(), gain.std()) == pytest.approx((1, 0.1), abs=3 * 0.1 / np.sqrt(4000))
    assert np.diff(gain).std() < 0.02


def test_a_slow_pixel_follows_the_exponential():
    step = np.array([0, 100, 100, 100.0]).reshape(1, 4, 1, 1)
    shown = linear(100, response_time=50, browsing_speed=40).shown(step).ravel()
    times = (np.arange(3000) + 0.5) * 25 / 1000
    expected = 100 * (1 - 9 ** (-times / 50)).reshape(3, -1).mean(axis=1)
    assert_allclose(shown, [0, *expected], rtol=1e-5)


def test_fast_browsing_costs_detectability_and_more_so_on_a_slow_panel():
    flat = np.full((9, 32, 32), 50.0)
    present = flat + blob(32) * (np.arange(9) == 3)[:, None, None]

    def found(speed, time):
        display = GsdfDisplay(window=(0, 100), bits=12, browsing_speed=speed, response_time=time)
        return dprime(display, flat, present)

    still = dprime(GsdfDisplay(window=(0, 100), bits=12), flat[3], present[3])
    assert_allclose([found(2, 0), found(10, 0), found(40, 0)], [still, still, still / 2], 1e-4)
    assert found(2, 60) > 0.9 * still
    assert found(40, 60) < 0.6 * found(40, 0)


def test_the_share_of_a_lesion_that_the_window_hides():
    flat = np.full((1, 4, 4), 90.0)
    hidden = [GsdfDisplay(window=(0, top)).hidden_share(flat, flat + 20) for top in (200, 95, 80)]
    assert hidden == [0, 0.75, 1]


def test_what_cannot_be_viewed_is_refused():
    cases, draws = np.zeros((2, 4, 4)), np.zeros((2, 1, 4, 4))
    with pytest.raises(InputError, match="window: this key is missing"):
        GsdfDisplay().view(cases, draws=draws)
    with pytest.raises(InputError, match=r"Give \(2, 2, 4, 4\)"):
        linear(1, nonuniformity=0.1).view(cases, draws=draws)
    with pytest.raises(InputError, match="NaN"):
        linear(1).view(cases + np.nan, draws=draws)

"""Fits of noise that numpy drew. Tolerances are about four standard errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy import ndimage

from iqa.errors import InputError
from restoration import fit_noise
from restoration.estimation.iterative import fit_by_stabilising
from restoration.estimation.laws import FITS, fit_speckle
from restoration.estimation.level_sets import measure_curve
from restoration.estimation.photon import depends_on_level
from restoration.estimation.white import _median_detail, fit_white

A, B = 0.01, 0.0016


def fit_poisson_gaussian(stack, robust=True, **options):
    estimator = "robust" if robust else "plain"
    return fit_noise(stack, "poisson-gaussian", estimator=estimator, **options)


def fit_frames(stack):
    return fit_noise(stack, "poisson-gaussian", repeats=True)


def fit_pair(clean, noisy, model="curve"):
    return fit_noise(noisy, model, clean=clean)


BLIND = [fit_white, fit_poisson_gaussian, fit_by_stabilising]


def scene(side=512, slices=1):
    y, x = np.mgrid[:side, :side] / side
    image = np.where(np.hypot(x - 0.3, y - 0.35) < 0.22, 1.05 - 0.3 * y, 0.02 + 0.7 * x * y)
    return np.tile(image, (slices, 1, 1))


def raw(clean, seed=0):
    rng = np.random.default_rng(seed)
    return A * rng.poisson(clean / A) + rng.normal(0, B**0.5, clean.shape)


def normal(mean, std):
    return np.random.default_rng(0).normal(mean, std)


def assert_line(noise, on_a, on_b):
    assert noise.gain == pytest.approx(A, rel=on_a)
    assert noise.sigma**2 - noise.gain * noise.offset == pytest.approx(B, rel=on_b)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("clip", [None, (0, 1), (0, np.inf)])
def test_the_line_and_the_clipping_are_found(clip, robust):
    noisy = raw(scene(slices=3))
    fit = fit_poisson_gaussian(noisy.clip(*clip) if clip else noisy, robust=robust)
    assert_line(fit.noise, 0.03, 0.06)
    assert fit.noise.clip == clip
    assert not fit.cautions


def test_clipping_is_seen_in_whole_numbers_and_may_be_given():
    noisy = np.rint(255 * raw(scene(256))).clip(0, 255)
    assert fit_poisson_gaussian(noisy).noise == fit_poisson_gaussian(noisy, clip=(0, 255)).noise
    assert fit_poisson_gaussian(noisy, clip=None).noise.clip is None
    with pytest.raises(InputError, match=r"clip: must be \[low, high\]"):
        fit_poisson_gaussian(noisy, clip=(255, 0))


def test_the_standard_errors_are_true():
    curves = [measure_curve(raw(scene(256), seed)) for seed in range(8)]
    scores = np.concatenate([(c.stds - np.sqrt(A * c.means + B)) / c.errors for c in curves])
    assert scores.mean() == pytest.approx(0, abs=4 / np.sqrt(len(scores)))
    assert scores.std() == pytest.approx(1, abs=4 / np.sqrt(2 * len(scores)))


def test_a_robust_fit_ignores_fine_marks_that_mislead_a_plain_one():
    clean = scene()
    clean[:, 8::48, ::2] += 0.4
    clean[:, 9::48, 1::3] += 0.4
    plain, robust = (fit_poisson_gaussian(raw(clean), robust=r).noise for r in (False, True))
    truth = A * 0.3 + B
    assert plain.variance(0.3) > 1.15 * truth
    assert robust.variance(0.3) == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("peak", [0.2, 1, 5])
def test_few_photons_are_neither_clipping_nor_padding(peak):
    noise = fit_poisson_gaussian(np.random.default_rng(0).poisson(peak * scene()) * 1.0).noise
    assert noise.clip is None
    assert noise.variance(peak / 2) == pytest.approx(peak / 2, rel=0.05)


def test_small_patches_give_no_bias():
    gains = [fit_poisson_gaussian(raw(scene(80), seed)).noise.gain for seed in range(30)]
    assert np.mean(gains) == pytest.approx(A, abs=4 * np.std(gains) / np.sqrt(30))
    assert np.std(gains) < 0.15 * A


@pytest.mark.parametrize("shape", [(400, 80, 80), (1, 1600, 1600)])
def test_huge_stacks_are_sampled(shape):
    fit = fit_poisson_gaussian(raw(scene(shape[1], shape[0])))
    assert_line(fit.noise, 0.02, 0.04)
    assert fit.curve.counts.sum() < 2**19


@pytest.mark.parametrize("value", [0, -20])
@pytest.mark.parametrize("fit", [fit_poisson_gaussian, fit_by_stabilising])
def test_padding_is_left_out(fit, value):
    noisy = raw(scene())
    padded = fit(np.pad(noisy, [(0, 0), (70, 31), (0, 90)], constant_values=value)).noise
    assert padded.clip is None
    assert_allclose(padded.variance([0.1, 0.6]), [0.1 * A + B, 0.6 * A + B], rtol=0.07)


@pytest.mark.parametrize(("slope", "shift"), [(1e-6, 0), (4000, -1024), (255, 1e5)])
@pytest.mark.parametrize("fit", BLIND)
def test_fits_follow_a_change_of_units(fit, slope, shift):
    noisy, levels = raw(scene(128)), np.array([0.02, 0.5, 1])
    moved = fit(slope * noisy + shift).noise.variance(slope * levels + shift)
    assert_allclose(moved / slope**2, fit(noisy).noise.variance(levels), rtol=1e-3)


def test_a_pedestal_becomes_the_offset():
    noise = fit_poisson_gaussian(np.random.default_rng(0).poisson(50 * scene()) + 100.0).noise
    assert (noise.offset, noise.sigma) == (pytest.approx(100, abs=0.15), 0)


def test_the_iterative_fit_is_seeded_and_near_the_truth():
    noisy = raw(scene())
    noise = fit_by_stabilising(noisy).noise
    assert_line(noise, 0.1, 0.15)
    assert noise == fit_by_stabilising(noisy).noise
    assert "clipped" in " ".join(fit_by_stabilising(noisy.clip(0, 1)).cautions)


@pytest.mark.parametrize("looks", [2, 9])
def test_speckle_gives_its_looks(looks):
    factors = np.random.default_rng(0).gamma(looks, 1 / looks, (1, 512, 512))
    intensity = fit_speckle(measure_curve(scene() * factors), form="intensity")
    amplitude = fit_speckle(measure_curve(scene() * np.sqrt(factors)))
    assert_allclose([intensity.noise.looks, amplitude.noise.looks], looks, rtol=0.04)


def test_rician_sigma_is_found_in_a_dark_image():
    real, imaginary = normal([scene(), 0 * scene()], 0.2)
    fit = FITS["rician"](measure_curve(np.hypot(real, imaginary)))
    assert fit.noise.sigma == pytest.approx(0.2, rel=0.015)


@pytest.mark.parametrize("model", ["film-grain", "curve"])
def test_flexible_laws_give_the_noise_before_clipping(model):
    clean = scene(slices=2)
    fit = fit_pair(clean, normal(clean, 0.03 + 0.1 * clean**0.8).clip(0, 1), model=model)
    levels = np.array([0.03, 0.2, 0.95])
    stds = np.sqrt(fit.noise.replace(clip=None).variance(levels))
    assert_allclose(stds, 0.03 + 0.1 * levels**0.8, rtol=0.04)
    assert not fit.cautions


def test_only_wrong_laws_get_a_caution():
    curve = measure_curve(3.0 * np.random.default_rng(0).poisson(100 * scene()))
    fits = {model: fit(curve) for model, fit in FITS.items()}
    assert {model for model in FITS if fits[model].cautions} == {
        "gaussian",
        "speckle",
        "intensity-speckle",
        "rician",
    }
    assert fits["poisson"].noise.gain == pytest.approx(3, rel=0.025)


def test_correlated_noise_gets_a_caution():
    noisy = ndimage.gaussian_filter(normal(0 * scene(128), 1), (0, 0.7, 0.7))
    assert "correlated" in fit_white(noisy).cautions[0]


def test_dependence_on_the_level_is_seen_only_where_it_is():
    assert depends_on_level(measure_curve(raw(scene(80))))
    assert not depends_on_level(measure_curve(normal(scene(), 0.05)))
    assert not depends_on_level(measure_curve(normal(scene(), 0.1).clip(0, 1)))
    assert not depends_on_level(measure_curve(raw(np.full((1, 200, 200), 0.5))))


@pytest.mark.parametrize("name", ["barbara512", "cameraman256"])
def test_texture_misleads_the_white_fit_less_than_a_median(reference_data, name):
    with Image.open(reference_data / "images" / f"{name}.png") as file:
        noisy = normal(np.asarray(file, float)[None], 10)
    fit = fit_white(noisy)
    assert abs(fit.noise.sigma - 10) < (_median_detail(noisy) - 10) / 2
    assert not depends_on_level(fit.curve)


def test_white_noise_is_measured_without_bias_and_in_tiny_images():
    assert fit_white(normal(scene(), 0.05)).noise.sigma == pytest.approx(0.05, rel=0.012)
    tiny = fit_white(normal(np.zeros((1, 12, 12)), 3))
    assert tiny.noise.sigma == pytest.approx(3, rel=0.6)
    assert "rough" in tiny.cautions[0]


@pytest.mark.parametrize("frames", [2, 5, 13])
def test_frames_give_the_line_whatever_the_fixed_pattern(frames):
    clean = scene(512, frames) * np.random.default_rng(1).uniform(0.9, 1.1, (512, 512))
    fit = fit_frames(raw(clean).clip(0, 1))
    # With few frames, pattern and clipping together give a bias of 2 %. The standard error is 1 %.
    assert_line(fit.noise, 0.06, 0.06)
    assert not fit.cautions


def test_changes_of_scene_get_a_caution():
    clean = scene(128)
    for other in (np.roll(clean, 2, axis=2), clean + 0.03):
        assert "differ by more" in fit_frames(raw(np.vstack([clean, other]))).cautions[0]
        assert "differ by more" in fit_pair(clean, raw(other)).cautions[0]


@pytest.mark.parametrize(
    ("fit", "frames"),
    [(fit_poisson_gaussian, 1), (fit_by_stabilising, 1), (fit_frames, 2), (fit_frames, 20)],
)
def test_one_level_cannot_tell_gain_from_sigma(fit, frames):
    with pytest.raises(InputError, match="one level only"):
        fit(raw(np.full((frames, 200, 200), 0.5)))


@pytest.mark.parametrize("fit", [*BLIND, fit_frames])
@pytest.mark.parametrize(
    ("stack", "cause"),
    [
        (np.zeros((2, 64, 64)), "flat"),
        (raw(scene(64, 2) + 2).clip(0, 1), "saturated"),
        (np.tile(np.arange(64.0), (2, 64, 1)), "flat"),
        (1.0 * (scene(256, 2) > 0.8), "flat"),
        (raw(scene(2, 2)), "too few"),
    ],
)
def test_images_without_measurable_noise_are_refused(fit, stack, cause):
    with pytest.raises(InputError, match=cause):
        fit(stack)


def test_other_bad_input_is_refused():
    clean = scene(40)
    with pytest.raises(InputError, match="at least two"):
        fit_frames(clean)
    with pytest.raises(InputError, match="shape"):
        fit_pair(clean, scene(41))
    with pytest.raises(InputError, match="Did you mean 'poisson'"):
        fit_pair(clean, raw(clean), model="poison")
    with pytest.raises(InputError, match="no negative levels"):
        fit_pair(clean - 1, raw(clean) - 1, model="poisson")
    with pytest.raises(InputError, match="64×64"):
        fit_by_stabilising(raw(clean))

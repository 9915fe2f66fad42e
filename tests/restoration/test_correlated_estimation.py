"""Estimators of correlated and varying noise, against noise whose law is known."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy import linalg
from scipy.stats import multivariate_normal

from iqa.errors import InputError
from iqa.geometry import frequencies, radii
from restoration import band_noise_covariance
from restoration.denoise.gsm import BLSGSM
from restoration.estimation.constrained_em import PUBLISHED_SCALES, WIDE_SCALES, separate
from restoration.estimation.correlated import fit_correlated
from restoration.estimation.local_em import Blocks, general_noise, separable_noise
from restoration.estimation.repeats import fit_repeats
from restoration.estimation.varying import fit_varying
from restoration.estimation.whiteness import excess_over_white, is_correlated
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.gaussian import GaussianNoise
from restoration.noise.varying import VaryingNoise

SMOOTH = CorrelatedNoise(sigma=10, width=1)
STREAKS = CorrelatedNoise(sigma=10, width=[3, 0.5], angle=30)
STRIPES = CorrelatedNoise(sigma=10, width=5, period=6, angle=20)


def discs(shape=(256, 256), seed=0):
    rng, image = np.random.default_rng(seed), np.zeros(shape)
    rows, cols = np.indices(shape)
    for row, col, radius, level in rng.random((12, 4)):
        inside = np.hypot(rows - row * shape[0], cols - col * shape[1]) < 5 + 30 * radius
        image += inside * 300 * (level - 0.5)
    return (image + 0.2 * cols)[None]


def noisy(noise, clean, seed=1):
    return noise.sample(clean, rng=np.random.default_rng(seed))


def misplaced(fitted, true):
    """The power that is missing or in excess, as a share of the true variance."""
    return np.abs(fitted.power((96, 96)) - true.power((96, 96))).mean() / true.std**2


def photograph(folder, name):
    with Image.open(folder / "images" / f"{name}.png") as file:
        return np.asarray(file.convert("L"), float)[None]


def distance(covariance, true):
    return np.linalg.norm(covariance - true) / np.linalg.norm(true)


NOISE_COVARIANCE = linalg.toeplitz([1, -0.4, 0.1, 0])


def mixture_vectors(strength, count=20_000):
    rng, zero = np.random.default_rng(0), np.zeros(4)
    scales = rng.choice(PUBLISHED_SCALES, count, p=[0.3, 0.25, 0.15, 0.1, 0.08, 0.06, 0.04, 0.02])
    signal = rng.multivariate_normal(zero, strength * linalg.toeplitz([1, 0.8, 0.5, 0.3]), count)
    return signal.T * np.sqrt(scales) + rng.multivariate_normal(zero, NOISE_COVARIANCE, count).T


@pytest.mark.parametrize("strength", [0.3, 3])
def test_the_em_recovers_a_known_covariance_and_reweighting_helps(strength):
    columns = mixture_vectors(strength)

    reweighted = separate(columns, passes=100)
    published = separate(columns, passes=100, reweighted=False)

    assert distance(reweighted.noise, NOISE_COVARIANCE) < 0.1
    assert distance(reweighted.noise, NOISE_COVARIANCE) < distance(
        published.noise, NOISE_COVARIANCE
    )


def test_a_pass_of_the_published_em_is_its_closed_form():
    columns, z = mixture_vectors(1, 2000), PUBLISHED_SCALES
    total = columns @ columns.T / 2000
    chances = np.array([multivariate_normal(cov=(0.9 + 0.1 * k) * total).pdf(columns.T) for k in z])
    chances /= chances.sum(axis=0) * 2000
    sums, weights = np.einsum("kn,in,jn->kij", chances, columns, columns), chances.sum(axis=1)
    signal = np.tensordot(z - weights @ z, sums, 1) / (weights @ z**2 - (weights @ z) ** 2)

    found = separate(columns, passes=1, reweighted=False)

    assert_allclose(found.signal, signal, atol=1e-3)
    variances, axes = linalg.eigh(total - weights @ z * signal, total)
    repaired = total @ axes * np.maximum(variances, 0) @ axes.T @ total
    assert_allclose(found.noise, repaired, atol=1e-3)


@pytest.mark.parametrize("noise", [SMOOTH, STREAKS, GaussianNoise(sigma=10)])
def test_the_spectrum_is_found_beside_strong_edges(noise):
    fit = fit_correlated(noisy(noise, discs()))

    assert fit.noise.sigma == pytest.approx(10, rel=0.08)
    assert misplaced(fit.noise, noise) < 0.3
    assert fit.spectrum.mean() == pytest.approx(fit.noise.sigma**2, rel=0.01)


def test_stripes_get_a_finer_grid_and_err_on_the_high_side():
    fit = fit_correlated(noisy(STRIPES, discs() / 4))

    assert fit.spectrum.shape == (64, 64)
    assert 10 < fit.noise.sigma < 11.5
    assert misplaced(fit.noise, STRIPES) < 0.35


def test_a_small_patch_gets_a_rough_spectrum_and_a_caution():
    fit = fit_correlated(noisy(SMOOTH, discs()[:, :80, :81]))

    assert misplaced(fit.noise, SMOOTH) < 0.5
    assert "few pixels" in fit.cautions[0]


def test_smooth_shading_without_noise_gets_a_caution():
    assert "lowest frequencies" in fit_correlated(radii((200, 200))[None] ** 2).cautions[-1]


def test_padding_clipping_and_quiet_air_do_not_lower_the_estimate():
    radius = radii((384, 384))
    body = noisy(SMOOTH, np.zeros((1, 384, 384)))
    image = np.where(radius < 110, np.minimum(body + 200 * (radius < 25), 60), body / 4 - 1000)
    image[:, radius > 190] = -3000

    assert misplaced(fit_correlated(image).noise, SMOOTH) < 0.25


@pytest.mark.parametrize("fit", [fit_correlated, fit_varying, fit_repeats])
@pytest.mark.parametrize(("slope", "intercept"), [(1e-25, 0), (1e10, -1e14)])
def test_fits_follow_a_change_of_units(fit, slope, intercept):
    stack = noisy(SMOOTH, discs((90, 101)).repeat(2, axis=0))

    plain, changed = fit(stack), fit(slope * stack + intercept)

    assert_allclose(changed.spectrum / slope**2, plain.spectrum, rtol=0.02, atol=0.01)


@pytest.mark.parametrize("fit", [fit_correlated, fit_varying, fit_repeats])
@pytest.mark.parametrize("shape", [(2, 1, 1), (2, 7, 9), (2, 2, 900)])
def test_too_few_pixels_are_refused(fit, shape):
    stack = np.random.default_rng(0).normal(size=shape)

    assert not is_correlated(stack)
    with pytest.raises(InputError, match="too few"):
        fit(stack)


@pytest.mark.parametrize(
    ("fit", "stack", "message"),
    [
        (fit_correlated, np.ones((1, 99, 99)), "constant"),
        (fit_varying, np.ones((1, 99, 99)), "constant"),
        (fit_varying, np.indices((1, 99, 99)).sum(axis=0) * 0.1, "no noise"),
        (fit_repeats, discs().repeat(2, axis=0), "identical"),
        (fit_repeats, discs(), "two or more"),
    ],
)
def test_images_without_noise_are_refused(fit, stack, message):
    with pytest.raises(InputError, match=message):
        fit(stack)


@pytest.mark.parametrize("noise", [SMOOTH, STREAKS])
def test_blind_restoration_is_within_half_a_decibel(reference_data, noise):
    clean, noise = photograph(reference_data, "peppers256"), noise.replace(sigma=20)
    image = noisy(noise, clean)

    blind, told = (
        np.mean((BLSGSM().apply(image, model) - clean) ** 2)
        for model in (fit_correlated(image).noise, noise)
    )

    assert 10 * np.log10(blind / told) < 0.5


@pytest.mark.parametrize(
    "noise", [SMOOTH.replace(width=0.6), SMOOTH.replace(width=3), STREAKS, STRIPES]
)
def test_correlated_noise_is_called_so(noise):
    assert is_correlated(noisy(noise, discs()))


@pytest.mark.parametrize("name", ["fingerprint512", "baboon512_rgb", "cameraman256"])
def test_white_noise_on_texture_is_not_called_correlated(reference_data, name):
    clean, rng = photograph(reference_data, name), np.random.default_rng(0)

    for image in (rng.normal(clean, 5), rng.poisson(clean / 255), rng.poisson(clean / 2)):
        assert 0 < excess_over_white(image.astype(float)) < 1


@pytest.mark.parametrize("name", ["CT_small", "J2K_pixelrep_mismatch"])
def test_reconstructed_ct_is_called_correlated(name):
    path = Path(pydicom.__file__).parent / "data" / "test_files" / f"{name}.dcm"

    assert is_correlated(pydicom.dcmread(path).pixel_array[None].astype(float))


def test_one_ct_slice_gives_the_noise_that_its_repeats_show(reference_data):
    folder = reference_data / "observers/lcd_ct/fbp/dose_010/signal_absent"
    raws = [np.fromfile(path, "<i2") for path in sorted(folder.glob("*.raw"))]
    stack = np.reshape(raws, (-1, 256, 256)).astype(float)

    std = np.sqrt(stack.var(axis=0, ddof=1)[radii((256, 256)) < 110].mean())

    assert fit_correlated(stack[:1]).noise.sigma == pytest.approx(std, rel=0.05)


@pytest.mark.parametrize(("count", "allowed"), [(2, 0.45), (10, 0.2)])
@pytest.mark.parametrize("noise", [SMOOTH, STREAKS])
def test_repeats_give_the_spectrum_whatever_the_object(noise, count, allowed):
    subject = np.random.default_rng(5).normal(0, 1000, (48, 48))

    fit = fit_repeats(noisy(noise, np.broadcast_to(subject, (count, 48, 48))))

    assert misplaced(fit.noise, noise) < allowed


def test_repeats_of_white_noise_are_white_even_with_padding_and_photon_noise():
    rng, levels = np.random.default_rng(0), np.full((48, 48), 100.0)
    levels[:, :20], levels[:12] = 900, 0

    fits = [fit_repeats(rng.poisson(levels, (3, 48, 48)).astype(float)).noise for _ in range(40)]

    assert all(type(fit) is GaussianNoise for fit in fits)
    true = np.sqrt(levels[12:].mean())
    assert np.mean([fit.sigma for fit in fits]) == pytest.approx(true, rel=0.02)


def test_repeats_show_a_slight_correlation():
    noise = CorrelatedNoise(sigma=1, kernel=[[1, 0.06]])

    fitted = fit_repeats(noisy(noise, np.zeros((10, 48, 48)))).noise

    low = frequencies((32, 32)) < 0.2
    assert fitted.power((32, 32))[low].mean() == pytest.approx(
        noise.power((32, 32))[low].mean(), rel=0.05
    )


def sparse_band(rng, shape):
    strengths = np.kron(rng.random((shape[0] // 4, shape[1] // 4)) < 0.2, np.ones((4, 4)))
    return (8 * strengths * rng.normal(size=shape))[None]


def test_the_separable_em_follows_a_ramp_of_variance_under_a_sparse_signal():
    rng, variances = np.random.default_rng(0), np.linspace(1, 6, 128)
    band = sparse_band(rng, (128, 96)) + np.sqrt(variances)[:, None] * rng.normal(size=(128, 96))
    blocks = Blocks.of(band, np.zeros(band.shape, bool), window=32)

    covariance, levels = separable_noise(blocks, scales=WIDE_SCALES)

    true = np.interp(blocks.rows, np.arange(128), variances)
    assert_allclose(covariance[4, 4] * levels.mean(axis=1), true, rtol=0.2)


def test_the_general_em_finds_a_correlation_that_turns():
    rng, shape = np.random.default_rng(0), (1, 96, 96)
    across, down = (
        noisy(CorrelatedNoise(sigma=1, kernel=k), np.zeros(shape)) for k in ([[1, 1]], [[1], [1]])
    )
    band = sparse_band(rng, shape[1:]) + np.where(np.arange(96) < 48, across, down)

    found = general_noise(Blocks.of(band, np.zeros(shape, bool), window=32), scales=WIDE_SCALES)

    left, right = found[:, :2].mean(axis=(0, 1)), found[:, -2:].mean(axis=(0, 1))
    assert_allclose(left[4, [4, 5, 7]], [1, 0.5, 0], atol=0.15)
    assert_allclose(right[4, [4, 5, 7]], [1, 0, 0.5], atol=0.15)


@pytest.mark.parametrize("shape", [{}, {"width": 1}])
def test_a_map_of_the_noise_is_found_beside_edges_and_padding(shape):
    noise = VaryingNoise(sigma=5, map=[[1, 1.5], [2, 3]], **shape)
    image = noisy(noise, discs((200, 256)))
    image[:, :60, :60] = 0

    fitted = fit_varying(image).noise

    ratio = (fitted.std_map((200, 256)) / noise.std_map((200, 256)))[60:]
    assert np.sqrt(np.mean(np.log(ratio) ** 2)) < 0.1
    assert (fitted.spectrum is None) == (not shape)


@pytest.mark.parametrize("window", [None, 128])
def test_a_band_s_noise_is_told_from_sparse_signal(window):
    rng = np.random.default_rng(0)
    active = np.kron(rng.random((32, 32)) < 0.1, np.ones((8, 8)))
    noise = CorrelatedNoise(sigma=2, kernel=[[1, 1]])
    band = noise.sample(8 * active * rng.normal(size=active.shape), rng=rng)
    found = band_noise_covariance(band, window=window).reshape(-1, 9, 9).mean(axis=0)
    # The band's own variance is 10.4. The published scales leave some noise in the signal.
    assert [found[4, 4], found[4, 5], found[4, 7]] == pytest.approx([4, 2, 0], abs=0.4)

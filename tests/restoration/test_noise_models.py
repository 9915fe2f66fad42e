import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from iqa.errors import InputError
from restoration.noise.base import SignalDependentNoise
from restoration.noise.camera import (
    CameraNoise,
    noise_level_from_response,
    response_from_noise_level,
)
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.curve import CurveNoise, FilmGrainNoise
from restoration.noise.family import NOISES
from restoration.noise.photon import PoissonGaussianNoise, PoissonNoise
from restoration.noise.rician import RicianNoise
from restoration.noise.speckle import SpeckleNoise
from restoration.noise.varying import VaryingNoise
from studies.definition import families
from studies.inputs.files import with_files_read

EXAMPLES = [
    "gaussian:sigma=3",
    "correlated:sigma=3,width=1",
    "poisson",
    "poisson:gain=4,offset=-2,clip=[-inf,40]",
    "poisson-gaussian:gain=2,sigma=0.6",
    "poisson-gaussian:gain=2,sigma=0.6,clip=[0,40]",
    "poisson-gaussian:gain=0.5,sigma=2,clip=[0,inf]",
    "poisson-gaussian:gain=0.01,sigma=0,clip=[0,40]",
    "poisson-gaussian:gain=0,sigma=2,clip=[0,40]",
    "film-grain:k1=1.5",
    "film-grain:k0=1,k1=0.1,alpha=1,clip=[0,40]",
    "speckle",
    "speckle:looks=2.5,form=intensity",
    "rician:sigma=3",
    "camera:peak=40,gain=0.2,sigma=0.1,gain_noise=0.02",
    "camera:peak=40,gain=0.2,response=2.2",
    "camera:peak=40,gain=0.2,sigma=0.1,response=[0,6,9,10]",
    "curve:levels=[0,30],stds=[1,4],clip=[0,40]",
    "varying:sigma=2,map=[[1,3]]",
    "varying:sigma=2,map=[[1,3,2]],width=1,white=0.2",
]
LEVELS = np.array([0, 0.3, 2, 11, 38.5, 40, 40.05])
ALL = [NOISES.build(text) for text in EXAMPLES]


def each(wanted):
    chosen = [pytest.param(n, id=text) for n, text in zip(ALL, EXAMPLES, strict=True) if wanted(n)]
    return pytest.mark.parametrize("noise", chosen)


every_noise = each(lambda noise: True)
every_pixelwise = each(lambda noise: isinstance(noise, SignalDependentNoise))


def expectation(noise, levels, function):
    values, chances = noise.quadrature(np.array(levels, float))
    return np.sum(chances * function(values), axis=1)


def test_every_kind_has_an_example():
    assert {noise.kind for noise in ALL} == set(NOISES.members) - {"ct"}  # it needs whole slices


@every_noise
@pytest.mark.parametrize("dose", [1, 3])
def test_samples_have_the_stated_mean_and_variance(noise, dose):
    noise, draws = noise.replace(dose=dose), 40_000
    clean = np.broadcast_to(LEVELS, (draws, 1, len(LEVELS)))
    if getattr(noise, "width", None):  # the filter must fit in the image
        clean = np.broadcast_to(LEVELS, (draws // 10, 8, len(LEVELS)))

    errors = (noise.sample(clean, rng=np.random.default_rng(1)) - noise.mean(clean[0]))[:, 0]

    variance, root = noise.variance(clean[0])[0], np.sqrt(len(errors))
    assert (np.abs(errors.mean(0)) <= 4.5 * np.sqrt(variance) / root + 1e-6).all()
    assert (np.abs((errors**2).mean(0) - variance) <= 4.5 * (errors**2).std(0) / root + 1e-6).all()


@every_pixelwise
def test_quadrature_has_the_stated_mean_and_variance(noise):
    levels = np.r_[LEVELS, np.linspace(0.01, 60, 83)]
    mean, variance = noise.mean(levels), noise.variance(levels)

    values, chances = noise.quadrature(levels)

    assert chances.min() >= 0
    assert_allclose(chances.sum(1), 1)
    assert_allclose((chances * values).sum(1), mean, atol=2e-5)
    assert_allclose((chances * (values - mean[:, None]) ** 2).sum(1), variance, 2e-5, 2e-5)


@every_pixelwise
def test_the_mean_rises(noise):
    assert (np.diff(noise.mean(np.linspace(0, 40, 2001))) > 0).all()


@every_noise
def test_a_model_survives_pickling_and_json(noise):
    clean = np.full((5, 8), 20.0)
    expected = noise.sample(clean, rng=np.random.default_rng(2))
    table = json.loads(json.dumps(noise.table(), allow_nan=False))

    for copy in (pickle.loads(pickle.dumps(noise)), NOISES.build(table)):
        assert_array_equal(copy.sample(clean, rng=np.random.default_rng(2)), expected)
        assert copy == noise
        assert hash(copy) == hash(noise)
        assert copy.describe() == noise.describe() != noise.kind
    assert (clean == 20).all()


@each(lambda noise: getattr(noise, "domain", [-np.inf])[0] > -np.inf)
def test_a_value_below_the_domain_is_refused_unless_it_is_rounding(noise):
    rng, least = np.random.default_rng(3), noise.domain[0]

    for use in (noise.mean, noise.variance, noise.quadrature, lambda y: noise.sample(y, rng=rng)):
        assert np.isfinite(use(np.array([least - 1e-13, 30]))).all()
        with pytest.raises(InputError, match="raise the background's level"):
            use(np.array([least - 0.01, 30]))
        with pytest.raises(InputError, match="NaN"):
            use(np.array([np.nan, 30]))


@pytest.mark.parametrize(
    ("text", "variance"),
    [
        ("gaussian:sigma=6", 9),
        ("poisson:gain=2,offset=20", 40),
        ("poisson-gaussian:gain=2,sigma=3", 59),
        ("film-grain:k0=1,k1=3", 16**2),
        ("speckle:looks=2,form=intensity", 1250),
        ("rician:sigma=0.02", 1e-4),
        ("camera:peak=1000,gain=2,sigma=3,gain_noise=0.01,response=1", 60),
        ("curve:levels=[0,200],stds=[2,10]", 9),
        ("varying:sigma=2,map=[[3]]", 9),
    ],
)
def test_dose_scales_only_the_quantum_part(text, variance):
    assert_allclose(NOISES.build(text).replace(dose=4).variance([[100]]), variance, rtol=1e-6)


def test_poisson_quadrature_is_the_law_itself():
    levels = np.array([0, 0.1, 7, 900])

    values, chances = PoissonNoise(gain=2, offset=5).quadrature(5 + 2 * levels)

    assert_allclose(chances, stats.poisson.pmf((values - 5) / 2, levels[:, None]), atol=1e-12)


@pytest.mark.parametrize("sigma", [0, 0.3, 1, 5])
@pytest.mark.parametrize("high", [6, 150, 3000])
def test_clipped_photon_moments_equal_a_sum_over_counts(sigma, high):
    levels = np.r_[0, 0.2, 3, high + np.sqrt(high) * np.array([-2, -0.3, 0, 1.1, 3])]
    counts = np.arange(4000.0)
    first, second = np.clip(counts, 0, high), np.clip(counts, 0, high) ** 2
    if sigma:
        a, b = -counts / sigma, (high - counts) / sigma
        inside, over = stats.norm.cdf(b) - stats.norm.cdf(a), stats.norm.sf(b)
        at_low, at_high = sigma * stats.norm.pdf(a), sigma * stats.norm.pdf(b)
        first = counts * inside + at_low - at_high + high * over
        second = (counts**2 + sigma**2) * inside + counts * at_low - (counts + high) * at_high
        second += high**2 * over
    chances = stats.poisson.pmf(counts, levels[:, None])
    chances /= chances.sum(1, keepdims=True)
    noise = PoissonGaussianNoise(gain=1, sigma=sigma, clip=[0, high])

    tolerance = 2e-5 if high > 1000 else 1e-6
    assert_allclose(noise.mean(levels), chances @ first, rtol=0, atol=tolerance * np.sqrt(high))
    variance = chances @ second - (chances @ first) ** 2
    assert_allclose(noise.variance(levels), variance, rtol=0, atol=tolerance * high)


@pytest.mark.parametrize(("level", "sigma"), [(0, 0.4), (1, 1), (5, 2), (0.5, 0.1), (80, 0.5)])
def test_quadrature_copes_with_the_kink_of_the_anscombe_transform(level, sigma):
    def transform(z):
        return 2 * np.sqrt(np.maximum(z + 3 / 8 + sigma**2, 0))

    z = np.linspace(0, 14, 20_001) ** 2 - 3 / 8 - sigma**2
    counts = np.arange(180)[:, None]
    density = (stats.poisson.pmf(counts, level) * stats.norm.pdf(z, counts, sigma)).sum(0)

    found = expectation(PoissonGaussianNoise(gain=1, sigma=sigma), [level], transform)

    assert_allclose(found, integrate.simpson(transform(z) * density, x=z), atol=1e-6)


@pytest.mark.parametrize("count", [1e8, 1e12, 1e22])
def test_huge_counts_are_gaussian(count):
    noise, std, draws = PoissonNoise(gain=1 / count), count**-0.5, 100_000

    scores = (noise.sample(np.ones(draws), rng=np.random.default_rng(4)) - 1) / std

    assert stats.kstest(scores, "norm").pvalue > 1e-3
    assert_allclose(expectation(noise, [1], lambda z: ((z - 1) / std) ** 2), 1, rtol=1e-4)
    clipped = noise.replace(clip=[None, 1])
    assert_allclose((1 - clipped.mean(1)) / std, stats.norm.pdf(0), rtol=1e-3)
    assert_allclose(clipped.variance(1) / std**2, 0.5 - 0.5 / np.pi, rtol=1e-3)


def test_a_clipped_curve_has_the_moments_of_foi_2007_table_6_1():
    noise = CurveNoise(levels=[0], stds=[1], clip=[0, None])

    assert_allclose(np.sqrt(noise.variance([-1, 0, 1, 2])), [0.262, 0.584, 0.867, 0.980], atol=5e-4)
    assert_array_equal(noise.mean([-1e9, 1e9]), [0, 1e9])
    assert_allclose(noise.variance([-1e9, 1e9]), [0, 1])


def test_film_grain_leaves_black_alone():
    noise = FilmGrainNoise(k1=3.3, clip=[0, 255])

    assert noise.mean(0) == noise.variance(0) == noise.sample(0, rng=np.random.default_rng(5)) == 0


@pytest.mark.parametrize("looks", [0.1, 1, 4, 49, 51, 1000])
def test_speckle_follows_the_gamma_and_nakagami_laws(looks):
    intensity, amplitude = SpeckleNoise(looks=looks, form="intensity"), SpeckleNoise(looks=looks)
    law = stats.nakagami(looks)

    assert_allclose(amplitude.variance(law.mean()), law.var(), rtol=1e-7)
    mean_log = special.digamma(looks) - np.log(looks)
    assert_allclose(expectation(intensity, [1], np.log), mean_log, rtol=1e-6)
    assert_allclose(expectation(amplitude, [law.mean()], np.log), mean_log / 2, rtol=1e-6)
    samples = amplitude.sample(np.full(20_000, law.mean()), rng=np.random.default_rng(6))
    assert stats.kstest(samples, law.cdf).pvalue > 1e-3


def test_rician_noise_follows_the_rice_law():
    noise, levels = RicianNoise(sigma=2), np.array([0, 1, 5, 30])
    law = stats.rice(levels / 2, scale=2)

    assert_allclose(noise.mean(levels), law.mean())
    assert_allclose(noise.variance(levels), law.var())
    strong = np.array([199, 201, 1e4])
    assert_allclose(noise.mean(strong), expectation(noise, strong, lambda z: z), rtol=1e-12)
    assert_allclose(noise.mean(strong) ** 2 + noise.variance(strong), strong**2 + 8, rtol=1e-12)
    assert_allclose(noise.variance(1e15), 4)


def test_a_saturating_linear_camera_has_the_moments_of_a_clipped_gaussian():
    noise = CameraNoise(peak=255, gain=1, response=1)

    assert noise.mean(250) - 250 == pytest.approx(-4.1206, abs=5e-5)
    assert noise.variance(250) == pytest.approx(118.44, abs=5e-3)


@pytest.mark.parametrize("level", [0, 3, 20, 128, 250, 260])
def test_camera_moments_equal_an_integral_over_the_raw_noise(level):
    noise = CameraNoise(peak=255, gain=0.3, sigma=0.5, gain_noise=0.01, response=2.2)
    raw = 255 * (level / 255) ** 2.2
    law = stats.norm(raw, np.sqrt(0.25 + 0.3 * raw + 1e-4 * raw**2))
    shown = np.linspace(0, 255, 100_001)
    above = law.sf(255 * (shown / 255) ** 2.2)
    mean = integrate.simpson(above, x=shown)

    assert_allclose(noise.mean(level), mean, atol=1e-5)
    second = integrate.simpson(2 * shown * above, x=shown)
    assert_allclose(noise.variance(level), second - mean**2, rtol=1e-5)


def test_a_tabulated_response_matches_the_curve_that_it_samples():
    raw, levels = np.linspace(0, 1, 1000), np.linspace(40, 254, 30)
    table = np.where(raw <= 0.0031308, 12.92 * raw, 1.055 * raw ** (1 / 2.4) - 0.055)
    srgb = CameraNoise(peak=255, gain=0.02)

    tabulated = srgb.replace(response=table)

    assert_allclose(tabulated.mean(levels), srgb.mean(levels), atol=1e-3)
    assert_allclose(tabulated.variance(levels), srgb.variance(levels), rtol=1e-3)


def test_response_and_noise_level_match_goossens_2010_table_4_1():
    raw = np.linspace(1, 15, 1500) ** 2

    assert_allclose(noise_level_from_response(raw, raw**0.7), 0.7 * raw**0.2, rtol=1e-4)
    assert_allclose(response_from_noise_level(raw, raw**-0.5), np.log(raw), atol=1e-4)


def test_the_approximate_noise_level_is_close_to_the_exact_one_away_from_saturation():
    sensor = {"gain": 0.01, "sigma": 0.1, "gain_noise": 0.005}
    raw = np.linspace(20, 230, 400)
    shown = 255 * (raw / 255) ** (1 / 2.2)

    stds = noise_level_from_response(raw, shown, **sensor)

    assert_allclose(stds**2, CameraNoise(peak=255, response=2.2, **sensor).variance(shown), 2e-3)
    assert_allclose(response_from_noise_level(raw, stds, **sensor), shown - shown[0], atol=1e-2)


def test_colour_covariance_matches_a_simulated_camera():
    matrix = np.array([[1.7, -0.5, -0.2], [-0.3, 1.5, -0.2], [0.1, -0.6, 1.5]])
    raw, draws = np.array([90, 120, 70]), 200_000
    sensed = np.random.default_rng(7).normal(raw, np.sqrt(0.04 + 0.02 * raw), (draws, 3))
    shown = 255 * (sensed @ matrix.T / 255) ** (1 / 2.2)
    noise = CameraNoise(peak=255, gain=0.02, sigma=0.2, response=2.2)

    found, clipped = noise.colour_covariance([raw, [250, 10, 10]], matrix)

    assert_allclose(found, np.cov(shown.T), atol=4 * found.max() * np.sqrt(2 / draws))
    assert not clipped[:2].any()


def test_a_map_is_stretched_from_corner_to_corner_without_overshoot():
    grid = np.array([[1, 0, 0, 5], [2, 1, 1, 1]])
    noise = VaryingNoise(sigma=2, map=grid)

    stds = noise.std_map((2, 9, 31))

    assert_allclose(stds[1, ::8, ::10], 2 * grid, atol=1e-12)
    assert 0 <= stds.min() < stds.max() <= 10 + 1e-12
    assert_array_equal(noise.std_map((2, 4)), 2 * grid)
    assert_allclose(VaryingNoise(sigma=1, map=[1, 3]).std_map((1, 1)), 2)


def test_varying_noise_is_its_map_times_stationary_noise():
    noise, clean = VaryingNoise(sigma=5, map=[[1], [2]], width=[2, 1], angle=30), np.ones((9, 14))
    unit = CorrelatedNoise(sigma=1, width=[2, 1], angle=30)

    noisy = noise.sample(clean, rng=np.random.default_rng(8))

    assert noise.stationary() == unit
    expected = np.linspace(5, 10, 9)[:, None] * unit.sample(0 * clean, rng=np.random.default_rng(8))
    assert_allclose(noisy - 1, expected)


def test_a_map_and_a_kernel_can_come_from_files(tmp_path):
    grid, kernel = np.array([[1.0, 2, 3], [2, 2, 5]]), np.array([[1.0, 2], [2, 1]])
    np.save(tmp_path / "map.npy", grid)
    np.save(tmp_path / "kernel.npy", kernel)
    named = families.NOISES.build("varying:sigma=2,map=map.npy,kernel=kernel.npy")
    hashes = []

    noise = with_files_read(named, tmp_path, hashes)

    assert noise == VaryingNoise(sigma=2, map=grid, kernel=kernel)
    assert len(set(hashes)) == 2
    assert "a given filter" in named.describe()


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("poisson:sigma=1", "sigma"),
        ("poisson:gain=0", "gain"),
        ("poisson:clip=[3,1]", "clip"),
        ("poisson:clip=5", "clip"),
        ("poisson:clip=[0,nan]", "clip"),
        ("curve:levels=[1,1],stds=[1,2]", "levels"),
        ("curve:levels=[1,2],stds=[1]", "stds"),
        ("speckle:dose=0.01", "looks"),
        ("camera:peak=1,gain=1,response=rgb", "response"),
        ("camera:peak=1,gain=1,response=[0,2,1]", "response"),
        ("varying:sigma=1,map=[[1,-1]]", "map"),
        ("varying:sigma=1,map=[[1]],width=1,kernel=[[1]]", "kernel"),
    ],
)
def test_a_bad_setting_is_named(text, key):
    with pytest.raises(InputError) as raised:
        NOISES.build(text)

    assert raised.value.key == (key,)

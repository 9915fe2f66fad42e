import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import integrate, optimize, stats

from iqa import InputError
from restoration import restore
from restoration.denoise.shrinkage.bessel import bessel_map, bessel_mmse
from restoration.denoise.shrinkage.probshrink import signal_probability
from restoration.denoise.shrinkage.thresholds import bivariate_gain, hard_gain, soft_gain
from restoration.denoise.wavelet import WaveletShrinkage
from restoration.noise.family import NOISES
from restoration.priors.bessel import BesselK
from restoration.priors.laplace import GeneralisedLaplace
from restoration.transforms.family import TRANSFORMS

RULES = ["hard", "soft", "bivariate", "probshrink", "bessel-map", "bessel-mmse"]
WHITE = "gaussian:sigma=25"


def phantom(side):
    down, right = np.indices((side, side)) / side
    disc = np.hypot(down - 0.4, right - 0.55) < 0.25
    return 90.0 * disc + 60 * (down + 0.3 * right > 0.85) + 40 * right


def noisy(clean, noise):
    return NOISES.build(noise).sample(clean, rng=np.random.default_rng(0))


def psnr(clean, noise, **settings):
    restored = restore(noisy(clean, noise), WaveletShrinkage(**settings), noise=noise, workers=1)
    return 10 * np.log10(255**2 / np.mean((restored - clean) ** 2))


@pytest.mark.parametrize("shape", [0.4, 1, 2, 5])
def test_the_generalised_laplace_density_is_scipys(shape):
    prior, values = GeneralisedLaplace(shape, 3), np.linspace(-6, 6, 13)
    theirs = stats.gennorm(shape, scale=prior.scale)
    assert theirs.var() == pytest.approx(3)
    assert_allclose(prior.pdf(values), theirs.pdf(values))
    assert stats.kstest(prior.sample(5000, rng=np.random.default_rng(0)), theirs.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("shape", "value"), [(0.2, 0.3), (0.5, 2), (3, 0), (3, 4), (100, 1e-3)])
def test_the_bessel_density_is_a_gamma_mixture_of_gaussians(shape, value):
    hidden = stats.gamma(shape, scale=2 / shape)
    mixture = hidden.expect(lambda variance: stats.norm.pdf(value, scale=np.sqrt(variance)))
    assert BesselK(shape, 2).pdf(value) == pytest.approx(mixture, rel=1e-3 if shape > 50 else 1e-6)


@pytest.mark.parametrize("prior", [BesselK(0.6, 9), GeneralisedLaplace(0.8, 9)])
def test_a_prior_is_recovered_through_noise(prior):
    rng = np.random.default_rng(1)
    samples = rng.normal(prior.sample((16, 40_000), rng=rng), 2)
    fits = [type(prior).fit(sample, sigma=2) for sample in samples]
    found = np.array([(fit.shape, fit.variance) for fit in fits])
    assert np.all(np.abs(found.mean(axis=0) - [prior.shape, 9]) < 4 * stats.sem(found))


@pytest.mark.parametrize("family", [BesselK, GeneralisedLaplace])
def test_priors_meet_degenerate_input(family):
    assert family.fit(np.zeros(5)).variance == 0
    assert family.fit([1, -1], sigma=2).variance == 0
    assert family.fit([1, -1]).shape >= 2
    with pytest.raises(InputError, match="no density"):
        family(1, 0).pdf(0)
    with pytest.raises(InputError, match="shape"):
        family(0, 1)
    with pytest.raises(InputError, match="sigma"):
        family.fit([1], sigma=-1)


@pytest.mark.parametrize(
    ("shape", "mean", "mode"), [(1, 2.30325, 2.29289), (0.5, 2.03612, 2.07866)]
)
@pytest.mark.parametrize("unit", [1, 40])
def test_bessel_rules_give_known_values(shape, mean, mode, unit):
    prior, values = BesselK(shape, 4 * shape * unit**2), unit * np.array([3.0, -3, 0])
    assert_allclose(bessel_mmse(prior, unit)(values) / unit, [mean, -mean, 0], atol=1e-4)
    assert_allclose(bessel_map(prior, unit)(values) / unit, [mode, -mode, 0], atol=3e-4)


@pytest.mark.parametrize("prior", [BesselK(0.05, 0.5), BesselK(0.7, 30), BesselK(30, 0.3)])
@pytest.mark.parametrize("value", [0.8, 4, 25])
def test_bessel_rules_are_the_posteriors_mean_and_mode(prior, value):
    def density(x):
        return prior.pdf(x) * np.exp(-((x - value) ** 2) / 2) / prior.pdf(value) ** 0.5

    def moment(power):
        # x = t^10 removes the pole at zero.
        t = np.linspace(1e-9, (value + 10) ** 0.1, 4001)
        x = t**10
        return integrate.simpson(t**9 * (x**power * density(x) + (-x) ** power * density(-x)), x=t)

    mean, mode = (rule(prior, 1)(np.array([value], float))[0] for rule in (bessel_mmse, bessel_map))
    assert mean == pytest.approx(moment(1) / moment(0), abs=5e-3)
    grid = np.linspace(1e-3, value, 5001)
    peaks = grid[1:-1][np.diff(np.sign(np.diff(density(grid)))) < 0]
    assert mode == pytest.approx(peaks.max(initial=0), abs=6e-3)


@pytest.mark.parametrize("rule", [bessel_map, bessel_mmse])
def test_bessel_rules_without_noise_or_signal(rule):
    values = np.array([[-1e9, 0, 2]], np.float32)
    assert_array_equal(rule(BesselK(0.3, 1), 0)(values), values)
    assert_array_equal(rule(BesselK(0.3, 0), 1)(values), 0)
    for shape in (0.01, 1.01, 100):
        for variance in (1e-7, 1e15):
            shrunk = rule(BesselK(shape, variance), 1)(values)
            assert shrunk.dtype == np.float32
            assert np.all(np.abs(shrunk) <= np.abs(values))


def test_thresholds():
    values = np.array([-5.0, 0, 1, 3])
    assert_allclose(values * hard_gain(values**2, 2), [-5, 0, 0, 3])
    assert_allclose(values * soft_gain(values**2, 2), [-3, 0, 0, 1])


def test_bivariate_shrinkage_is_the_mode_under_its_prior():
    pair, std = np.array([2.0, -3]), 1.5
    mode = optimize.minimize(
        lambda x: np.sum((x - pair) ** 2) / 2 + np.sqrt(3) / std * np.hypot(*x), pair
    ).x
    gain = bivariate_gain(pair[0] ** 2, pair[1] ** 2, np.array(std**2 + 1))
    assert gain * pair[0] == pytest.approx(mode[0], abs=1e-4)


@pytest.mark.parametrize("neighbours", [0, 4])
def test_probshrinks_probabilities_come_true(neighbours):
    rng, prior = np.random.default_rng(2), GeneralisedLaplace(0.7, 2)
    clean = prior.sample(100_000, rng=rng)
    strong = np.abs(clean) > 1
    # The model: neighbours are independent, and as strong or weak as the centre.
    around = np.where(strong, *(rng.choice(clean[m], (4, len(clean))) for m in (strong, ~strong)))
    activity = np.abs(rng.normal(around)).mean(axis=0)
    chances = signal_probability(np.abs(rng.normal(clean)), activity, prior, neighbours)
    for group in np.array_split(np.argsort(chances), 10):
        error = np.sqrt(np.mean(chances[group] * (1 - chances[group])) / len(group))
        assert abs(strong[group].mean() - chances[group].mean()) < 4 * error + 1e-3


@pytest.mark.parametrize(("name", "published"), [("lena512", 31.37), ("boats512", 29.03)])
def test_bivariate_shrinkage_meets_the_published_psnr(reference_data, name, published):
    with Image.open(reference_data / "images" / f"{name}.png") as file:
        assert psnr(np.asarray(file, float), WHITE) == pytest.approx(published, abs=0.15)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("width", ["1.5", "[3,0.5]"])
def test_knowing_the_correlation_gains_a_decibel(rule, width):
    clean, noise = phantom(96), f"correlated:sigma=25,width={width}"
    assert psnr(clean, noise, rule=rule) > psnr(clean, noise, rule=rule, assume_white=True) + 1


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("transform", TRANSFORMS.members)
def test_every_rule_cleans_a_small_patch_in_every_transform(rule, transform):
    assert psnr(phantom(48), WHITE, rule=rule, transform=transform) > 20.17 + 4


@pytest.mark.parametrize("rule", RULES)
def test_bands_without_noise_or_signal_are_safe(rule):
    clean, method = phantom(48), f"wavelet:rule={rule}"
    assert_allclose(restore(clean, method, noise="gaussian:sigma=1e-9"), clean, atol=1e-6)
    low_pass = restore(clean, method, noise="gaussian:sigma=1e9")
    assert np.abs(np.diff(low_pass)).max() < np.abs(np.diff(clean)).max() / 4
    smooth = "correlated:sigma=1,width=30"
    assert np.abs(restore(clean, method, noise=smooth) - clean).max() < 1

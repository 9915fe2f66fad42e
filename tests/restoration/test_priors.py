import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from iqa import InputError
from restoration.priors.gsm import ScaleMixtures, Whitening
from restoration.priors.mpgsm import ProjectedMixtures, ScaleLaw
from restoration.priors.ppca import PPCAPrior
from restoration.priors.scale_mixture_priors import GSMPrior, MPGSMPrior
from restoration.priors.windows import Windows

SIZE = 5
NOISE = 0.5 * 0.6 ** np.abs(np.subtract.outer(np.arange(SIZE), np.arange(SIZE)))
LAW = ScaleLaw((0.25, 1, 2.5), (0.4, 0.4, 0.2))  # of mean 1


def covariance(seed, variances=(60, 20, 6, 3, 2)):
    axes = stats.ortho_group.rvs(SIZE, random_state=seed)
    return axes * variances @ axes.T


def gaussian(rng, covariance, count):
    return rng.multivariate_normal(np.zeros(len(covariance)), covariance, count)


def by_direct_sum(samples, weighted_covariances, noise):
    """The log-density and the posterior mean under Gaussian signals, one by one in float64."""
    logs, means = [], []
    for weight, signal in weighted_covariances:
        logs.append(np.log(weight) + stats.multivariate_normal(cov=signal + noise).logpdf(samples))
        means.append(samples @ np.linalg.solve(signal + noise, signal))
    posterior = special.softmax(logs, axis=0)
    return special.logsumexp(logs, axis=0), np.einsum("kn,knd->nd", posterior, means)


def vectors_of(windows):
    return np.stack([windows.entry(entry) for entry in range(len(windows.offsets))], axis=-1)


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (13, 70)])
def test_windows_wrap_around_and_end_with_the_parent(shape):
    band, parents = np.random.default_rng(0).normal(size=(2, 2, *shape)).astype(np.float32)
    shifts = [(2 - row, 2 - col) for row in range(5) for col in range(5)]
    expected = np.stack([*(np.roll(band, shift, (1, 2)) for shift in shifts), parents], axis=-1)
    windows = Windows.of_band(band, 5, parents)
    assert_array_equal(vectors_of(windows), expected)
    assert_array_equal(windows.entry(windows.centre), band)


def test_blocks_hold_the_windows_of_the_whole_band():
    band = np.random.default_rng(0).normal(size=(1, 9, 12))
    whole = vectors_of(Windows.of_band(band, 3))[0]
    blocks = vectors_of(Windows.of_band(band, 3, blocks=(2, 3)))
    assert_array_equal(blocks[4], whole[[5, 6, 7, 8, 0], 4:8])


def test_thinning_keeps_whole_windows_from_all_over():
    windows = Windows.of_band(np.arange(1600.0).reshape(1, 40, 40), 3)
    picked = vectors_of(windows.thinned(200))[0, 0]
    rows, cols = np.divmod(picked[:, 4].astype(int), 40)
    assert_array_equal(picked, vectors_of(windows)[0, rows, cols])
    assert len(set(rows)) == len(set(cols)) == 40


def test_weighted_moments_are_those_of_the_whitened_vectors():
    rng = np.random.default_rng(1)
    windows = Windows.of_band(rng.normal(size=(2, 37, 45)), 3)
    weights = rng.random((2, 3, 37, 45), np.float32)
    whitening = Whitening.of(np.eye(9) + 0.5)
    white = vectors_of(windows) @ whitening.forward.T
    sums = np.einsum("ikrc,ircm,ircn->ikmn", weights, white, white)
    expected = sums / weights.sum(axis=(2, 3))[..., None, None]
    assert_allclose(whitening.moments(windows, weights), expected, atol=1e-5)


def test_the_basis_diagonalises_both_covariances():
    whitening, signal = Whitening.of(NOISE), covariance(0)
    moments = whitening.forward @ (signal + NOISE) @ whitening.forward.T
    basis = whitening.diagonalise(moments[None, None])
    analysis = basis.analysis[0, 0]
    assert_allclose(analysis @ NOISE @ analysis.T, np.eye(SIZE), atol=1e-10)
    assert_allclose(analysis @ signal @ analysis.T, np.diag(basis.signal[0, 0]), atol=1e-10)
    assert_allclose(basis.covariance[0, 0], signal)


def test_any_table_of_variances_gives_its_log_likelihoods():
    rng = np.random.default_rng(2)
    samples = gaussian(rng, covariance(0), 100)
    windows, whitening = Windows.of_columns(samples.T[None]), Whitening.of(NOISE)
    basis = whitening.diagonalise(whitening.moments(windows))
    variances, weights = 50 * rng.random((2, 6, SIZE)), rng.random((2, 6))
    logs = ScaleMixtures(basis, variances[None], np.log(weights)).log_likelihoods(windows)
    synthesis = basis.synthesis[0, 0]
    for component in range(2):
        signals = [synthesis * row @ synthesis.T for row in variances[component]]
        expected, _ = by_direct_sum(samples, zip(weights[component], signals, strict=True), NOISE)
        assert_allclose(logs[0, component, 0], expected, atol=1e-4)


@pytest.mark.parametrize("strength", [50, 1e7])
def test_axes_without_signal_and_scales_without_weight_change_no_answer(strength):
    rng, whitening = np.random.default_rng(5), Whitening.of(NOISE)
    basis = whitening.diagonalise(np.array([[covariance(1), covariance(2)]]))
    variances, weights = strength * rng.random((2, 5, SIZE)), rng.random((2, 5))
    variances[0, :, 3:], variances[1, :, 2], variances[1, :, 4] = 0, 7, 0
    weights[0, :2], weights[1, 1] = 0, 0
    signals = [
        [synthesis * row @ synthesis.T for row in table]
        for synthesis, table in zip(basis.synthesis[0], variances, strict=True)
    ]
    samples = np.vstack([gaussian(rng, own[-1] + NOISE, 40) for own in signals])
    terms = [
        [t for t in zip(*own, strict=True) if t[0]] for own in zip(weights, signals, strict=True)
    ]
    shares = special.softmax([by_direct_sum(samples, own, NOISE)[0] for own in terms], axis=0)
    _, means = by_direct_sum(samples, terms[0] + terms[1], NOISE)

    with np.errstate(divide="ignore"):
        mixtures = ScaleMixtures(basis, variances[None], np.log(weights))
    windows = Windows.of_columns(samples.T[None])

    assert_allclose(mixtures.responsibilities(windows)[0, :, 0], shares, atol=1e-4)
    assert_allclose(mixtures.posterior_mean(windows)[0, 0], means[:, 0], atol=1e-4 * strength**0.5)


def test_a_rough_table_drops_only_what_the_noise_hides():
    signal = covariance(0, (6, 2, 0.3, 0.002, 0.001))
    samples = gaussian(np.random.default_rng(6), signal + np.eye(SIZE), 500)
    terms = [(1 / 13, np.exp(log) * signal) for log in np.arange(-20.5, 4, 2)]
    _, means = by_direct_sum(samples, terms, np.eye(SIZE))

    basis = Whitening.of(np.eye(SIZE)).diagonalise((signal + np.eye(SIZE))[None, None])
    table = ProjectedMixtures(basis, np.ones((1, 1)), rough=True).at_scales()

    assert np.isfinite(table.log_weights).sum() < 7
    assert not table.variances[..., 3:].any()
    estimates = table.posterior_mean(Windows.of_columns(samples.T[None]))[0, 0]
    assert np.std(estimates - means[:, 0]) < 0.02


@pytest.mark.parametrize("unit", [1, 1e-25])
def test_a_gsm_matches_a_direct_sum_over_scales(unit):
    prior = GSMPrior(unit**2 * covariance(0), unit**2 * NOISE)
    samples = np.geomspace(0.1, 100, 99)[:, None] * np.random.default_rng(3).normal(size=(99, SIZE))
    terms = [(1 / 13, np.exp(log) * covariance(0)) for log in np.arange(-20.5, 4, 2)]
    logs, means = by_direct_sum(samples, terms, NOISE)
    assert_allclose(prior.log_likelihood(unit * samples) + SIZE * np.log(unit), logs, rtol=2e-5)
    assert_allclose(prior.denoise(unit * samples) / unit, means, atol=1e-4)


@pytest.mark.parametrize("rank", [2, None])
def test_an_mpgsm_matches_a_direct_sum_over_components_and_scales(rank):
    noise, weights, signals = 2 * np.eye(SIZE), [0.3, 0.7], [covariance(1), covariance(2)]
    terms = []
    for weight, signal in zip(weights, signals, strict=True):
        variances, axes = (part[..., -(rank or SIZE) :] for part in np.linalg.eigh(signal))
        scaled = axes * variances @ axes.T
        for scale, chance in zip(LAW.scales, LAW.weights, strict=True):
            terms.append((weight * chance, scale * scaled + signal - scaled))
    samples = 4 * np.random.default_rng(4).normal(size=(150, SIZE))
    logs, means = by_direct_sum(samples, terms, noise)

    prior = MPGSMPrior(np.array(weights), np.array(signals), noise, rank, LAW)

    assert_allclose(prior.log_likelihood(samples), logs, atol=1e-4)
    assert_allclose(prior.denoise(samples), means, atol=1e-4)


@pytest.mark.parametrize("rank", [2, None])
def test_em_recovers_a_known_mixture(rank):
    rng, counts = np.random.default_rng(5), np.array([8000, 12000, 20000])
    signals, root, samples = [covariance(seed) for seed in (1, 2, 3)], np.linalg.cholesky(NOISE), []
    for signal, count in zip(signals, counts, strict=True):
        variances, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, signal).T))
        white = rng.normal(size=(count, SIZE)) * np.sqrt(variances)
        white[:, -(rank or SIZE) :] *= np.sqrt(rng.choice(LAW.scales, (count, 1), p=LAW.weights))
        samples.append(white @ (root @ axes).T + gaussian(rng, NOISE, count))

    prior = MPGSMPrior.fit(np.vstack(samples), NOISE, components=3, rank=rank, law=LAW)

    # With known labels, standard errors would be 0.0025 for a weight and 2.5 % for a covariance.
    order = np.argsort(prior.weights)
    assert_allclose(prior.weights[order], counts / counts.sum(), atol=0.015)
    for found, signal in zip(prior.covariances[order], signals, strict=True):
        assert np.linalg.norm(found - signal) < 0.08 * np.linalg.norm(signal)
    assert prior.responsibilities(samples[0]).mean(axis=0).argmax() == order[0]


def test_a_gsm_fit_takes_the_noise_from_the_second_moment():
    samples = gaussian(np.random.default_rng(6), covariance(0) + NOISE, 500)
    expected = samples.T @ samples / 500 - NOISE
    assert_allclose(GSMPrior.fit(samples, NOISE).covariance, expected, atol=1e-4)


FITS = {
    "gsm": GSMPrior.fit,
    "mpgsm": lambda *given: MPGSMPrior.fit(*given, components=3, rank=2, iterations=5),
    "ppca": lambda *given: PPCAPrior.fit(*given, components=3, rank=2, iterations=5),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
class TestEveryPrior:
    def test_no_noise_leaves_samples_as_they_are(self, fit):
        samples = gaussian(np.random.default_rng(7), covariance(0), 300)
        assert_allclose(fit(samples, None).denoise(samples), samples, atol=1e-4)

    @pytest.mark.parametrize("noise", [None, NOISE])
    def test_no_signal_gives_zeros(self, fit, noise):
        samples = np.zeros((70, SIZE))
        prior = fit(samples, noise)
        assert_array_equal(prior.denoise(samples), 0)
        assert np.isfinite(prior.log_likelihood(samples)).all()

    def test_singular_noise_is_removed_along_its_one_direction(self, fit):
        rng, noise = np.random.default_rng(8), np.full((SIZE, SIZE), 100.0)
        clean = rng.normal(size=(4000, SIZE))
        noisy = clean + 10 * rng.normal(size=(4000, 1))
        assert np.mean((fit(noisy, noise).denoise(noisy) - clean) ** 2) < 5  # from 100

    @pytest.mark.parametrize(
        ("samples", "noise", "words"),
        [
            (np.ones(9), None, "one row for each"),
            (np.ones((9, 2)), np.eye(3), "2×2 matrix"),
            (np.ones((9, 2)), [[1, 2], [2, 1]], "no negative eigenvalue"),
        ],
    )
    def test_bad_input_is_refused(self, fit, samples, noise, words):
        with pytest.raises(InputError, match=words):
            fit(samples, noise)


def test_one_ppca_is_that_of_tipping_and_bishop():
    samples = 7 + gaussian(np.random.default_rng(9), covariance(0), 400)
    variances, axes = np.linalg.eigh(np.cov(samples.T, bias=True))
    variances[:3] = variances[:3].mean()
    expected = stats.multivariate_normal(samples.mean(axis=0), axes * variances @ axes.T)
    prior = PPCAPrior.fit(samples, components=1, rank=2, iterations=1)
    assert_allclose(prior.log_likelihood(samples), expected.logpdf(samples))


def test_ppca_recovers_a_known_mixture_through_noise():
    rng, counts, means = np.random.default_rng(10), (2000, 4000), np.array([[-3.0], [4.0]])
    signals = [covariance(seed, (30, 10, 1, 1, 1)) for seed in (1, 2)]
    parts = zip(means, signals, counts, strict=True)
    samples = np.vstack([mean + gaussian(rng, signal + NOISE, n) for mean, signal, n in parts])

    prior = PPCAPrior.fit(samples, NOISE, components=2, rank=2, iterations=30)

    # Four standard errors, each.
    order = np.argsort(prior.weights)
    assert_allclose(prior.weights[order], [1 / 3, 2 / 3], atol=0.025)
    assert_allclose(prior.means[order] - means, 0, atol=4 * np.sqrt(30 / 2000))
    assert_allclose(prior.covariances[order], signals, atol=4 * 30 * np.sqrt(2 / 2000) / 2)
    assert prior.residual == pytest.approx(1, abs=4 * 1.5 * np.sqrt(2 / 18000))

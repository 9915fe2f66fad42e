import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from iqa import InputError
from restoration import kernel_entropy, kernel_entropy_gradient, mean_shift, neighbour_entropy
from restoration.inverse.entropy import BinnedEntropy


def normal(count, dimensions):
    return np.random.default_rng(dimensions).normal(size=(count, dimensions))


@pytest.mark.parametrize("dimensions", [1, 2, 4])
@pytest.mark.parametrize("neighbours", [1, 4])
def test_neighbour_entropy_of_a_gaussian(dimensions, neighbours):
    mixing = 3 * np.eye(dimensions) + np.tri(dimensions, k=-1)
    expected = stats.multivariate_normal(cov=mixing @ mixing.T).entropy()
    found = neighbour_entropy(normal(20_000, dimensions) @ mixing.T, neighbours=neighbours)
    error = np.sqrt((dimensions / 2 + 2 / neighbours) / 20_000)
    assert found == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_kernel_entropy_of_a_gaussian_is_its_cross_entropy_with_the_smoothed_law(dimensions):
    widened = 9 + 2**2
    expected = dimensions / 2 * (np.log(2 * np.pi * widened) + 9 / widened)
    found = kernel_entropy(3 * normal(2000, dimensions), bandwidth=2)
    assert found == pytest.approx(expected, abs=4 * np.sqrt(dimensions / 2 / 2000))


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_default_bandwidth_gives_the_entropy_of_a_gaussian(dimensions):
    expected = dimensions * stats.norm(scale=3).entropy()
    found = kernel_entropy(3 * normal(2000, dimensions))
    assert found == pytest.approx(expected, abs=4 * np.sqrt(dimensions / 2 / 2000))


def test_kernel_entropy_matches_scipys_density():
    samples = np.random.default_rng(0).exponential(size=1500)
    expected = -stats.gaussian_kde(samples, "silverman").logpdf(samples).mean()
    assert kernel_entropy(samples) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("shape", [(25,), (12, 3)])
def test_the_gradient_matches_finite_differences(shape):
    samples = np.random.default_rng(1).exponential(size=shape)
    steps = 1e-5 * np.eye(samples.size).reshape(-1, *shape)
    above, below = (
        np.array([kernel_entropy(samples + sign * step, bandwidth=0.6) for step in steps])
        for sign in (1, -1)
    )
    expected = (above - below).reshape(shape) / 2e-5
    assert_allclose(kernel_entropy_gradient(samples, bandwidth=0.6), expected, atol=1e-9)


@pytest.mark.parametrize("bandwidth", [0.3, 8])
def test_binning_keeps_the_entropy_and_its_gradient(bandwidth):
    samples = np.random.default_rng(2).standard_t(2, 1500)
    binned = BinnedEntropy(samples, bandwidth)
    gradient = kernel_entropy_gradient(samples, bandwidth=bandwidth)
    assert binned.value == pytest.approx(kernel_entropy(samples, bandwidth=bandwidth), abs=1e-3)
    assert_allclose(binned.gradient(), gradient, atol=3e-3 * np.abs(gradient).max())


def test_the_mean_shift_climbs_a_gaussian_as_its_closed_form_does():
    samples = normal(2000, 2)
    slope = np.sum(mean_shift(samples, bandwidth=0.8) * samples) / np.sum(samples**2)
    assert slope == pytest.approx(-(0.8**2) / (1 + 0.8**2), rel=4 / np.sqrt(2000))


def test_the_mean_shift_to_neighbours_matches_a_full_search():
    samples = normal(40, 3)
    nearest = np.linalg.norm(samples[:, None] - samples, axis=2).argsort(axis=1)[:, 1:6]
    assert_allclose(mean_shift(samples, neighbours=5), samples[nearest].mean(axis=1) - samples)


@pytest.mark.parametrize(
    ("function", "samples", "settings", "message"),
    [
        (kernel_entropy, [1], {}, "n above 1"),
        (kernel_entropy, [1, np.nan], {}, "NaN"),
        (kernel_entropy, [0.1, 0.1, 0.1], {}, "all the same"),
        (kernel_entropy, [1, 2], {"bandwidth": 0}, "bandwidth: must be a positive"),
        (neighbour_entropy, [1, 2, 2, 3, 4, 5], {}, "rounded"),
        (neighbour_entropy, [1, 2, 3], {}, "neighbours: .* from 1 to 2"),
        (mean_shift, [1, 2, 3], {"bandwidth": 1, "neighbours": 1}, "Keep one"),
    ],
)
def test_bad_input_is_refused(function, samples, settings, message):
    with pytest.raises(InputError, match=message):
        function(samples, **settings)

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from restoration import GaussianNoise, restore
from restoration.denoise.vector_probshrink import VectorProbShrink
from restoration.noise.correlated import CorrelatedNoise
from restoration.priors.gsm import Whitening
from restoration.priors.significance import Significance
from restoration.priors.tree import HiddenMarkovTree
from restoration.priors.windows import Windows
from restoration.transforms.family import TRANSFORMS

WHITE = GaussianNoise(sigma=25)

# Two roots, with uneven numbers of children. Nodes are numbered from the first leaf.
SHAPES = ((2, 3), (1, 3), (1, 2))
PARENTS = [6, 7, 8, 6, 7, 8, 9, 9, 10]
LEVELS = [0] * 6 + [1] * 3
TINY = HiddenMarkovTree(SHAPES, np.array([0.3]), np.array([[[0.1, 0.7], [0.25, 0.9]]]))
RATIOS = np.random.default_rng(0).lognormal(0, 1.5, 11)
STATES = np.array(list(product([0, 1], repeat=11)))


def by_level(nodes):
    return [part.reshape(1, *s) for part, s in zip(np.split(nodes, [6, 9]), SHAPES, strict=True)]


def by_node(levels):
    return np.concatenate([level.ravel() for level in levels])


def enumerated(ratios):
    """The posterior probability of each row of STATES."""
    chances = np.full(STATES.shape, TINY.start[0])
    chances[:, :9] = TINY.transitions[0, LEVELS, STATES[:, PARENTS]]
    joint = np.where(STATES, chances * ratios, 1 - chances).prod(axis=1)
    return joint / joint.sum()


def test_posteriors_are_those_of_enumeration():
    assert_allclose(by_node(TINY.posterior(by_level(RATIOS))), enumerated(RATIOS) @ STATES, 1e-5)


def test_posteriors_from_above_are_those_of_enumeration_without_the_other_data():
    posteriors = by_node(TINY.posterior_from_above(by_level(RATIOS)))

    for node in range(11):
        line = [node]
        while line[-1] < 9:
            line.append(PARENTS[line[-1]])
        weights = enumerated(np.where(np.isin(np.arange(11), line), RATIOS, 1))
        assert posteriors[node] == pytest.approx(weights @ STATES[:, node], rel=1e-5)


def test_a_pass_of_baum_welch_gives_the_expected_frequencies():
    fitted, weights = TINY.fit(by_level(RATIOS), iterations=1), enumerated(RATIOS)

    assert_allclose(fitted.start, weights @ STATES[:, 9:].mean(axis=1), 1e-5)
    for level, state in product(range(2), repeat=2):
        counted = (STATES[:, PARENTS] == state) & np.equal(LEVELS, level)
        expected = (weights @ (counted * STATES[:, :9])).sum() / (weights @ counted).sum()
        assert fitted.transitions[0, level, state] == pytest.approx(expected, rel=1e-5)


def test_baum_welch_recovers_the_trees_that_were_sampled():
    shapes, rng = ((201, 190), (101, 95), (51, 48)), np.random.default_rng(1)
    transitions = np.array([[[0.05, 0.6], [0.2, 0.9]], [[0.3, 0.8], [0.1, 0.5]]])
    true = HiddenMarkovTree(shapes, np.array([0.4, 0.7]), transitions)
    data = [rng.normal(3 * states) for states in true.sample(rng=rng)]
    guess = HiddenMarkovTree.with_shares(shapes, np.full((2, 3), 0.5), persistence=0.5)

    fitted = guess.fit([np.exp(3 * values - 4.5) for values in data], iterations=30)

    # Were the states seen, the least sure of these would have a standard error of 0.01.
    assert_allclose(fitted.start, true.start, atol=0.04)
    assert_allclose(fitted.transitions, transitions, atol=0.04)


@pytest.mark.parametrize("persistence", [0, 0.5, 1])
def test_without_evidence_each_level_keeps_its_share(persistence):
    shares = np.array([[0.1, 0.6, 0.3]])
    tree = HiddenMarkovTree.with_shares(SHAPES, shares, persistence=persistence)

    posteriors = by_node(tree.posterior(by_level(np.ones(11))))

    assert_allclose(posteriors, np.repeat(shares, [6, 3, 2]), atol=2e-4)


@pytest.mark.parametrize("ratio", [0, np.inf])
def test_certain_evidence_from_many_children_stays_finite(ratio):
    tree = HiddenMarkovTree(((60, 60), (1, 1)), np.array([0.5]), np.array([[[0.01, 0.99]]]))
    ratios = [np.full((1, 60, 60), ratio), np.ones((1, 1, 1))]

    assert_allclose(by_node(tree.fit(ratios, iterations=3).posterior(ratios)), ratio > 0, atol=1e-6)


def test_significance_is_that_of_simulated_windows():
    rng, count, shape, threshold = np.random.default_rng(2), 400_000, 0.7, 1.2
    signal, noise = np.array([[9.0, -3], [-3, 4]]), np.array([[2, 1.2], [1.2, 1]])
    clean = rng.multivariate_normal([0, 0], signal, count)
    clean *= np.sqrt(rng.gamma(shape, 1 / shape, (count, 1)))
    noisy = clean + rng.multivariate_normal([0, 0], noise, count)
    squares = np.sum(clean @ np.linalg.inv(noise) * clean, axis=1)
    significant = rng.random(count) > np.exp(-squares / (2 * 2 * threshold**2))
    windows, whitening = Windows.of_columns(noisy.T[None]), Whitening.of(noise)

    found = Significance.of_windows(
        windows, whitening.diagonalise(whitening.moments(windows)), np.array([shape]), threshold
    )

    odds = found.ratios.ravel() * found.shares / (1 - found.shares)
    posteriors = odds / (1 + odds)
    # Each tenth has a standard error of 0.0025 at most. The rest is for binning the multiplier.
    assert found.shares[0] == pytest.approx(significant.mean(), abs=0.015)
    for tenth in np.split(np.argsort(posteriors), 10):
        assert posteriors[tenth].mean() == pytest.approx(significant[tenth].mean(), abs=0.02)


def load(folder, name):
    with Image.open(folder / "images" / f"{name}.png") as file:
        return np.asarray(file, np.float64)


def psnr(clean, noise=WHITE, **settings):
    noisy = noise.sample(clean, rng=np.random.default_rng(0))
    restored = restore(noisy, VectorProbShrink(**settings), noise=noise)
    return 10 * np.log10(255**2 / np.mean((restored - clean) ** 2))


def scene(shape):
    row, col = np.indices(shape)
    return 60 * np.sin(row / 5) * np.cos(col / 7) + 150 * ((row + 2 * col) % 60 > 30)


def test_psnr_is_near_that_published_for_bls_gsm_and_the_tree_helps(reference_data):
    # Portilla, Strela, Wainwright and Simoncelli (2003), at σ = 25.
    published = {"lena512": 31.69, "boats512": 29.37, "peppers256": 29.21, "house256": 31.40}
    images = [load(reference_data, name) for name in published]

    ours = np.array([psnr(image) for image in images])

    assert ours.mean() > np.mean(list(published.values())) - 0.3
    assert (ours > [psnr(image, tree=False) for image in images]).all()


@pytest.mark.parametrize("width", [1.5, (3, 0.5)])
def test_knowing_the_spectrum_gains_two_decibels(reference_data, width):
    clean, noise = load(reference_data, "peppers256"), CorrelatedNoise(sigma=25, width=width)

    assert psnr(clean, noise) > psnr(clean, noise, assume_white=True) + 2


@pytest.mark.parametrize("transform", TRANSFORMS.members)
@pytest.mark.parametrize("iterations", [0, 3])
def test_noise_falls_on_a_patch_in_any_transform(transform, iterations):
    assert (
        psnr(scene((49, 70)), transform=transform, iterations=iterations)
        > 20 * np.log10(255 / 25) + 2
    )


def test_training_changes_the_tree_unless_there_is_none():
    clean = scene((48, 48))

    assert psnr(clean, iterations=3) != psnr(clean)
    assert psnr(clean, iterations=3, tree=False) == psnr(clean, tree=False)


@pytest.mark.parametrize("iterations", [0, 5])
def test_noise_alone_is_all_but_removed(iterations):
    assert psnr(np.zeros((128, 128)), iterations=iterations) > 20 * np.log10(255 / 25) + 15


@pytest.mark.parametrize("shape", [(1, 1), (2, 31), (48, 64)])
@pytest.mark.parametrize("iterations", [0, 2])
@pytest.mark.parametrize(
    "spectrum", [{"width": 12}, {"spectrum": np.pad([[1]], 8)}, {"kernel": [[1] * 64]}]
)
def test_singular_noise_and_empty_bands_give_finite_output(shape, iterations, spectrum):
    noise, method = CorrelatedNoise(sigma=25, **spectrum), VectorProbShrink(iterations=iterations)
    bars = np.broadcast_to(1e7 * (np.arange(shape[1]) % 2), shape)
    stack = np.stack([np.full(shape, 7), bars, noise.sample(bars, rng=np.random.default_rng(3))])

    restored = restore(stack, method, noise=noise)

    assert np.isfinite(restored).all()
    assert_allclose(restored[0], 7)

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from iqa import InputError, read_image
from restoration import NLM, UINTA, CorrelatedNoise, GaussianNoise, VaryingNoise, restore

ROWS, COLS = np.mgrid[:96, :112]
SCENE = 80.0 * (np.hypot(ROWS - 45, COLS - 40) < 25) + 30 * np.sin(ROWS / 1.5) * (COLS > 75)
WHITE = GaussianNoise(sigma=20)
FORMULAS = {
    "modified-bisquare": lambda x: (1 - x**2) ** 8 * (x < 1),
    "bisquare": lambda x: (1 - x**2) ** 2 * (x < 1),
    "tukey": lambda x: (1 - x**2) ** 2 * (x < 1),
    "andrews": lambda x: np.sinc(x) * (x < 1),
    "leclerc": lambda x: np.exp(-(x**2) / 2),
    "cauchy": lambda x: 1 / (1 + x**2),
}


def noisy(noise, clean=SCENE):
    return noise.sample(clean, rng=np.random.default_rng(0))


def gain(method, other, noise):
    """In dB."""
    ours, theirs = (restore(noisy(noise), each, noise=noise) - SCENE for each in (method, other))
    return 10 * np.log10(np.mean(theirs**2) / np.mean(ours**2))


def by_definition(planes, variance, weight, h, patch, window):
    """The classic form, in float64 and with no sharing of weights."""
    margin = patch // 2 + window // 2
    inside = np.s_[..., margin:-margin, margin:-margin]
    padded = np.pad(planes, [(0, 0), (margin, margin), (margin, margin)], "symmetric")
    variance = np.pad(variance, margin, "symmetric")
    weights, values = [], []
    for move in product(range(-(window // 2), window // 2 + 1), repeat=2):
        if move != (0, 0):
            other = np.roll(padded, move, (1, 2))
            squares = np.mean((other - padded) ** 2, axis=0)
            distance = ndimage.gaussian_filter(squares, patch / 4, radius=patch // 2)
            both = (variance + np.roll(variance, move, (0, 1))) / 2
            weights.append(weight(np.sqrt(distance / both) / h)[inside])
            values.append(other[inside])
    weights.append(np.maximum(np.max(weights, axis=0), 1e-6))
    return np.einsum("mij,mcij->cij", weights, [*values, planes]) / np.sum(weights, axis=0)


@pytest.mark.parametrize("weights", FORMULAS)
def test_each_weight_follows_its_formula(weights):
    image = noisy(WHITE)[:37, :53]
    method = NLM(form="classic", weights=weights, bandwidth=3, patch=5, search=7)
    expected = by_definition(
        image[None], np.full(image.shape, 400), FORMULAS[weights], 3, patch=5, window=7
    )
    assert_allclose(restore(image, method, noise=WHITE), expected[0], atol=0.01)


def test_the_classic_form_weighs_by_the_exponential_across_tiles():
    image = noisy(WHITE, np.tile(SCENE, (2, 2)))[:101, :203]
    variance = np.full(image.shape, 400)
    expected = by_definition(image[None], variance, lambda x: np.exp(-(x**2)), 1, 15, 5)
    assert_allclose(
        restore(image, "nlm:form=classic,search=5", noise=WHITE), expected[0], atol=0.01
    )


@pytest.mark.parametrize("noise", [WHITE, VaryingNoise(sigma=10, map=[[1, 3], [2, 1]])])
def test_colours_share_one_distance_against_the_variance_at_both_ends(noise):
    planes = noisy(noise, SCENE[:30, :41] * np.array([1, 0.2, -1])[:, None, None])
    method = NLM(form="classic", bandwidth=1, patch=5, search=7)
    restored = restore(np.moveaxis(planes, 0, -1), method, noise=noise, colour=True)
    variance = noise.variance(planes[0])
    expected = by_definition(planes, variance, FORMULAS["leclerc"], 3**-0.07, 5, 7)
    assert_allclose(np.moveaxis(restored, -1, 0), expected, atol=0.01)


def test_lena_reaches_its_figure(reference_data):
    clean = read_image(reference_data / "images/lena512.png").pixels
    noise = GaussianNoise(sigma=25)
    error = restore(noisy(noise, clean), "nlm", noise=noise) - clean
    assert 10 * np.log10(255**2 / np.mean(error**2)) > 31.4


@pytest.mark.parametrize(
    ("noise", "without", "least"),
    [
        (WHITE, "post_filter=false", 0.2),
        (WHITE, "form=classic", 1),
        (CorrelatedNoise(sigma=20, width=1), "assume_white=true", 1),
        (CorrelatedNoise(sigma=20, width=[3, 0.3], angle=30), "assume_white=true", 1),
        (VaryingNoise(sigma=10, map=[[0.5, 4]]), "stabiliser=none", 1),
        (VaryingNoise(sigma=10, map=[[1, 3]], width=1), "assume_white=true", 1),
    ],
)
def test_each_improvement_pays(noise, without, least):
    assert gain("nlm", f"nlm:{without}", noise) > least


def test_strength_scales_varying_noise():
    noise = VaryingNoise(sigma=10, map=[[1, 3]])
    image = noisy(noise)
    doubled = restore(image, "nlm", noise=noise.replace(sigma=20))
    assert_allclose(restore(image, "nlm:strength=2", noise=noise), doubled, atol=1e-3)
    assert_array_equal(restore(image, "nlm:strength=0", noise=noise), image)


@pytest.mark.parametrize("method", ["nlm", "uinta:search=7"])
def test_threads_do_not_change_a_bit(method):
    image = noisy(WHITE, np.tile(SCENE, (1, 2)))
    alone, shared = (restore(image, method, noise=WHITE, workers=count) for count in (1, 3))
    assert_array_equal(alone, shared)


def test_a_huge_step_stays_sharp_and_both_sides_are_denoised():
    clean = 1e4 * (COLS > 50)
    noise = GaussianNoise(sigma=1)
    error = restore(noisy(noise, clean), "nlm", noise=noise) - clean
    assert np.abs(error).max() < 2
    assert error.std() < 0.2


def test_uinta_stops_when_it_has_changed_the_image_by_sigma():
    image = noisy(WHITE)
    restored = restore(image, UINTA(iterations=100), noise=GaussianNoise(sigma=18))
    assert np.sqrt(np.mean((restored - image) ** 2)) == pytest.approx(18, rel=1e-4)
    assert gain("uinta", "none", WHITE) > 6


def test_an_even_side_is_refused():
    with pytest.raises(InputError, match=r"search.*odd"):
        NLM(search=20)


def test_the_description_gives_the_settings_in_force():
    assert "15×15 patches, a 9×9 window, leclerc" in NLM(form="classic", search=9).describe()


def test_padding_does_not_make_uinta_smooth_more():
    image = noisy(WHITE)
    padded = np.pad(image, ((0, 0), (0, 112)), constant_values=-1000)
    alone, beside = (restore(one, "uinta", noise=WHITE)[:, :90] for one in (image, padded))
    assert np.std(beside - image[:, :90]) == pytest.approx(np.std(alone - image[:, :90]), rel=0.03)

import numpy as np
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import fft, signal

from iqa import InputError
from restoration import restore
from restoration.adaptive.rays import DIRECTIONS
from restoration.adaptive.sadct.method import SADCT
from restoration.adaptive.sadct.stages import Effort, threshold_stage, wiener_stage
from restoration.adaptive.sadct.supports import Supports
from restoration.adaptive.sadct.transform import inverse_shape_adaptive_dct, shape_adaptive_dct
from restoration.noise.family import NOISES

ROWS, COLS = np.indices((70, 110))
SCENE = 60 + 0.3 * COLS + 90.0 * (np.hypot(ROWS - 33, COLS - 50) < 22)
MASKS = {
    "gaps": np.random.default_rng(0).random((7, 9)) < 0.5,
    "one pixel": np.arange(12).reshape(3, 4) == 6,
    "diagonal": np.eye(5, dtype=bool),
    "ring": np.pad([[False]], 2, constant_values=True),
}


def noisy(clean, noise):
    return NOISES.build(noise).sample(clean, rng=np.random.default_rng(0))


def mse(image, clean):
    return np.mean((image - clean) ** 2)


def transform_matrix(mask, first):
    """Basis functions as rows, on the mask's pixels."""
    impulses = np.eye(mask.size)[mask.ravel()].reshape(-1, *mask.shape)
    matrix = np.array([shape_adaptive_dct(each, mask, first=first).ravel() for each in impulses]).T
    return matrix[matrix.any(axis=1)]


@pytest.mark.parametrize("first", ["rows", "columns"])
@pytest.mark.parametrize("mask", MASKS.values(), ids=MASKS)
def test_the_transform_is_orthonormal_and_inverts_on_any_mask(mask, first):
    matrix = transform_matrix(mask, first)
    assert_allclose(matrix @ matrix.T, np.eye(mask.sum()), atol=1e-12)
    image = np.random.default_rng(1).normal(size=mask.shape)
    coefficients = shape_adaptive_dct(image, mask, first=first)
    back = inverse_shape_adaptive_dct(coefficients, mask, first=first)
    assert_allclose(back, image * mask, atol=1e-12)


def test_on_a_rectangle_the_transform_is_the_dct():
    image, mask = np.random.default_rng(2).normal(size=(6, 8)), np.zeros((6, 8))
    mask[1:5, 2:7] = 1
    expected = fft.dctn(image[1:5, 2:7], norm="ortho")
    assert_allclose(shape_adaptive_dct(image, mask)[:4, :5], expected, atol=1e-12)


def test_a_short_row_joins_the_column_of_like_frequency():
    coefficients = shape_adaptive_dct([[0, 0, 0, 0], [1, -1, 0, 0]], [[1, 1, 1, 1], [1, 1, 0, 0]])
    assert_allclose(coefficients, [[0, 0, 1, 0], [0, 0, -1, 0]], atol=1e-12)


def test_a_mask_of_another_shape_is_refused():
    with pytest.raises(InputError, match="same rows and columns"):
        shape_adaptive_dct(np.ones((3, 4)), np.ones((4, 3)))


def polygon(lengths):
    """By another program, whose points on the boundary are found by small nudges."""
    tips = DIRECTIONS * (np.array(lengths)[:, None] - 1)
    points = np.indices((23, 23)).reshape(2, -1).T - 11
    nudges = 1e-3 * np.c_[np.cos(np.arange(32) / 5 + 0.01), np.sin(np.arange(32) / 5 + 0.01)]
    inside = np.any([Path(tips).contains_points(points + nudge) for nudge in nudges], axis=0)
    return inside.reshape(23, 23)


def one_support(stage, scales, chosen, *images, **options):
    """A stage's estimate on one support, in the middle of an image whose others are one pixel."""
    indices = np.zeros((8, 23, 23), np.uint8)
    indices[:, 11, 11] = chosen
    planes = [image[None] for image in images]
    effort = Effort(options.pop("basis", "sa-dct"), 1000)
    return stage(*planes, Supports(scales, indices), 1.0, effort=effort, **options)[0]


def by_matrices(basis, mask, image, pilot, covariance):
    """The same, from the basis functions and the noise's covariance, as the thesis has it."""
    values, size = image[mask], mask.sum()
    coefficients = basis @ (values - values.mean())
    variances = np.sum(basis @ covariance * basis, axis=1)
    if pilot is None:
        gains = coefficients**2 > 0.77**2 * (2 * np.log(size) + 1) * variances
    else:
        power = (basis @ (pilot[mask] - pilot[mask].mean())) ** 2
        gains = power / (power + variances)
    weight = 1 / ((covariance.sum() / size + np.sum(gains**2 * variances)) * size)
    own = np.where(np.arange(23**2).reshape(23, 23)[mask] == 23**2 // 2, 0, 1 / covariance[0, 0])
    estimate = basis.T @ (gains * coefficients) + values.mean()
    expected = image.copy()
    expected[mask] = (weight * estimate + own * values) / (weight + own)
    return expected


def assert_stages_match(matrix, mask, scales, chosen, covariance, **options):
    image, pilot = np.random.default_rng(3).normal(0, 2, (2, 23, 23))
    for stage, guides in ((threshold_stage, []), (wiener_stage, [pilot])):
        ours = one_support(stage, scales, chosen, image, *guides, **options)
        expected = by_matrices(matrix, mask, image, guides[0] if guides else None, covariance)
        # Away from the centre the estimate has little weight, so the tolerance follows that.
        typical = np.median(np.abs(expected - image)[mask])
        assert_allclose(ours, expected, atol=0.02 * typical + 1e-6, rtol=0)


@pytest.mark.parametrize(
    ("chosen", "first"),
    [
        ([3, 1, 1, 2, 3, 1, 1, 2], "rows"),
        ([1, 2, 3, 2, 1, 1, 3, 1], "columns"),
        ([2, 3, 1, 2, 1, 1, 1, 2], "rows"),
    ],
)
def test_both_stages_match_matrices_on_wide_tall_and_forked_supports(chosen, first):
    scales = (1, 2, 5, 10)
    mask = polygon(np.take(scales, chosen))
    assert_stages_match(transform_matrix(mask, first), mask, scales, chosen, np.eye(mask.sum()))


@pytest.mark.parametrize(
    ("scales", "chosen", "first"),
    [
        ((1, 2, 4), [2, 2, 1, 2, 2, 1, 1, 1], "rows"),
        ((1, 2, 4), [1, 2, 2, 1, 1, 2, 2, 2], "columns"),
        ((1, 2, 3, 4), [3] * 8, "columns"),  # many scales: exact only on a rectangle
    ],
)
def test_coloured_noise_gives_each_coefficient_its_own_variance(scales, chosen, first):
    taps = np.array([[1, 0.8, 0.1], [-0.2, 0.5, 0.4]])
    autocovariance = signal.correlate(taps, taps)
    mask = polygon(np.take(scales, chosen))
    down, right = np.argwhere(mask).T[:, :, None] - np.argwhere(mask).T[:, None]
    covariance = np.pad(autocovariance, 6)[down + 7, right + 8]
    basis = transform_matrix(mask, first)
    assert_stages_match(basis, mask, scales, chosen, covariance, autocovariance=autocovariance)


@pytest.mark.parametrize("basis", ["adapted-dct", "polynomials"])
def test_adapted_bases_match_gram_schmidt(basis):
    scales, chosen = (1, 2, 3, 4), [3, 3, 2, 1, 3, 2, 2, 3]
    mask = polygon(np.take(scales, chosen))
    rows, cols = (np.argwhere(mask) - 8).T
    orders = sorted(np.ndindex(7, 7), key=lambda order: (sum(order), min(order), order[1]))
    functions = np.zeros((0, mask.sum()))
    for along, across in orders:
        if basis == "polynomials":
            new = (cols - 3.0) ** along * (rows - 3.0) ** across
        else:
            new = np.cos(np.pi * along * (cols + 0.5) / 7) * np.cos(
                np.pi * across * (rows + 0.5) / 7
            )
        size = np.linalg.norm(new)
        for _ in range(2):
            new = new - functions.T @ (functions @ new)
        if np.linalg.norm(new) > 1e-9 * size:
            functions = np.vstack([functions, new / np.linalg.norm(new)])
    assert_stages_match(functions, mask, scales, chosen, np.eye(mask.sum()), basis=basis)


def test_channels_share_supports_and_have_their_own_noise():
    planes = np.random.default_rng(4).normal(0, 3, (3, 20, 30))
    supports = Supports([6], np.zeros((8, 20, 30), np.uint8), square=True)
    variances = np.array([1.0, 0, 9])
    together = threshold_stage(planes, supports, variances[:, None, None])
    for plane, variance, result in zip(planes, variances, together, strict=True):
        assert_array_equal(result, threshold_stage(plane[None], supports, variance)[0])
    assert_array_equal(together[1], planes[1])


@pytest.mark.parametrize(
    ("method", "noise"),
    [
        ("sadct", "gaussian:sigma=15"),
        ("sadct", "correlated:sigma=15,width=[0.3,1]"),
        ("sadct", "varying:sigma=5,map=[[1,6]]"),
        ("sadct", "poisson:gain=3"),
        ("sadct", "speckle:looks=8"),
        ("sadct:block=8", "gaussian:sigma=15"),
        ("sadct:block=adaptive", "gaussian:sigma=15"),
        ("sadct:basis=polynomials,overlap=4", "gaussian:sigma=15"),
    ],
)
def test_it_removes_most_noise(method, noise):
    image = noisy(SCENE, noise)
    restored = restore(image, method, noise=noise, workers=1)
    assert mse(restored, SCENE) < mse(image, SCENE) / 4


def test_knowing_the_correlation_helps():
    noise = "correlated:sigma=15,width=[0.3,2]"
    told, white = (
        mse(restore(noisy(SCENE, noise), SADCT(assume_white=flag), noise=noise), SCENE)
        for flag in (False, True)
    )
    assert told < white / 2


@pytest.mark.parametrize("noise", ["gaussian:sigma=15", "poisson:gain=3"])
def test_colour_does_better_than_each_plane_alone(noise):
    clean = np.stack([SCENE, SCENE + 10, SCENE - 20]) + 15 * np.sin(ROWS * COLS / 60)
    image = noisy(clean, noise)
    together = restore(np.moveaxis(image, 0, -1), "sadct", noise=noise, colour=True)
    alone = restore(image, "sadct", noise=noise)
    assert mse(np.moveaxis(together, -1, 0), clean) < 0.7 * mse(alone, clean)


def test_clipping_is_undone():
    noise = "poisson-gaussian:gain=1,sigma=10,clip=[0,200]"
    clean = np.full((96, 96), 205.0)
    image = noisy(clean, noise)
    assert image.mean() < 196
    # The mean of the clipped values has a standard error of 0.09, which undoing them triples.
    assert restore(image, "sadct", noise=noise).mean() == pytest.approx(205, abs=1)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 2), (30, 30)])
@pytest.mark.parametrize("method", ["sadct", "sadct:block=16", "sadct:basis=adapted-dct,overlap=2"])
def test_zero_counts_and_tiny_images_give_finite_results(method, shape):
    counts = np.zeros(shape)
    assert_array_equal(restore(counts, method, noise="poisson"), 0)
    counts.flat[0] = 3
    restored = restore(counts, method, noise="poisson")
    assert 0 <= restored.min() <= restored.max() <= 3.5


@pytest.mark.parametrize(("sigma", "published"), [(25, 29.11), (50, 25.88)])
def test_cameraman_meets_the_published_psnr(reference_data, sigma, published):
    with Image.open(reference_data / "images" / "cameraman256.png") as file:
        clean = np.asarray(file, float)
    noise = f"gaussian:sigma={sigma}"
    error = mse(restore(noisy(clean, noise), "sadct", noise=noise), clean)
    assert 10 * np.log10(255**2 / error) > published - 0.15

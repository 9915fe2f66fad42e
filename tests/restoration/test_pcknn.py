import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from iqa import InputError
from restoration import CorrelatedNoise, GaussianNoise, PCkNN, PoissonNoise, restore
from restoration.patches._pcknn import spaces

UNIT = GaussianNoise(sigma=1)
BOTH = pytest.mark.parametrize("method", [PCkNN(), PCkNN(robust=True)], ids=["plain", "robust"])


def noisy(clean, sigma):
    return np.random.default_rng(0).normal(clean, sigma)


def psnr(clean, sigma, method):
    restored = restore(noisy(clean, sigma), method, noise=GaussianNoise(sigma=sigma), workers=1)
    return 10 * np.log10(255**2 / np.mean((restored - clean) ** 2))


def disc(side, radius):
    return 1.0 * (np.hypot(*np.indices((side, side)) - (side - 1) / 2) < radius)


def by_definition(image, reach, count):
    """With 3×3 patches compared in full, and noise of variance 1."""
    patches = sliding_window_view(np.pad(image, 1, "symmetric"), (3, 3))
    sums, confidences = np.zeros((2, *np.add(image.shape, 2)))
    for here in np.ndindex(image.shape):
        near = [
            at for at in np.ndindex(image.shape) if 0 < np.abs(np.subtract(at, here)).max() <= reach
        ]
        others = patches[tuple(np.transpose(near))]
        distances = np.sum((others - patches[here]) ** 2, axis=(1, 2))
        best = np.argsort(distances)[:count]
        weights = np.exp(-np.append(min(distances.min(), 18), distances[best]) / 18)
        mean = np.average([patches[here], *others[best]], axis=0, weights=weights)
        confidence = weights.sum() ** 2 / np.sum(weights**2)
        place = np.s_[here[0] : here[0] + 3, here[1] : here[1] + 3]
        sums[place] += confidence * mean
        confidences[place] += confidence
    return (sums / confidences)[1:-1, 1:-1]


def test_it_matches_a_direct_computation():
    image = noisy(np.arange(13) // 6 * np.full((9, 1), 5.0), 1)
    restored = restore(image, PCkNN(patch=3, search=7, neighbours=6), noise=UNIT)
    assert_allclose(restored, by_definition(image, 3, 6), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "sigma", "published"),
    [("lena", 10, 35.16), ("lena", 25, 30.46), ("barbara", 10, 33.17), ("barbara", 25, 28.61)],
)
def test_it_reaches_the_published_psnr(reference_data, name, sigma, published):
    with Image.open(reference_data / f"images/{name}512.png") as file:
        assert psnr(np.asarray(file, float), sigma, "pcknn") > published - 0.25


def test_the_robust_variant_gains_a_decibel_on_a_disc():
    clean = 255 * disc(128, 40)
    assert psnr(clean, 46, "pcknn:robust=true") > psnr(clean, 46, "pcknn") + 1


def test_the_axes_hold_nearly_all_that_the_principal_components_do():
    rows, cols = np.indices((48, 48))
    image = noisy(4 * np.sin(0.9 * rows + 1.7 * cols) + 6 * disc(48, 15), 1).astype(np.float32)
    covariance = np.cov(sliding_window_view(image, (9, 9)).reshape(-1, 81).T)
    axes = spaces.principal_space(image[None], 4, 12).axes.reshape(12, -1)
    assert_allclose(axes @ axes.T, np.eye(12), atol=1e-5)
    assert np.trace(axes @ covariance @ axes.T) > 0.99 * np.linalg.eigvalsh(covariance)[-12:].sum()


def test_a_posed_fit_is_the_fit_of_the_posed_patch():
    space = spaces.polynomial_space(1, 7)
    places = np.mgrid[-7:8, -7:8].reshape(2, -1) / 7

    def fit(y, x):
        return space.axes.reshape(-1, 225) @ (1 + y - 2 * x * y + x**3)

    assert len(np.unique(space.poses.round(4), axis=0)) == 56
    for pose, posed in zip(space.poses, space.posed, strict=True):
        assert_allclose(fit(*places) @ posed, fit(*np.linalg.solve(pose, places)), atol=1e-4)


def test_the_noise_in_the_axes_is_that_of_simulated_patches():
    noise = CorrelatedNoise(sigma=1, width=2)
    field = noise.sample(np.zeros((600, 600)), rng=np.random.default_rng(0))
    space = spaces.polynomial_space(1, 4)
    patches = sliding_window_view(field, (9, 9))[::15, ::15].reshape(-1, 81)
    energies = np.sum((patches @ space.axes[:6].reshape(6, -1).T) ** 2, axis=1)
    expected = spaces.noise_energies(space, np.fft.ifft2(noise.power(field.shape)).real)[6]
    assert energies.mean() == pytest.approx(expected, abs=4 * energies.std() / len(energies) ** 0.5)


@BOTH
def test_patches_that_are_like_no_other_are_left_alone(method):
    texture = noisy(np.zeros((40, 40)), 100)
    assert_allclose(restore(texture, method, noise=UNIT), texture, atol=1e-3)


@BOTH
def test_threads_and_stacking_change_no_bit(method):
    image = noisy(np.sin(np.arange(300) / 9) * np.full((20, 1), 5), 1)  # two tiles
    alone = restore(image, method, noise=UNIT, workers=1)
    assert_array_equal(restore(image, method, noise=UNIT, workers=2), alone)
    assert_array_equal(restore([-image, image], method, noise=UNIT, workers=2)[1], alone)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("radius", [1, 2, 4, 7])
@pytest.mark.parametrize("shape", [(1, 1), (2, 35), (17, 3)])
def test_any_patch_keeps_a_constant_colour_of_any_size(robust, radius, shape):
    image = np.full((*shape, 3), [7.0, -300, 12])
    method = PCkNN(robust=robust, patch=2 * radius + 1)
    assert_allclose(restore(image, method, noise=UNIT, colour=True), image)


def test_colours_gain_from_being_matched_together():
    clean = disc(64, 20)[..., None] * [3, 2, -2]
    image = noisy(clean, 1)
    together = restore(image, "pcknn", noise=UNIT, colour=True)
    apart = np.moveaxis(restore(np.moveaxis(image, -1, 0), "pcknn", noise=UNIT), 0, -1)
    assert np.mean((together - clean) ** 2) < np.mean((apart - clean) ** 2) < 0.2


@pytest.mark.parametrize("level", [0.5, 2, 20])
def test_few_counts_keep_their_mean(level):
    counts = PoissonNoise().sample(np.full((160, 160), level), rng=np.random.default_rng(0))
    restored = restore(counts, "pcknn", noise="poisson")
    assert restored.mean() == pytest.approx(level, abs=4 * np.sqrt(level / counts.size))


@pytest.mark.parametrize("setting", ["patch=17", "search=33", "neighbours=33"])
def test_settings_beyond_the_kernels_are_refused(setting):
    with pytest.raises(InputError, match=setting.partition("=")[0]):
        restore(np.zeros((8, 8)), f"pcknn:{setting}", noise=UNIT)

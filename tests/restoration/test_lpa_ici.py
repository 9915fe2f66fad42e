import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage, signal

from iqa import InputError, psnr
from restoration import (
    LPAICI,
    CorrelatedNoise,
    GaussianBlur,
    GaussianNoise,
    VaryingNoise,
    directional_derivatives,
    edge_map,
    ici,
    lpa_kernel,
    restore,
)
from restoration.adaptive.fans import WHITE_LAGS, Noisy, fuse, smoothing_fan
from restoration.adaptive.lpa_ici import autocovariance_of
from restoration.adaptive.rays import DIRECTIONS, ray_stds, ray_weights, select_scales

ROWS, COLS = np.mgrid[:70, :90]
SCENE = 100.0 * (np.hypot(ROWS - 35, COLS - 50) < 22) + COLS / 3
STREAKS = CorrelatedNoise(sigma=10, width=[2, 0.5], angle=30)
UNEVEN = VaryingNoise(sigma=10, map=[[0.2, 2]])
BOTH = [LPAICI(), LPAICI(recursive=True)]


def draw(noise, clean=SCENE):
    return noise.sample(clean, rng=np.random.default_rng(0))


def correlated(image, taps):
    """NaN wherever the taps leave the image."""
    outside = ndimage.correlate(np.zeros(image.shape), 1.0 * (taps != 0), mode="constant", cval=1)
    return np.where(outside > 0, np.nan, ndimage.correlate(image, taps))


def chosen_scales(image, variances, kernels, gamma):
    estimates = np.array([correlated(image, taps) for taps in kernels])
    spreads = np.array([ndimage.correlate(variances, taps**2) for taps in kernels])
    longest = np.isfinite(estimates).sum(axis=0) - 1
    scales = np.minimum(ici(np.nan_to_num(estimates), np.sqrt(spreads), gamma=gamma), longest)
    return scales, longest, estimates, spreads


@pytest.mark.parametrize(("order", "derivative"), [(0, 0), (2, 0), (3, 1), (4, 2)])
def test_kernels_on_a_line_are_those_of_savitzky_and_golay(order, derivative):
    expected = signal.savgol_coeffs(9, order, derivative, use="dot")
    assert_allclose(
        lpa_kernel(np.ones(9), order, derivative=(derivative, 0))[0], expected, atol=1e-12
    )


def test_a_turned_kernel_differentiates_a_polynomial_in_any_window():
    window = np.random.default_rng(0).random((7, 8))
    down, right = np.mgrid[-3:4, -4:4]
    along, across = (right - down) / np.sqrt(2), (-right - down) / np.sqrt(2)
    image = 5 + 2 * along - 3 * along**2 + 7 * along * across
    for derivative, expected in {(0, 0): 5, (1, 0): 2, (2, 0): -6, (0, 1): 0}.items():
        taps = lpa_kernel(window, (2, 1), derivative=derivative, angle=45)
        assert np.sum(taps * image) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lpa_kernel(np.ones(5), 1, derivative=(0, 1)), "do not determine"),
        (lambda: lpa_kernel(np.ones(5), 1, derivative=(2, 0)), "Raise the order"),
        (lambda: lpa_kernel([1, -1, 1], 0), "none negative"),
        (lambda: ici(np.ones((3, 4)), np.ones(4)), "for each scale"),
        (lambda: edge_map(SCENE, gamma=0), "gamma"),
    ],
)
def test_what_cannot_be_estimated_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_interval_must_meet_all_earlier_ones_and_not_only_the_last():
    assert ici([0, 1.5, 3, 1], np.ones(4), gamma=1) == 1


@pytest.mark.parametrize("uneven", [False, True])
def test_rays_follow_the_rule(uneven):
    lengths, mixtures = [1, 2, 3, 6], [0.75, 0.7, 0.2, 1]
    image, variances = draw(UNEVEN)[:25, 30:50] / 10, UNEVEN.variance(SCENE)[:25, 30:50] / 100
    stds = ray_stds(WHITE_LAGS, lengths, mixtures)
    found = select_scales(image, lengths, mixtures, stds, 1.1, variances if uneven else None)
    for ours, step in zip(found, DIRECTIONS, strict=True):
        kernels = np.zeros((4, 11, 11))
        for taps, length, mixture in zip(kernels, lengths, mixtures, strict=True):
            taps[*(5 + np.outer(step, range(length)))] = ray_weights(length, mixture)
        assert_array_equal(ours, chosen_scales(image, variances**uneven, kernels, 1.1)[0])


def test_stds_under_correlated_noise_match_a_simulation():
    noise, lags = draw(STREAKS, np.zeros((384, 384))) / 10, autocovariance_of(STREAKS)
    # About 10 000 independent values: a standard deviation has a standard error of 0.7 %.
    for std, step in zip(ray_stds(lags, [5], 0.5)[:, 0], DIRECTIONS, strict=True):
        ray = sum(w * np.roll(noise, -n * step, (0, 1)) for n, w in enumerate(ray_weights(5, 0.5)))
        assert std == pytest.approx(ray.std(), rel=0.03)
    fan = smoothing_fan((1, 4))
    simulated = [ndimage.correlate(noise, taps, mode="wrap").std() for taps in fan.kernels[:, 1]]
    assert_allclose(np.sqrt(fan.terms(lags)[:, 1, 1]), simulated, rtol=0.03)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("mixture", [1, 0.5])
def test_fusion_matches_a_direct_calculation(uneven, mixture):
    fan = smoothing_fan((1, 2, 4), 8, 45, mixture)
    image, variances = (
        draw(UNEVEN)[:, 20:57] / 10,
        (UNEVEN.variance(SCENE)[:, 20:57] / 100) ** uneven,
    )
    voters = np.array([[1, 1, 1], [1, 2, 1], [1, 1, 1]])

    def votes(flags):
        return ndimage.correlate(1 * flags, voters, mode="constant")

    total = weights = 0
    for kernels in fan.kernels.round(12):
        scales, longest, estimates, spreads = chosen_scales(image, variances, kernels, 1.05)
        elected = sum(2 * votes(scales >= scale) > votes(scales >= 0) for scale in (1, 2))
        place = np.minimum(elected, longest)[None]
        weight = 1 / np.take_along_axis(spreads, place, 0)[0]
        total, weights = (
            total + weight * np.take_along_axis(estimates, place, 0)[0],
            weights + weight,
        )
    change, _ = fuse(Noisy(image, WHITE_LAGS, variances if uneven else None), fan, 1.05)
    assert_allclose(image + change, total / weights, atol=1e-4)


def test_the_fused_variance_counts_the_pixel_that_all_rays_share():
    flat, fan = Noisy(np.zeros((9, 9)), WHITE_LAGS), smoothing_fan((1, 3), 4, 0)
    _, variances = fuse(flat, fan, 1, with_variances=True)
    assert variances[4, 4] == pytest.approx((1 / 3) ** 2 + 8 * (1 / 12) ** 2, rel=1e-5)


@pytest.mark.parametrize(("method", "published"), list(zip(BOTH, [29.67, 30.43], strict=True)))
def test_lena_reaches_the_published_psnr(reference_data, method, published):
    clean = np.asarray(Image.open(reference_data / "images/lena512.png"), float)
    noise = GaussianNoise(sigma=25)
    restored = restore(draw(noise, clean), method, noise=noise)
    assert psnr(clean, restored, data_range=255) > published - 0.2


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize(
    ("noise", "ignorant"), [(STREAKS, {"assume_white": True}), (UNEVEN, {"stabiliser": "none"})]
)
def test_knowing_the_noise_helps(method, noise, ignorant):
    told, untold = (
        restore(draw(noise), m, noise=noise) for m in (method, method.replace(**ignorant))
    )
    assert np.std(told - SCENE) < 0.97 * np.std(untold - SCENE)


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize("shape", [(1, 2), (3, 1), (4, 40)])
def test_small_images_of_few_counts_stay_finite(method, shape):
    counts = np.zeros(shape)
    assert_allclose(restore(counts, method, noise="poisson"), 0, atol=1e-6)
    counts[0, 0] = 2
    assert np.abs(restore(counts, method, noise="poisson")).max() < 3
    assert np.isfinite(edge_map(counts, noise="poisson")).all()


def test_slopes_of_a_plane_are_exact_up_to_its_border():
    slopes = directional_derivatives(3.0 * COLS - 4 * ROWS, noise="gaussian:sigma=1")
    expected = np.array([3, 7 / np.sqrt(2), 4, 1 / np.sqrt(2)])[:, None, None]
    assert_allclose(slopes[:, 1:-1] - expected, 0, atol=1e-4)


def test_slopes_are_quieter_than_differences_and_keep_a_step_narrow():
    slopes = directional_derivatives(draw(GaussianNoise(sigma=4), 100.0 * (COLS > 44)))[0]
    assert_allclose(slopes[:, 44:46].mean(axis=0), 50, rtol=0.05)
    assert np.std(np.delete(slopes, [44, 45], axis=1)) < 0.5 * 4 / np.sqrt(2)


def test_undoing_a_blur_steepens_an_edge():
    blur, noise = GaussianBlur(sigma=2), GaussianNoise(sigma=0.5)
    image = draw(noise, blur.apply(100.0 * (COLS > 44)))
    sharp, soft = (edge_map(image, noise=noise, psf=psf).mean(axis=0) for psf in (blur, None))
    assert sharp.argmax() in (44, 45)
    assert sharp.max() > 1.5 * soft.max()


def test_the_command_writes_edges_or_one_slope(iqa):
    np.save("in.npy", image := draw(GaussianNoise(sigma=5)))
    assert iqa("edges in.npy out.npy")[0] == 0
    assert_array_equal(np.load("out.npy"), edge_map(image))
    told = "--noise gaussian:sigma=4 --psf box:size=3"
    assert iqa(f"edges in.npy out.npy --derivative 90 {told}")[0] == 0
    expected = directional_derivatives(image, noise="gaussian:sigma=4", psf="box:size=3")[2]
    assert_array_equal(np.load("out.npy"), expected)
    code, _, errors = iqa("edges in.npy out.npy --derivative 30")
    assert code == 2
    assert "Give 0, 45, 90 or 135" in errors

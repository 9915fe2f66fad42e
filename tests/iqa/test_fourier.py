import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, special, stats

from iqa import InputError, IqaWarning
from iqa.fourier.detectability import fourier_detectability
from iqa.fourier.eye import EyeFilter
from iqa.fourier.noise import noise_power_spectrum
from iqa.fourier.transfer import task_transfer_function
from observers import NPW, NPWE, GaussianLesion, Task

PIXEL = 0.4


def white(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def blurred_disc(sigma, *, radius=20, center=(55.3, 62.8), shape=(112, 125)):
    """Exact: the chance that a Gaussian step from each pixel ends in the disc."""
    rows, cols = np.indices(shape)
    squared = (rows - center[0]) ** 2 + (cols - center[1]) ** 2
    return stats.ncx2.cdf((radius / sigma) ** 2, 2, squared / sigma**2)


def measure(images, **changes):
    settings = {"pixel_size": PIXEL, "center": (57, 60), "diameter": "17 mm"}
    return task_transfer_function(images, **settings | changes)


def gaussian_transfer(sigma, frequency):
    return np.exp(-2 * (np.pi * sigma * PIXEL * frequency) ** 2)


@pytest.mark.parametrize("size", [16, 21])
def test_the_spectrum_of_repeats_integrates_to_their_variance(size):
    images = 1e6 + 50 * white(size, size, seed=1) + white(3, size, size)

    noise = noise_power_spectrum(images, pixel_size=PIXEL, detrend="repeats")

    integral = noise.power.sum() * np.diff(noise.axis)[0] ** 2
    assert [integral, noise.variance] == pytest.approx([images.var(axis=0, ddof=1).mean()] * 2)


@pytest.mark.parametrize(("detrend", "degree"), [("mean", 0), ("plane", 1), ("quadratic", 2)])
def test_a_polynomial_takes_the_trend_and_leaves_white_noise_flat(detrend, degree):
    rows, cols = np.indices((12, 15))
    images = 3 * white(2000, 12, 15) + 5 * (1 + rows - 2 * cols) ** degree

    noise = noise_power_spectrum(images, pixel_size=PIXEL, detrend=detrend)

    assert noise.variance == pytest.approx(9, rel=4 * math.sqrt(2 / (2000 * 138)))
    assert_allclose(noise.power, 9 * PIXEL**2, rtol=4 * math.sqrt(2 / 2000))
    assert noise.mean_frequency == pytest.approx(0.25 / PIXEL, rel=0.02)


def test_the_spectrum_is_that_of_a_known_filter_on_the_right_axes():
    source = white(400, 80, 151)
    images = source[..., 1:] + source[..., :-1]

    noise = noise_power_spectrum(
        images, pixel_size=PIXEL, centers=[(40, 35), (40, 110)], size="25.6 mm"
    )

    # In a region, 63 of 64 pixels have a neighbour.
    expected = PIXEL**2 * (2 + 2 * 63 / 64 * np.cos(2 * np.pi * noise.axis * PIXEL))
    assert_allclose(noise.power.mean(axis=0), expected, rtol=4 * math.sqrt(2 / (800 * 64)))


def test_the_radial_curve_peak_and_mean_of_a_band():
    def band(f):
        return np.exp(-0.5 * ((f - 0.5) / 0.15) ** 2)

    axis = np.fft.fftfreq(64, PIXEL)
    gain = np.sqrt(band(np.hypot(axis[:, None], axis)))
    images = np.fft.ifft2(np.fft.fft2(white(200, 64, 64)) * gain).real

    noise = noise_power_spectrum(images, pixel_size=PIXEL, detrend="repeats")

    assert_allclose(noise.radial / PIXEL**2, band(noise.frequency), atol=4 / math.sqrt(200 * 40))
    assert (noise.peak_frequency, noise.mean_frequency) == pytest.approx((0.5, 0.5), abs=0.015)


def test_structure_and_dependent_repeats_are_warned_of():
    images = white(10, 112, 125)
    with pytest.warns(IqaWarning, match="same in every slice"):
        noise_power_spectrum(images + 3 * blurred_disc(1), pixel_size=1)
    with pytest.warns(IqaWarning, match="not independent"):
        noise_power_spectrum(images[1:] + images[:-1], pixel_size=1, detrend="repeats")


def test_slices_are_not_kept():
    disc = 100 * blurred_disc(1)
    tracemalloc.start()
    noise_power_spectrum((white(112, 125, seed=i) for i in range(200)), pixel_size=1)
    measure(disc + i for i in range(200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * disc.nbytes / 3


@pytest.mark.parametrize("center", [(56, 62), (55.5, 62.5), (55.3, 62.8)])
@pytest.mark.parametrize(("sigma", "contrast"), [(0.5, 120), (1, -900), (2.5, 1e-3)])
def test_the_transfer_function_of_a_gaussian_blur(center, sigma, contrast):
    slope = 0.002 * contrast * np.arange(125)

    found = measure(contrast * blurred_disc(sigma, center=center) - 100 + slope)

    held = found.frequency <= 0.5 / PIXEL
    assert_allclose(
        found.transfer[held], gaussian_transfer(sigma, found.frequency[held]), atol=0.01
    )
    assert found.f50 == pytest.approx(0.18739 / (sigma * PIXEL), rel=0.01)
    assert found.f10 == pytest.approx(0.34154 / (sigma * PIXEL), rel=0.02)
    assert found.center == pytest.approx(center, abs=0.01)
    assert found.contrast == pytest.approx(contrast, rel=0.002)


@pytest.mark.parametrize(("share", "wide"), [(-0.8, 1.6), (0.15, 4)], ids=["sharpened", "tails"])
def test_the_transfer_function_need_not_be_gaussian(share, wide):
    found = measure((1 - share) * blurred_disc(0.8) + share * blurred_disc(wide))

    f = found.frequency
    expected = (1 - share) * gaussian_transfer(0.8, f) + share * gaussian_transfer(wide, f)
    assert_allclose(found.transfer, expected, atol=0.02)


def test_noise_leaves_f50_unbiased():
    disc = blurred_disc(1)
    found = [measure(4 * disc + white(25, *disc.shape, seed=seed)) for seed in range(20)]

    f50 = np.array([each.f50 for each in found]) * PIXEL / 0.18739
    assert f50.mean() == pytest.approx(1, abs=4 * stats.sem(f50))
    assert f50.std() < 0.03
    assert np.mean([each.cnr for each in found]) == pytest.approx(20, rel=0.02)


def test_a_faint_small_drawn_or_moving_insert_is_warned_of():
    with pytest.warns(IqaWarning, match="contrast-to-noise"):
        measure(6 * blurred_disc(1) + white(112, 125))
    with pytest.warns(IqaWarning, match="too small"):
        measure(blurred_disc(2, radius=5), center=(55, 63), diameter=10)
    with pytest.warns(IqaWarning, match="sharper than a pixel"):
        measure(blurred_disc(1) > 0.5)
    with pytest.warns(IqaWarning, match="moves by about 2"):
        measure([blurred_disc(1, center=(55, 62 + step / 4)) for step in range(8)])


@pytest.mark.parametrize(
    ("image", "changes", "message"),
    [
        (white(112, 125), {}, "found no round insert"),
        (np.zeros((112, 125)), {}, "flat"),
        (blurred_disc(1), {"diameter": 24}, "found no round insert"),
        (blurred_disc(1), {"center": (20, 60)}, "outside the image"),
        (blurred_disc(1), {"diameter": "1 mm"}, "no edge"),
        (blurred_disc(1), {"pixel_size": 0}, "pixel_size"),
        (np.full((112, 125), np.nan), {}, "NaN"),
        (iter([blurred_disc(1), np.zeros((200, 200))]), {}, "one size"),
    ],
)
def test_an_insert_that_cannot_be_measured_is_refused(image, changes, message):
    with pytest.raises(InputError, match=message):
        measure(image, **changes)


@pytest.mark.parametrize(
    ("image", "changes", "message"),
    [
        (white(40, 50), {"centers": [(10, 25)], "size": 32}, "outside the image"),
        (white(40, 50), {"size": 4}, "too small"),
        (white(40, 50), {"detrend": "repeats"}, "at least 2 slices"),
        (white(40, 50), {"detrend": "cubic"}, "quadratic"),
        (np.full((40, 50), -1000), {}, "no noise"),
        (white(2, 2, 40, 50), {}, "a slice has shape"),
    ],
)
def test_noise_that_cannot_be_measured_is_refused(image, changes, message):
    with pytest.raises(InputError, match=message):
        noise_power_spectrum(image, pixel_size=1, **changes)


NOISES = {
    "white": lambda x: x,
    "smooth": lambda x: ndimage.gaussian_filter(x, 1.2, axes=(1, 2), mode="wrap"),
    "ramp": lambda x: ndimage.gaussian_laplace(x, 1.2, axes=(1, 2), mode="wrap"),
}


@pytest.mark.parametrize("texture", NOISES)
@pytest.mark.slow
def test_dprime_is_that_of_the_simulated_observers(texture):
    count, viewing = 4000, {"distance": 400, "pitch": 0.35}
    X = NOISES[texture](white(count, 48, 48))[:, 4:44, 4:44]
    noise = noise_power_spectrum(X[:1000], pixel_size=PIXEL)
    transfer = measure(blurred_disc(1))
    # A Gaussian of σ = 1.5 under a blur of σ = 1.
    lesion = GaussianLesion(amplitude=2 * 1.5**2 / 3.25, sigma=math.sqrt(3.25))
    y = np.arange(count) % 2
    cases = X + y[:, None, None] * lesion.render((40, 40))

    for observer, eye in (
        (NPW(task=Task(lesion)), None),
        (NPWE(task=Task(lesion), **viewing), EyeFilter(**viewing)),
    ):
        scores = observer.fit(cases[:20], y[:20]).decision_function(cases)
        absent, present = scores[::2], scores[1::2]
        simulated = (present.mean() - absent.mean()) / math.sqrt((absent.var() + present.var()) / 2)

        found = fourier_detectability(noise, transfer, "gaussian:sigma=0.6 mm,contrast=2", eye=eye)

        error = math.sqrt((4 + simulated**2 / 2) / count)
        assert found.dprime == pytest.approx(simulated, abs=4 * error)


def test_the_dprime_of_a_disc_in_white_noise_is_its_norm():
    noise = noise_power_spectrum(10 * white(300, 64, 64), pixel_size=PIXEL)
    transfer = measure(blurred_disc(1))

    found = fourier_detectability(noise, transfer, "disc:diameter=4 mm,contrast=-2")

    expected = 2 * np.linalg.norm(blurred_disc(1, radius=5)) / 10
    assert found.dprime == pytest.approx(expected, rel=4 * math.sqrt(79 / (2 * 300 * 64**2)))
    assert found.auc == pytest.approx((1 + special.erf(found.dprime / 2)) / 2)
    with pytest.warns(IqaWarning, match="regions of 100 pixels"):
        fourier_detectability(noise, transfer, "disc:diameter=20,contrast=1")
    with pytest.raises(InputError, match="lower frequencies"):
        fourier_detectability(noise, transfer, "disc:diameter=40,contrast=1")
    with pytest.raises(InputError, match="one reconstruction"):
        fourier_detectability(noise, measure(blurred_disc(1), pixel_size=0.42), found.task)


def test_the_eye_filter_peaks_where_it_is_told_to():
    # A degree is 573 mm · π/180 = 10 mm on the screen, or 20 pixels.
    eye = EyeFilter(distance=573, pitch=0.5, peak=3, exponent=2)
    assert_allclose(eye.response(np.array([0, 0.15, 0.3])), [0, 1, 4 * math.exp(-3)], rtol=1e-3)

from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, ndimage
from skimage.data import shepp_logan_phantom
from skimage.transform import iradon, radon, resize

from iqa import InputError
from iqa.errors import IqaWarning
from restoration import (
    Acquisition,
    DualTree,
    Scanner,
    mita_phantom,
    reduce_dose,
    restore,
    water_phantom,
)
from restoration.ct.bands import BandNoise
from restoration.ct.calibration import Calibration, calibrated
from restoration.ct.counts import draw_logarithms, log_moments
from restoration.ct.filters import FilterName, response, taps
from restoration.ct.phantoms import ellipse
from restoration.ct.spectrum import LocalSpectrum

FILTERS = get_args(FilterName)
OVAL = water_phantom(360, 240, pixel_size=8, size=48)
ABDOMEN = mita_phantom(360, 240, pixel_size=1.5)
ABDOMEN += 600 * ellipse(ABDOMEN.shape, 22, 22, (50, 0)) + 60 * ellipse(
    ABDOMEN.shape, 50, 70, (0, -60)
)
BODY = ABDOMEN > -1


def scanned(image=ABDOMEN, pixel_size=1.5, **settings):
    """The reconstruction without noise, and with."""
    scan = Acquisition(image.shape, pixel_size, Scanner(**{"photons": 5e7} | settings))
    sinogram = scan.project(image)
    measured = scan.measure(sinogram, rng=np.random.default_rng(0))
    return scan.reconstruct(sinogram), scan.reconstruct(measured)


def reduced(image, fraction=0.25, pixel_size=1.5, seed=1, **options):
    rng = np.random.default_rng(seed)
    return reduce_dose(image, fraction, pixel_size=pixel_size, rng=rng, **options)


def noise_draws(scan, sinogram, count, window=None):
    stds = np.sqrt(scan.moments(sinogram)[1])
    rays = stds * np.random.default_rng(0).standard_normal((count, *stds.shape))
    return scan.reconstruct_contrast(rays, window=window)


@pytest.mark.parametrize(("shape", "angles"), [((17, 24), 30), ((32, 32), 37), ((1, 1), 8)])
def test_projection_and_its_adjoint(shape, angles):
    scan, rng = Acquisition(shape, 0.7, Scanner(angles=angles)), np.random.default_rng(0)
    image, rays = rng.normal(size=shape), rng.normal(size=scan.sinogram_shape)
    forward = np.sum(scan.project_contrast(image) * rays)
    assert forward == pytest.approx(np.sum(image * scan.adjoint(rays)), rel=1e-5)


@pytest.mark.parametrize("angles", [24, 30, 31])
def test_an_off_centre_gaussian_projects_to_its_closed_form(angles):
    down, right = np.indices((60, 71)) - np.reshape([30, 35], (2, 1, 1))
    scan = Acquisition((60, 71), 2, Scanner(angles=angles, water=0.02))
    sinogram = scan.project_contrast(1000 * np.exp(-((down + 7) ** 2 + (right - 12) ** 2) / 32))
    radians = np.pi * np.arange(angles)[:, None] / angles
    cells = np.arange(sinogram.shape[1]) - sinogram.shape[1] // 2
    offset = cells - 12 * np.cos(radians) - 7 * np.sin(radians)
    peak = 0.04 * np.sqrt(32 * np.pi)
    # Linear interpolation errs by at most an eighth of the second derivative.
    assert_allclose(sinogram, peak * np.exp(-(offset**2) / 32), atol=peak / 16 / 8)


@pytest.mark.parametrize("size", [128, 129])
@pytest.mark.parametrize("name", FILTERS)
def test_water_comes_back_as_water_and_in_its_place(size, name):
    image = water_phantom(200, pixel_size=2, size=size)
    result, _ = scanned(image, 2, filter=name)
    inside = result[ndimage.binary_erosion(image == 0, iterations=8)]
    assert abs(inside.mean()) < 0.2
    assert inside.std() < 2
    assert_allclose(ndimage.center_of_mass(np.maximum(result + 500, 0)), size // 2, atol=1e-3)


def test_shepp_logan_comes_back_as_well_as_in_scikit_image():
    image, degrees = resize(shepp_logan_phantom(), (128, 128)), np.arange(180.0)
    scan = Acquisition(image.shape, 1, Scanner(angles=180, filter="ramp"))
    errors = scan.reconstruct_contrast(scan.project_contrast(image)) - image
    theirs = iradon(radon(image, degrees), degrees) - image
    disc = ellipse(image.shape, 126, 126) == 1
    assert np.mean(errors[disc] ** 2) <= np.mean(theirs[disc] ** 2)


def test_windows_stacks_and_threads_agree():
    scan = Acquisition((30, 41), 1)
    rays = np.random.default_rng(0).normal(0, 1e-3, (5, *scan.sinogram_shape))
    window = np.s_[3:20, 25:]
    whole, part = scan.reconstruct(rays), scan.reconstruct(rays, window=window)
    assert_allclose(part, whole[:, 3:20, 25:], atol=1e-3)
    assert_array_equal(part[4], scan.reconstruct(rays[4], window=window))
    threaded = Acquisition((30, 41), 1, workers=3)
    assert_array_equal(threaded.reconstruct(rays), whole)
    assert_array_equal(threaded.project(whole[0]), scan.project(whole[0]))


def test_the_filters_of_table_6_1():
    lags = np.arange(3.0)
    assert_allclose(2 * np.pi * taps("sinc", lags), [0.636620, 0, -0.212207], atol=1e-6)
    assert_allclose(2 * np.pi * taps("hann", lags), [0.467088, 0.074389, -0.176839], atol=1e-6)


@pytest.mark.parametrize("name", FILTERS)
def test_taps_are_the_transform_of_the_response(name):
    cycles, lags = np.linspace(0, 0.5, 2001), np.arange(-4.0, 5)
    waves = response(name, cycles) * np.cos(2 * np.pi * np.outer(lags, cycles))
    assert_allclose(taps(name, lags), 2 * integrate.simpson(waves, x=cycles), atol=1e-9)


@pytest.mark.parametrize("name", ["ramp", "hann"])
def test_the_transfer_function_predicts_a_lesion(name):
    down, right = np.indices((64, 64))
    lesion = np.exp(-((down - 20) ** 2 + (right - 41) ** 2) / 3)
    scan = Acquisition(lesion.shape, 1, Scanner(filter=name))
    predicted = np.fft.ifft2(np.fft.fft2(lesion) * scan.transfer(lesion.shape)).real
    assert_allclose(scan.reconstruct_contrast(scan.project_contrast(lesion)), predicted, atol=0.01)


@pytest.mark.parametrize("electronic", [0, 5])
@pytest.mark.parametrize("photons", [0.5, 4, 40, 400])
def test_a_rays_bias_and_variance_hold_down_to_starvation(photons, electronic):
    count = 200_000
    draws = draw_logarithms(np.full(count, photons), electronic, np.random.default_rng(0))
    errors = np.log(photons) - draws
    (bias,), (variance,) = log_moments(np.array([photons], float), electronic)
    squares = (errors - errors.mean()) ** 2
    assert bias == pytest.approx(errors.mean(), abs=4 * errors.std() / count**0.5)
    assert variance == pytest.approx(squares.mean(), abs=4 * squares.std() / count**0.5)


def test_the_default_noise_is_clinical_and_follows_physics():
    def variance(pixel_size, dose=1, **settings):
        image = water_phantom(200, pixel_size=pixel_size)
        scan = Acquisition(image.shape, pixel_size, Scanner(**settings))
        centre = np.array(image.shape) // 2
        return scan.noise(scan.project(image), dose=dose).local(centre, smooth=True).variance

    assert 10 < variance(0.5) ** 0.5 < 15
    assert variance(2) == pytest.approx(variance(0.5) / 4**3, rel=0.01)
    assert variance(2, angles=500) == pytest.approx(variance(2), rel=0.01)
    assert variance(2, dose=4) == pytest.approx(variance(2) / 4, rel=1e-3)


def test_the_variance_is_that_of_a_thousand_scans():
    scan, rng = Acquisition(OVAL.shape, 8, Scanner(filter="ramp")), np.random.default_rng(0)
    sinogram = scan.project(OVAL)
    scans = scan.reconstruct(scan.measure(np.broadcast_to(sinogram, (1000, 76, 73)), rng=rng))
    ratio = scans.var(axis=0, ddof=1) / scan.noise(sinogram).local().variance
    assert abs(ndimage.uniform_filter(ratio, 7) - 1).max() < 0.05
    assert ratio.std() == pytest.approx(np.sqrt(2 / 999), rel=0.1)  # nothing but chance


def test_the_power_spectrum_is_that_of_simulated_noise():
    image = ndimage.rotate(water_phantom(360, 240, pixel_size=4) + 1000, 30, reshape=False, order=1)
    scan = Acquisition(image.shape, 4, Scanner(filter="shepp-logan"))
    sinogram = scan.project(image - 1000)
    # Right at the centre of rotation, aliases add coherently, which no local spectrum can hold.
    draws = noise_draws(scan, sinogram, 300, np.s_[57:81, 12:36])
    taper = np.sin(np.pi * np.arange(24) / 24) ** 2
    window = np.outer(taper, taper)
    measured = np.mean(abs(np.fft.fft2(draws * window)) ** 2, axis=0) / np.sum(window**2)
    predicted = scan.noise(sinogram).power((69, 24), (24, 24))
    predicted = ndimage.convolve(predicted, np.outer([1, 4, 1], [1, 4, 1]) / 36, mode="wrap")
    assert measured.mean() == pytest.approx(predicted.mean(), rel=0.04)
    assert np.log(measured / predicted).std() < 0.09  # chance gives 0.06


@pytest.mark.parametrize("degrees", [0, 30, 90, 125])
def test_streaks_lie_along_the_long_axis(degrees):
    image = ndimage.rotate(water_phantom(360, 240, pixel_size=4) + 1000, degrees, reshape=False)
    scan = Acquisition(image.shape, 4)
    local = scan.noise(scan.project(image - 1000)).local((49, 49), smooth=True)
    assert abs((local.streak_angle - degrees + 90) % 180 - 90) < 1.5


@pytest.mark.parametrize(("equal", "expected"), [(11, 0), (3, 0.5164), (1, 1)])
def test_the_anisotropies_of_figure_6_7(equal, expected):
    spectrum = LocalSpectrum(1.0 * (np.arange(11) < equal))
    assert spectrum.anisotropy == pytest.approx(expected, abs=1e-4)


def test_the_phantom_holds_the_four_inserts():
    inserts = mita_phantom(pixel_size=0.7) - water_phantom(pixel_size=0.7)
    regions, _ = ndimage.label(inserts > 0)
    areas = np.sort(ndimage.sum_labels(inserts, regions, [1, 2, 3, 4])) * 0.7**2
    assert_allclose(areas, np.pi / 4 * np.array([14 * 9, 7 * 25, 5 * 49, 3 * 100]), rtol=3e-3)


@pytest.mark.parametrize("value", [-1024, -2000, -3024])
def test_padding_counts_as_air(value):
    scan = Acquisition(OVAL.shape, 8)
    assert_array_equal(scan.project(np.where(OVAL == -1000, value, OVAL)), scan.project(OVAL))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: reduced(OVAL + 1000), "Hounsfield"),
        (lambda: reduced(OVAL + 950), "Hounsfield"),
        (lambda: reduced(OVAL / 1000), "Hounsfield"),
        (lambda: reduced(OVAL - 31769), "Hounsfield"),
        (lambda: reduced(OVAL, pixel_size=None), "pixel_size"),
        (lambda: reduced(OVAL, 0), "above zero"),
        (lambda: reduced(OVAL, 2), "fraction"),
        (lambda: reduced(OVAL), "free of noise"),
        (lambda: reduced(OVAL, sigma=5, scanner=Scanner(photons=1e8)), "Keep one"),
        (lambda: Acquisition((8, 8), 1).photons_per_ray(-1), "dose"),
        (lambda: Acquisition((8, 8), 1).reconstruct(np.zeros((3, 3))), "angles × cells"),
        (lambda: water_phantom(size=100), "size"),
        (lambda: restore(OVAL, "ct-shrinkage", noise="ct"), "pixel_size"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("name", ["ramp", "hann"])
def test_the_dose_and_the_filter_are_found_in_the_image(name):
    _, noisy = scanned(filter=name)
    scan = Acquisition(noisy.shape, 1.5)
    found = calibrated(scan, noisy, scan.project(noisy)).scan.scanner
    assert found.filter == name
    assert found.photons == pytest.approx(5e7, rel=0.1)


@pytest.mark.parametrize("fraction", [0.5, 0.1])
@pytest.mark.parametrize("told", [{}, {"scanner": Scanner(photons=5e8, filter="cosine")}])
def test_noise_rises_as_the_root_of_the_dose_falls(fraction, told):
    clean, noisy = scanned(filter="cosine", photons=5e8)  # so that no ray starves
    before, after = noisy - clean, reduced(noisy, fraction, **told).pixels - clean
    middle = ellipse(BODY.shape, 70, 110) == 1
    for part in (middle, BODY & ~middle):
        for axis in (0, 1):  # streaks make the two differ
            rise = (
                np.gradient(after, axis=axis)[part].std()
                / np.gradient(before, axis=axis)[part].std()
            )
            assert rise == pytest.approx(fraction**-0.5, rel=0.06)


def test_a_starved_scan_gets_the_noise_of_a_real_one_at_that_dose():
    settings = {"photons": 5e7, "electronic": 3}
    clean, noisy = scanned(**settings)
    _, direct = scanned(**settings | {"photons": 5e6})
    lowered = reduced(noisy, 0.1, scanner=Scanner(electronic=3)).pixels
    middle = ellipse(BODY.shape, 70, 110) == 1
    before, expected, after = ((one - clean)[middle].std() for one in (noisy, direct, lowered))
    assert expected > 1.15 * 10**0.5 * before
    assert after == pytest.approx(expected, rel=0.08)


def test_added_noise_has_the_images_own_kernel():
    clean, noisy = (ndimage.gaussian_filter(one, 1.0) for one in scanned(filter="ramp"))
    added = reduced(noisy, 0.5).pixels - noisy
    for detail in (lambda one: one, ndimage.laplace):
        own = detail(noisy - clean)[BODY].std()
        assert detail(added)[BODY].std() == pytest.approx(own, rel=0.1)


def test_a_given_noise_level_is_heeded():
    result = reduced(ABDOMEN, 0.5, sigma=20)
    local = ndimage.uniform_filter((result.pixels - ABDOMEN) ** 2, 15)
    assert np.median(local[BODY]) ** 0.5 == pytest.approx(20, rel=0.06)
    assert result.sigma == pytest.approx([20], rel=0.01)


def test_a_series_keeps_its_padding_and_lends_a_dose_to_empty_slices():
    _, noisy = scanned(water_phantom(pixel_size=3, size=80), 3, photons=1e6)
    outside = ellipse(noisy.shape, 79, 79) == 0
    stack = np.where(outside, -2000, [np.full(noisy.shape, -1000), noisy, noisy])
    with pytest.warns(IqaWarning, match="1 of 3"):
        one, two = (reduced(stack, pixel_size=3, workers=count).pixels for count in (1, 2))
    assert_array_equal(one, two)
    assert (one[:, outside] == -2000).all()
    assert 0 < one[0, ~outside].std() < (one[1] - noisy)[~outside].std()
    assert abs(np.corrcoef((one[1:] - noisy)[:, ~outside])[0, 1]) < 0.15


def test_a_body_cut_by_the_field_of_view_draws_a_warning():
    with pytest.warns(IqaWarning, match="beyond the field of view"):
        reduced(scanned()[1][40:140, 80:180])


def test_starved_rays_draw_a_warning():
    with pytest.warns(IqaWarning, match="under 3 photons"):
        reduced(OVAL, 1e-5, pixel_size=8, scanner=Scanner(photons=1e8))


def test_each_bands_local_variance_is_that_of_simulated_noise():
    image = water_phantom(360, 240, pixel_size=6, size=64)
    scan, transform = Acquisition(image.shape, 6), DualTree(scales=2)
    sinogram, frame = scan.project(image), transform.frame(image.shape)
    predicted = BandNoise(Calibration(scan), sinogram, transform, frame, (0, 0))
    for band, values in enumerate(frame.forward(noise_draws(scan, sinogram, 200))[:-4]):
        ratio = (values.std(axis=0) / predicted.std(band))[3:-3, 3:-3]
        assert ratio.mean() == pytest.approx(1, abs=0.1)
        assert ratio.std() < 0.15  # the deviations themselves span a factor of ten


@pytest.mark.parametrize("noise", ["ct", "ct:photons=1e8,dose=0.5"])
def test_the_ct_denoiser_beats_one_sigma(noise):
    clean, noisy = scanned()
    std = (noisy - clean)[BODY].std()
    ours = restore(noisy, "ct-shrinkage", noise=noise, pixel_size=1.5)
    plain = restore(noisy, "wavelet", noise=f"gaussian:sigma={std}")
    assert 20 * np.log10((plain - clean)[BODY].std() / (ours - clean)[BODY].std()) > 1


def test_the_ct_denoiser_says_when_it_cannot_use_its_model():
    image = water_phantom(pixel_size=3)
    with pytest.warns(IqaWarning, match="--noise ct"):
        restore(image, "ct-shrinkage", noise="gaussian:sigma=5")
    with pytest.warns(IqaWarning, match="left as it is"):
        assert_array_equal(restore(image, "ct-shrinkage", noise="ct", pixel_size=3), image)

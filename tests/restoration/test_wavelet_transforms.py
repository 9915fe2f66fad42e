import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

from iqa import InputError
from restoration.transforms.dual_tree import DualTree
from restoration.transforms.filters import (
    all_pass_coefficients,
    all_pass_response,
    q_shift_banks,
    wavelet_bank,
)
from restoration.transforms.orientation import estimate_orientation
from restoration.transforms.wavelets import UndecimatedWavelets, Wavelets

IMAGE = np.random.default_rng(0).normal(size=(32, 48))


def grating(angle, frequency, side=96):
    down, right = np.indices((side, side))
    return np.cos(
        frequency * (down * np.cos(np.radians(angle)) + right * np.sin(np.radians(angle)))
    )


def angle_error(found, angle):
    return np.abs((found - angle + 90) % 180 - 90)


@pytest.mark.parametrize(
    ("order", "published"), [(1, [-0.5647176836]), (2, [-0.5594687532, -0.0836530813])]
)
def test_all_pass_coefficients_are_those_of_goossens(order, published):
    assert_allclose(all_pass_coefficients(order), published, atol=1e-9)


@pytest.mark.parametrize(("order", "percent"), [(0, 18.2), (1, 3.9), (2, 2.6), (4, 1.8)])
def test_the_all_pass_filter_stops_negative_frequencies(order, percent):
    bank, side = wavelet_bank("db2"), 2048
    second = bank.later().responses(side, 1)[1] * np.tile(all_pass_response(order, side // 2), 2)
    energy = np.abs(bank.responses(side, 1)[1] - 1j * second) ** 2
    leaked = energy[side // 2 :].sum() - energy[side // 2] / 2
    assert 100 * leaked / energy.sum() == pytest.approx(percent, abs=0.06)


@pytest.mark.parametrize("name", ["q-shift", "farras", "haar", "sym3", "sym20", "db38", "coif17"])
def test_filters_are_orthonormal_to_full_precision(name):
    low, high = (q_shift_banks()[0] if name == "q-shift" else wavelet_bank(name)).taps
    even_lags = slice(1, None, 2)
    impulse = np.arange(len(low) - 1) == len(low) // 2 - 1
    assert_allclose(np.correlate(low, low, "full")[even_lags], impulse, atol=1e-14)
    assert_allclose(np.correlate(low, high, "full")[even_lags], 0, atol=1e-14)
    assert abs(high.sum()) < 1e-14


def test_the_q_shift_taps_stay_within_their_published_precision():
    taps = [0.03516384, 0, -0.08832942, 0.23389032, 0.76027237, 0.5875183, 0, -0.11430184, 0, 0]
    assert_allclose(q_shift_banks()[0].taps[0], taps, atol=1e-8)


@pytest.mark.parametrize("wavelet", ["farras", "db2", "sym16"])
def test_each_complex_band_keeps_to_one_quadrant(wavelet):
    frame = DualTree(scales=3, all_pass=4, wavelet=wavelet).frame((64, 64))
    down, right = np.meshgrid(*[np.fft.fftfreq(64)] * 2, indexing="ij")
    for index, band in list(enumerate(frame.bands))[:-4:2]:
        energy = np.abs(frame.response(index) + 1j * frame.response(band.twin)) ** 2
        opposite = (down > 0) & (right * (90 - band.angle) > 0)
        own = (down <= 0) & (right * (90 - band.angle) <= 0)
        assert energy[own].sum() > 0.75 * energy.sum()
        assert energy[opposite].sum() < 0.01 * energy.sum()


@pytest.mark.parametrize("scale", range(3))
@pytest.mark.parametrize("angle", [15, 45, 75, 105, 135, 165])
def test_a_grating_excites_the_band_of_its_angle(scale, angle):
    frame = DualTree(scales=3).frame((96, 96))
    coefficients = frame.forward(grating(angle, (3.2 if angle % 45 == 0 else 2.3) / 2**scale))
    strongest = frame.bands[np.argmax([np.sum(values**2) for values in coefficients])]
    assert (strongest.scale, strongest.angle) == (scale, angle)


def test_the_energy_of_a_complex_band_varies_far_less_with_a_shift():
    frame, steps = DualTree(scales=3).frame((64, 64)), np.zeros((8, 64, 64))
    steps[np.arange(8), 30, 28 + np.arange(8)] = 1
    bands = frame.forward(steps)
    energies = np.sum(bands[26] ** 2 + bands[27] ** 2, axis=(1, 2))
    real = np.sum(Wavelets(scales=3).frame((64, 64)).forward(steps)[8] ** 2, axis=(1, 2))
    assert np.ptp(energies) / energies.mean() < np.ptp(real) / real.mean() / 4


@pytest.mark.parametrize("transform", [DualTree(), Wavelets(wavelet="db8"), UndecimatedWavelets()])
def test_a_coefficient_lies_over_what_it_measures(transform):
    frame = transform.replace(scales=3).frame((128, 128))
    for index, band in enumerate(frame.bands):
        energy = np.abs(np.fft.fft2(frame.response(index))) ** 2
        centre = np.fft.fftfreq(128, 1 / 128) @ energy.sum(axis=1) / energy.sum()
        assert abs(centre - (band.stride[0] - 1) / 2) <= band.stride[0]


def is_shifted(ours, theirs):
    match = np.fft.irfft2(np.fft.rfft2(ours) * np.fft.rfft2(theirs).conj(), ours.shape)
    shift = np.unravel_index(match.argmax(), match.shape)
    return np.allclose(ours, np.roll(theirs, shift, axis=(0, 1)), atol=1e-9)


@pytest.mark.parametrize("wavelet", ["haar", "db2", "sym8", "coif2"])
def test_the_decimated_transform_is_that_of_pywavelets_up_to_shifts(wavelet):
    *details, low = Wavelets(wavelet=wavelet, scales=1).frame(IMAGE.shape).forward(IMAGE)
    # They may keep the odd samples where we keep the even ones.
    choices = [pywt.dwt2(np.roll(IMAGE, odd, (0, 1)), wavelet, "periodization") for odd in (0, 1)]
    assert any(all(map(is_shifted, [low, *details], [a, *rest])) for a, rest in choices)


@pytest.mark.parametrize("wavelet", ["haar", "db2", "sym8", "coif2"])
def test_the_undecimated_transform_is_that_of_pywavelets_up_to_shifts(wavelet):
    ours = UndecimatedWavelets(wavelet=wavelet, scales=3).frame(IMAGE.shape).forward(IMAGE)
    low, *scales = pywt.swt2(IMAGE, wavelet, 3, norm=True, trim_approx=True)
    theirs = [*(band for scale in reversed(scales) for band in scale), low]
    assert len(ours) == len(theirs)
    assert all(map(is_shifted, ours, theirs))


@pytest.mark.parametrize("transform", [DualTree(all_pass=1), Wavelets(), UndecimatedWavelets()])
def test_bands_of_mixed_types_and_layouts_are_inverted(transform):
    frame = transform.frame(IMAGE.shape)
    bands = [np.asfortranarray(values) for values in frame.forward(IMAGE)]
    bands[1] = bands[1].astype(np.float32)
    assert_allclose(frame.inverse(bands), IMAGE, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "message"),
    [("bior4.4", "not an orthogonal.*sym8"), ("dmey", "not an orthogonal"), ("har", "'haar'")],
)
def test_other_wavelets_are_refused_by_name(name, message):
    with pytest.raises(InputError, match=f"wavelet: .*{message}"):
        Wavelets(wavelet=name)


@pytest.mark.parametrize("scale", [0, 1, 3])
def test_orientation_is_found_on_gratings(scale):
    angles, side = np.arange(1, 180, 11), 24 * 2**scale
    found = estimate_orientation([grating(a, 2.1 / 2**scale, side) for a in angles], scale=scale)
    assert angle_error(found[:, side // 2, side // 2], angles).max() < 5


def test_the_all_pass_filter_steadies_orientation_on_a_zone_plate():
    down, right = np.indices((256, 256)) - 128
    frequency = np.hypot(down, right) / 40
    ring = (frequency > 2) & (frequency < 2.8)
    tangent = np.degrees(np.arctan2(right, down))
    without, with_it = (
        angle_error(estimate_orientation(np.cos(20 * frequency**2), all_pass=order), tangent)[ring]
        for order in (0, 4)
    )
    assert with_it.mean() < 3
    assert with_it.max() < 0.7 * without.max()


@pytest.mark.parametrize("shape", [(1, 1), (5, 18), (2, 9, 7)])
def test_orientation_takes_any_size(shape):
    angles = estimate_orientation(np.ones(shape))
    assert angles.shape == shape
    assert np.all((angles >= 0) & (angles < 180))


def test_a_scale_too_coarse_for_the_image_is_refused():
    with pytest.raises(InputError, match=r"scale: .*0 to 4"):
        estimate_orientation(IMAGE, scale=5)

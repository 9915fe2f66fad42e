import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iqa import (
    InputError,
    equivalent_looks,
    error_spectrum,
    ratio_image,
    read_image,
    total_variation_error,
)
from iqa.errors import IqaWarning

ROWS, COLS = np.mgrid[:48, :64]
RAMP = 10 + 3.0 * ROWS + 4 * COLS


@pytest.mark.parametrize(
    ("image", "expected"),
    [
        (RAMP + 9, 0),
        (-RAMP, 0),
        (0 * RAMP, 1),
        (0.7 * RAMP, 0.3),
        (RAMP + 8 * COLS + 2 * ROWS, 1.6),
    ],
)
def test_the_variation_error_of_a_plane_is_the_relative_error_of_its_slope(image, expected):
    assert total_variation_error(RAMP, image) == pytest.approx(expected)


def test_the_variation_error_leaves_out_where_the_reference_is_flat():
    # Five columns see the step, at a fifth of its height each. One of them loses half of it.
    step = 10.0 * (COLS > 30)
    assert total_variation_error(step, step / 2 + (COLS == 5)) == pytest.approx((5 / 2) / 5)


def test_a_wave_puts_its_energy_in_one_ring():
    spectrum = error_spectrum(RAMP, RAMP + np.cos(2 * np.pi * (ROWS / 8 + COLS / 8)))
    assert spectrum.share.max() == pytest.approx(1)
    assert spectrum.mean_frequency == pytest.approx(np.sqrt(2) / 8, abs=0.5 / 48)


def test_a_white_error_has_its_variance_in_every_ring():
    errors = np.random.default_rng(0).normal(0, 3, (400, 48, 64))
    spectrum = error_spectrum(0 * errors, errors)
    # The ring at zero holds one real value a slice; all others hold more.
    assert_allclose(spectrum.power, 9, rtol=4 * np.sqrt(2 / 400))
    centroid = (np.sqrt(2) + np.arcsinh(1)) / 6
    assert spectrum.mean_frequency == pytest.approx(centroid, abs=0.002)


def test_a_blur_that_is_allowed_for_is_no_error():
    wave = np.cos(2 * np.pi * (COLS + 0.5) / 16)
    blurred = wave * np.exp(-2 * (np.pi * 1.5 / 16) ** 2)
    allowed, plain = (error_spectrum(wave, blurred, blur=blur).power.sum() for blur in (1.5, 0))
    assert allowed < 1e-6 * plain


@pytest.mark.parametrize("looks", [1, 4.5])
def test_raw_speckle_has_its_own_number_of_looks(looks):
    levels = np.array([1, 50])[:, None, None]
    intensities = levels * np.random.default_rng(0).gamma(looks, size=(2, 200, 200))
    expected = pytest.approx(looks, rel=4 * np.sqrt((2 + 2 / looks) / intensities.size))
    assert equivalent_looks(intensities, form="intensity") == expected
    assert equivalent_looks(np.sqrt(intensities), form="amplitude") == expected


def test_a_constant_has_infinitely_many_looks():
    assert equivalent_looks(np.full((7, 9), 0.1), form="amplitude") == np.inf


def test_the_ratio_to_the_truth_is_the_speckle():
    speckle = np.random.default_rng(0).exponential(size=RAMP.shape)
    assert_allclose(ratio_image(RAMP * speckle, RAMP), speckle)
    with pytest.warns(IqaWarning, match="1 pixel"):
        assert_array_equal(ratio_image([[0, 3, 0]], [[0, 0, 2]]), [[1, 1, 0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: total_variation_error(0 * RAMP, RAMP), "flat"),
        (lambda: total_variation_error([[1, 2]], [[1, 2]]), "2×2"),
        (lambda: error_spectrum(RAMP, RAMP.T), "Crop"),
        (lambda: error_spectrum(RAMP, RAMP, blur=-1), "blur"),
        (lambda: equivalent_looks(RAMP, form="power"), "amplitude, intensity"),
        (lambda: equivalent_looks(0 * RAMP, form="intensity"), "all zero"),
        (lambda: equivalent_looks([[3]], form="intensity"), "larger"),
        (lambda: equivalent_looks(-RAMP, form="amplitude"), "negative"),
        (lambda: ratio_image(RAMP, -RAMP), "restored image holds"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.fixture
def measure(iqa):
    for name, image in {"clean": RAMP, "out": RAMP + 2, "noisy": (RAMP + 2) * (COLS % 2)}.items():
        np.save(name, image)
    return lambda line: iqa(f"measure {line}")


def test_the_command_gives_every_measure_and_writes_them(measure, tmp_path):
    line = "out.npy --clean clean.npy --noisy noisy.npy --range 0,200 --region 0-0,0-2 --out m"
    code, out, _ = measure(f"{line} --intensity --json")
    found = json.loads(out)
    assert code == 0
    assert found["psnr"] == pytest.approx(40)
    assert found["total_variation_error"] == 0
    assert found["looks"] == pytest.approx(16**2 / 4**2)
    assert found["ratio_mean"] == 0.5
    assert found == json.loads((tmp_path / "m/measures.json").read_text())
    assert_array_equal(read_image("m/ratio.tif").pixels, COLS % 2)
    assert (tmp_path / "m/error-spectrum.png").exists()

    assert "--overwrite" in measure(line)[2]
    code, out, _ = measure("clean.npy --clean clean.npy --out m --overwrite")
    assert "inf" in out
    assert [path.name for path in (tmp_path / "m").iterdir()] == ["measures.json"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "nothing to measure"),
        ("--region 4,5", "not a region"),
        ("--region 0-48,0-9", "0-47,0-63"),
        ("--clean clean.npy --range 9,1", "no range"),
        ("--noisy noisy.npy --range 0,1", "needs --clean"),
    ],
)
def test_the_command_refuses_by_name(measure, options, message):
    code, _, err = measure(f"out.npy {options}")
    assert code == 2
    assert message in err

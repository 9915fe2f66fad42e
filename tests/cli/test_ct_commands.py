from pathlib import Path

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iqa import read_image
from restoration import Acquisition, Scanner, water_phantom
from restoration.ct.phantoms import ellipse

MIDDLE = np.s_[35:65, 25:75]


@pytest.fixture
def iqa(iqa):
    """Has an oval phantom at hand, checks the exit code, and gives all that was printed."""

    def call(line, code=0):
        found, out, errors = iqa(line)
        assert found == code, errors
        return out + errors

    call("ct phantom oval.tif --width 360 --height 240 --pixel-size 4")
    return call


def test_a_scan_has_the_noise_that_its_maps_predict(iqa):
    iqa("ct scan oval.tif clean.tif --noise-free --scanner filter=ramp")
    iqa("ct scan oval.tif noisy.tif --dose 0.01 --scanner filter=ramp")
    noise = (read_image("noisy.tif").pixels - read_image("clean.tif").pixels)[MIDDLE]
    iqa("ct noise oval.tif --out maps --dose 0.01 --scanner filter=ramp")
    assert np.load("maps/variance.npy")[MIDDLE].mean() == pytest.approx(noise.var(), rel=0.15)
    assert abs(np.load("maps/streak_angle.npy")[49, 60] - 90) > 88
    assert Path("maps/noise.png").stat().st_size > 10_000
    assert "--overwrite" in iqa("ct noise oval.tif --out maps", 2)


def test_a_slice_is_denoised_with_its_sinogram_and_with_no_other(iqa):
    iqa("ct scan oval.tif noisy.tif --dose 0.01 --sinogram rays.npy --scanner angles=200")
    noisy = read_image("noisy.tif").pixels
    scan = Acquisition(noisy.shape, 4, Scanner(angles=200))
    assert_allclose(scan.reconstruct(np.load("rays.npy")), noisy, atol=0.01)
    line = "restore noisy.tif out.tif --method ct-shrinkage:sinogram=rays.npy --noise ct"
    iqa(line)
    assert read_image("out.tif").pixels[MIDDLE].std() < 0.5**0.5 * noisy[MIDDLE].std()
    np.save("rays.npy", np.roll(np.load("rays.npy"), 100, axis=0))
    assert "not this slice's" in iqa(line, 2)


@pytest.mark.filterwarnings("default::iqa.IqaWarning")
def test_a_dicom_series_comes_back_at_a_quarter_of_its_dose(iqa, write_dicom):
    image, rng = water_phantom(pixel_size=2.5, size=100), np.random.default_rng(0)
    scan, outside = Acquisition(image.shape, 2.5), ellipse(image.shape, 99, 99) == 0
    for index in range(3):
        noisy = scan.reconstruct(scan.measure(scan.project(image), rng=rng, dose=0.003))
        write_dicom(
            Path(f"full/{index}.dcm"),
            np.where(outside, -2000, noisy.round()).astype(np.int16),
            SeriesInstanceUID="1.2.3",
            SeriesDescription="Head",
            PixelPaddingValue=-2000,
            PixelSpacing=[2.5, 2.5],
            ImagePositionPatient=[0, 0, 5 * index],
            ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
        )
    for folder in ("low", "again"):
        iqa(f"ct reduce full {folder} --fraction 0.25 --seed 3")
    full, low = read_image("full").pixels, read_image("low").pixels
    assert_array_equal(low, read_image("again").pixels)
    assert (low[:, outside] == -2000).all()
    assert low[:, *MIDDLE].std() / full[:, *MIDDLE].std() == pytest.approx(2, rel=0.1)
    last = pydicom.dcmread("low/00003.dcm")
    assert "25 % dose" in last.DerivationDescription
    assert (last.SeriesDescription, last.PixelPaddingValue) == (
        "iqa simulated 25% dose Head",
        -2000,
    )
    iqa("ct scan full/0.dcm rescanned.dcm")  # which turns padding into air
    assert "PixelPaddingValue" not in pydicom.dcmread("rescanned.dcm")
    assert (last.ImagePositionPatient, last.PixelSpacing) == ([0, 0, 10], [2.5, 2.5])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("scan bare.npy out.npy", "--pixel-size"),
        ("scan stored.npy out.npy --pixel-size 4", "Hounsfield"),
        ("scan oval.tif out.npy --dose 0", "dose: must be above zero"),
        ("scan oval.tif out.npy --scanner filtre=ramp", "Did you mean 'filter'"),
        ("scan oval.tif out.npy --sinogram out.npy", "--sinogram"),
        ("reduce oval.tif out.npy --fraction -1", "above zero"),
        ("reduce oval.tif oval.tif --fraction 0.5", "is the input"),
        ("phantom out.dcm", "no room for noise"),
    ],
)
def test_refusals(iqa, line, words):
    np.save("bare.npy", read_image("oval.tif").pixels)
    np.save("stored.npy", np.load("bare.npy") + 1024)
    assert words in iqa(f"ct {line}", 2)
    assert not list(Path().glob("out.*"))


@pytest.mark.filterwarnings("default::iqa.IqaWarning")
def test_a_dose_beside_a_measured_one_is_explained(iqa):
    iqa("ct scan oval.tif scan.tif --dose 0.01")
    assert "0.5 times the dose" in iqa("ct noise scan.tif --out maps --measure --dose 0.5")

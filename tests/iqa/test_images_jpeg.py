from pathlib import Path

import numpy as np
import pydicom
import pytest
from imagecodecs import jpeg8_decode, jpeg8_encode
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageFile, ImageOps
from pydicom.encaps import encapsulate

from iqa import InputError, IqaWarning, open_images, read_image, write_image
from studies.inputs.background import read_image_set

COLOUR = np.random.default_rng(0).integers(0, 256, (24, 40, 3), np.uint8)
GREY = COLOUR[..., 0]
LUMINANCE, CHROMINANCE = np.arange(1, 129).reshape(2, 8, 8)
TABLES = [LUMINANCE.ravel().tolist(), CHROMINANCE.ravel().tolist()]


def saved(path, pixels, **options):
    Image.fromarray(pixels).save(path, **options)
    return path


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("pixels", [GREY, COLOUR], ids=["grey", "colour"])
def test_pixels_tables_and_subsampling_are_read(tmp_path, pixels, progressive):
    colour = pixels.ndim == 3
    options = {"qtables": TABLES, "subsampling": "4:2:2"} if colour else {"qtables": TABLES[:1]}
    path = saved(tmp_path / "a.jpg", pixels, progressive=progressive, **options)

    image = read_image(path.rename(tmp_path / "no-suffix"), colour=None)

    assert image.colour == colour
    assert_allclose(image.pixels, jpeg8_decode(image.files[0].read_bytes()), atol=1)
    count = 3 if colour else 1
    assert_array_equal(image.quantisation.tables, [LUMINANCE, CHROMINANCE, CHROMINANCE][:count])
    assert image.quantisation.subsampling == ((1, 1), (1, 2), (1, 2))[:count]
    assert image.quantisation.ycbcr


def test_grey_saved_in_colour_is_grey_and_colour_is_refused_as_grey(tmp_path):
    image = read_image(saved(tmp_path / "a.jpg", np.dstack([GREY] * 3), qtables=TABLES))
    assert image.pixels.shape == GREY.shape
    assert_array_equal(image.quantisation.tables, [LUMINANCE])
    with pytest.raises(InputError, match="colour image"):
        read_image(saved(tmp_path / "b.jpg", COLOUR))


def test_jpeg_of_red_green_and_blue_is_known(tmp_path):
    image = read_image(saved(tmp_path / "a.jpg", COLOUR, keep_rgb=True), colour=True)
    assert not image.quantisation.ycbcr


@pytest.mark.parametrize("orientation", range(10))
def test_a_picture_is_turned_as_a_viewer_turns_it(tmp_path, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    grey = saved(tmp_path / "a.jpg", GREY, exif=exif, qtables=TABLES[:1])
    colour = saved(tmp_path / "b.jpg", COLOUR, exif=exif, qtables=TABLES, subsampling="4:2:2")
    for path in grey, colour:
        image = read_image(path, colour=None)
        with Image.open(path) as picture:
            assert_array_equal(image.pixels, ImageOps.exif_transpose(picture))
        on_its_side = image.pixels.shape[0] == 40
        assert_array_equal(image.quantisation.tables[0], LUMINANCE.T if on_its_side else LUMINANCE)
    assert image.quantisation.subsampling[1] == ((2, 1) if on_its_side else (1, 2))


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("end", [0, 2, 100, 700, -20, -2])
def test_a_cut_off_file_is_refused(tmp_path, monkeypatch, progressive, end):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    path = saved(tmp_path / "a.jpg", COLOUR, progressive=progressive, quality=95)
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(InputError, match=r"a\.jpg.*cut off"):
        read_image(path, colour=None)


def test_inks_and_twelve_bits_are_refused_by_name(tmp_path):
    Image.fromarray(COLOUR).convert("CMYK").save(tmp_path / "a.jpg")
    with pytest.raises(InputError, match="CMYK"):
        read_image(tmp_path / "a.jpg", colour=None)
    (tmp_path / "b.jpg").write_bytes(jpeg8_encode(GREY * np.uint16(16), bitspersample=12))
    with pytest.raises(InputError, match="8 bits"):
        read_image(tmp_path / "b.jpg")


def test_thumbnails_are_left_out_of_a_folder_of_other_images(tmp_path):
    saved(tmp_path / "a.png", GREY)
    (tmp_path / "thumbnails").mkdir()
    saved(tmp_path / "thumbnails" / "a.jpg", COLOUR[::2, ::2])
    with pytest.warns(IqaWarning, match="1 JPEG file.* left out"):
        assert_array_equal(read_image(tmp_path).pixels, GREY)


def test_a_stack_has_tables_only_if_its_files_agree(tmp_path):
    for name in "ab":
        saved(tmp_path / f"{name}.jpg", GREY, qtables=TABLES[:1])
    assert_array_equal(read_image(tmp_path).quantisation.tables, [LUMINANCE])
    saved(tmp_path / "c.jpg", GREY, quality=90)
    assert read_image(tmp_path).quantisation is None


def test_lossy_backgrounds_and_scans_get_a_warning(tmp_path, write_dicom):
    saved(tmp_path / "a.jpg", GREY)
    with pytest.warns(IqaWarning, match="compressed with loss"):
        read_image_set(("a.jpg",), 2, tmp_path)
    with pytest.warns(IqaWarning, match="compressed with loss"):
        open_images(write_dicom(tmp_path / "a.dcm", GREY, LossyImageCompression="01"))


def test_jpeg_is_not_written(tmp_path):
    with pytest.raises(InputError, match="its loss would change the result"):
        write_image(tmp_path / "a.JPG", GREY)


def test_dicom_made_from_jpeg_is_marked_as_lossy(tmp_path):
    image = read_image(saved(tmp_path / "a.jpg", GREY))
    write_image(tmp_path / "a.dcm", image.pixels, like=image)
    assert pydicom.dcmread(tmp_path / "a.dcm").LossyImageCompression == "01"


def test_dicom_in_baseline_jpeg_has_tables_in_its_own_units(tmp_path, write_dicom):
    path = write_dicom(tmp_path / "a.dcm", GREY, RescaleSlope=2, RescaleIntercept=-100)
    dataset = pydicom.dcmread(path)
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGBaseline8Bit
    frame = saved(tmp_path / "a.jpg", GREY, qtables=TABLES[:1]).read_bytes()
    dataset.PixelData = encapsulate([frame])
    dataset.save_as(path)

    found = read_image(path).quantisation

    assert_array_equal(found.tables, [LUMINANCE])
    assert found.window == (-100, 410)


@pytest.mark.parametrize(
    ("name", "ycbcr", "subsampling"), [("cy+s2", True, (1, 2)), ("cr", False, (1, 1))]
)
def test_colour_dicom_from_dcmtk(name, ycbcr, subsampling):
    folder = Path(pydicom.__file__).parent / "data" / "test_files"
    found = read_image(folder / f"SC_rgb_dcmtk_+eb+{name}.dcm", colour=None).quantisation
    assert (found.ycbcr, found.subsampling[1]) == (ycbcr, subsampling)

import numpy as np
import PIL.Image
import pytest
import tifffile
from imagecodecs import png_encode
from numpy.testing import assert_array_equal

from iqa import InputError, IqaWarning, read_image, write_image
from iqa.images.reading import open_images

PIXELS = np.random.default_rng(0).integers(0, 4000, (40, 50)).astype(np.uint16)
GREY = (PIXELS // 16).astype(np.uint8)


def test_dicom_comes_in_hu_with_its_pixel_size(tmp_path, write_dicom):
    path = write_dicom(
        tmp_path / "no-suffix",
        PIXELS,
        RescaleSlope=2,
        RescaleIntercept=-1024,
        PixelSpacing=[0.5, 0.5],
    )
    image = read_image(path)
    assert_array_equal(image.pixels, 2.0 * PIXELS - 1024)
    assert image.pixel_size == 0.5


@pytest.mark.parametrize("spacing", [[0, 0], [0.5, 1], None])
def test_zero_missing_or_oblong_pixels_have_no_size(tmp_path, write_dicom, spacing):
    assert (
        read_image(write_dicom(tmp_path / "a.dcm", PIXELS, PixelSpacing=spacing)).pixel_size is None
    )


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "P"])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_a_grey_picture_reads_alike_in_any_mode(tmp_path, mode, suffix):
    PIL.Image.fromarray(GREY).convert(mode).save(tmp_path / f"a{suffix}")
    assert_array_equal(read_image(tmp_path / f"a{suffix}").pixels, GREY)


def test_sixteen_bit_png_keeps_its_values(tmp_path):
    PIL.Image.fromarray(PIXELS).save(tmp_path / "a.png")
    assert_array_equal(read_image(tmp_path / "a.png").pixels, PIXELS)


def test_a_tiff_saved_page_by_page_is_a_stack(tmp_path):
    for page in (PIXELS, PIXELS + 1, PIXELS + 2):
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert_array_equal(read_image(tmp_path / "a.tif").pixels[:, 0, 0] - PIXELS[0, 0], [0, 1, 2])


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
def test_a_stack_of_three_survives_writing_exactly(tmp_path, suffix):
    stack = np.random.default_rng(1).normal(-500, 100, (3, 5, 3))
    write_image(tmp_path / f"a{suffix}", stack)
    assert_array_equal(read_image(tmp_path / f"a{suffix}").pixels, stack)


def test_png_says_when_it_clips(tmp_path):
    with pytest.warns(IqaWarning, match="1 clipped"):
        write_image(tmp_path / "a.png", [[-5, 300.4]])
    assert_array_equal(read_image(tmp_path / "a.png").pixels, [[0, 300]])


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 0.9])
@pytest.mark.parametrize("suffix", [".npy", ".png", ".tif", ".dcm"])
def test_a_cut_off_file_is_refused_by_name(tmp_path, write_dicom, suffix, share):
    path = tmp_path / f"cut{suffix}"
    if suffix == ".dcm":
        write_dicom(path, PIXELS)
    elif suffix == ".tif":
        for page in range(3):
            tifffile.imwrite(path, PIXELS + page, append=True)
    else:
        write_image(path, PIXELS)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=rf"cut\{suffix}: .*cut off"):
        read_image(path)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[1, np.nan]]), r"NaN.*\(0, 1\)"),
        (np.zeros(5), r"shape \(5,\)"),
        (np.zeros((2, 2), complex), "real numbers"),
        (np.array([[{}]], object), "cannot be decoded"),
    ],
)
def test_arrays_that_are_not_images_are_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read_image(tmp_path / "a.npy")


def test_a_huge_file_is_refused_from_its_header(tmp_path):
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.uint8, (20_000, 20_000))
    with pytest.raises(InputError, match="past the limit"):
        read_image(tmp_path / "a.npy")


def test_folders_come_in_natural_order_without_stray_files(tmp_path):
    folder = tmp_path / "scans [old]"
    for name in ("10.npy", "2.npy"):
        write_image(folder / name, PIXELS)
    (folder / "notes.txt").write_text("not an image")
    (folder / "._2.npy").write_bytes(b"resource fork")
    for path in (folder, folder / "[0-9]*.npy", folder / "*.npy"):
        assert [file.name for file in open_images(path).files] == ["2.npy", "10.npy"]


def test_what_would_be_lost_or_misread_in_silence_is_named(tmp_path):
    ramp = np.linspace(0, 1, 60).reshape(6, 10)
    with pytest.raises(InputError, match="would be lost"):
        write_image(tmp_path / "a.png", ramp)
    np.save(tmp_path / "a.npy", np.dstack([ramp] * 3))
    with pytest.warns(IqaWarning, match="colour"):
        read_image(tmp_path / "a.npy")
    (tmp_path / "a.png").write_bytes(png_encode(np.uint8(np.dstack([0 * ramp, 255 * ramp]))))
    with pytest.warns(IqaWarning, match="alpha"):
        read_image(tmp_path / "a.png")

from pathlib import Path

import numpy as np
import pydicom.data
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage.data import astronaut

from iqa import InputError, read_image, write_image
from iqa.errors import IqaWarning
from restoration import restore

CLEAN = astronaut()[30:158, 160:288]
NOISY = np.random.default_rng(0).normal(CLEAN, 25)


def test_colours_are_better_restored_together_than_one_by_one():
    together = restore(NOISY, "bm3d", noise="gaussian:sigma=25", colour=True)
    apart = restore(NOISY.transpose(2, 0, 1), "bm3d", noise="gaussian:sigma=25").transpose(1, 2, 0)
    assert np.mean((together - CLEAN) ** 2) < 0.85 * np.mean((apart - CLEAN) ** 2)


def test_a_filter_takes_each_colour_of_each_image_on_its_own():
    stack = np.stack([NOISY, NOISY[::-1]])
    expected = ndimage.median_filter(stack, 3, axes=(1, 2))
    assert_allclose(restore(stack, "median", colour=True), expected)


def test_noise_that_the_colours_share_gets_a_notice():
    grey = NOISY[..., :1].repeat(3, axis=-1)
    with pytest.warns(IqaWarning, match="share most of their noise"):
        restore(grey, "wiener", colour=True)


def test_colour_must_be_on_the_last_axis():
    with pytest.raises(InputError, match="last axis"):
        restore(np.zeros((3, 8, 8)), "median", colour=True)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_colour_files_are_read_as_pillow_reads_them(tmp_path, mode, suffix):
    picture, path = Image.fromarray(CLEAN).convert(mode), tmp_path / f"a{suffix}"
    picture.save(path)
    image = read_image(path, colour=None)
    assert image.colour
    assert_array_equal(image.pixels, picture.convert("RGB"))
    with pytest.raises(InputError, match="colour"):
        read_image(path)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy"])
def test_sixteen_bits_of_colour_survive_writing(tmp_path, suffix):
    deep = CLEAN.astype(np.uint16) * 251
    tifffile.imwrite(
        tmp_path / "in.tif", deep.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"
    )
    write_image(tmp_path / f"a{suffix}", deep, like=read_image(tmp_path / "in.tif", colour=None))
    assert_array_equal(read_image(tmp_path / f"a{suffix}", colour=True).pixels, deep)


def test_colour_dicom_is_read_and_not_written(tmp_path):
    image = read_image(
        Path(pydicom.data.__file__).parent / "test_files/SC_rgb_rle.dcm", colour=None
    )
    assert image.pixels[0, 0].tolist() == [255, 0, 0]  # its first bar is red
    with pytest.raises(InputError, match="colour is written as"):
        write_image(tmp_path / "a.dcm", image.pixels, like=image)

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import fft, stats

from iqa import InputError, read_image
from restoration import JPEG, Deblock, deblock, restore
from restoration.compression.coder import standard_quantisation
from restoration.compression.deblock import equivalent_sigma
from studies import run_study
from studies.planning.plan import make_plan

ROW, COL = np.indices((48, 56))
DISC = np.hypot(ROW - 22, COL - 25) < 13
GREY = np.rint(60 + ROW + 20 * np.sin(COL / 6) + 90 * DISC).astype(np.uint8)
COLOUR = np.dstack([GREY, 40 + 2 * COL + 60 * DISC, 200 - ROW - 100 * DISC]).astype(np.uint8)


def saved(path, pixels, **options):
    Image.fromarray(pixels).save(path, **options)
    return path


def decibels(clean, image):
    return 10 * np.log10(255**2 / np.mean((np.asarray(image, float) - clean) ** 2))


@pytest.mark.parametrize(
    ("quality", "channel", "published"), [(6, 0, 17.6), (15, 0, 9.7), (50, 0, 4.4), (50, 1, 9.7)]
)
def test_the_strength_is_the_published_one(quality, channel, published):
    table = standard_quantisation(quality, "4:2:0").tables[channel]
    assert equivalent_sigma(table, subsampled=channel > 0) == pytest.approx(published, abs=0.06)


@pytest.mark.parametrize(
    ("name", "before", "after"), [("lena512", 30.41, 31.84), ("lena512_rgb", 27.53, 29.06)]
)
def test_lena_at_quality_10(reference_data, tmp_path, name, before, after):
    clean = read_image(reference_data / "images" / f"{name}.png", colour=None).pixels
    image = read_image(saved(tmp_path / "a.jpg", clean, quality=10), colour=None)
    assert decibels(clean, image.pixels) == pytest.approx(before, abs=0.02)
    assert decibels(clean, deblock(image)) == pytest.approx(after, abs=0.15)


@pytest.mark.parametrize("pixels", [GREY, COLOUR], ids=["grey", "colour"])
def test_a_file_a_quality_and_a_stage_deblock_alike(tmp_path, pixels):
    colour = pixels.ndim == 3
    image = read_image(saved(tmp_path / "a.jpg", pixels, quality=12), colour=None)
    from_file = deblock(tmp_path / "a.jpg")

    assert decibels(pixels, from_file) > decibels(pixels, image.pixels) + 0.5
    assert_array_equal(restore(image.pixels, "deblock:quality=12", colour=colour), from_file)
    stage = JPEG(quality=12, grid=(0, 0))
    assert_array_equal(restore(pixels, stage, colour=colour), image.pixels)
    staged = restore(pixels, stage.replace(then="deblock"), colour=colour, workers=3)
    assert_array_equal(staged, from_file)


def test_subsampling_is_heeded(tmp_path):
    image = read_image(saved(tmp_path / "a.jpg", COLOUR, quality=12, subsampling=0), colour=True)
    full, halved = (
        restore(image.pixels, Deblock(quality=12, subsampling=one), colour=True)
        for one in ("4:4:4", "4:2:0")
    )
    assert_array_equal(deblock(image), full)
    assert np.abs(full - halved).max() > 1


def test_a_file_of_red_green_and_blue_is_deblocked_by_colour(tmp_path):
    image = read_image(saved(tmp_path / "a.jpg", COLOUR, quality=12, keep_rgb=True), colour=True)
    assert_array_equal(deblock(image)[..., 1], restore(image.pixels[..., 1], "deblock:quality=12"))


@pytest.mark.parametrize("corner", [(0, 0), (3, 6)])
def test_compression_quantises_the_dct_of_the_blocks_of_its_grid(corner):
    image = np.random.default_rng(0).normal(40, 40, (24, 24))
    block = np.s_[corner[0] : corner[0] + 8, corner[1] : corner[1] + 8]
    steps = np.array(standard_quantisation(30, "4:2:0").tables[0])

    result = restore(image, JPEG(quality=30, window=(-215, 295), grid=corner))

    spectrum = fft.dctn(np.rint((image[block] + 215) / 2) - 128, norm="ortho")
    levels = fft.idctn(np.rint(spectrum / steps) * steps, norm="ortho") + 128
    assert_allclose(result[block], 2 * levels - 215, atol=2)  # one level, for rounding


def test_the_grid_falls_anywhere_whatever_the_lesion_and_the_quality():
    images = np.random.default_rng(0).normal(128, 30, (240, 1, 24))
    images[1::2, :, 10:14] += 40

    def first_columns(quality):
        method = JPEG(quality=quality, window=(0, 255))
        fixed = np.array([restore(images, method.replace(grid=(0, col))) for col in range(8)])
        matches = (fixed == restore(images, method)).all(axis=(2, 3))
        assert_array_equal(matches.sum(axis=0), 1)
        return matches.argmax(axis=0)

    columns = first_columns(30)
    for one_class in columns[::2], columns[1::2]:
        assert stats.chisquare(np.bincount(one_class, minlength=8)).pvalue > 1e-3
    assert_array_equal(first_columns(60), columns)


def test_values_beyond_the_window_are_clipped():
    image = np.repeat([[-1000.0, 3000.0]], 8, axis=1)
    result = restore(image, "jpeg:window=[-160,240],quality=100,grid=[0,0]")
    assert_allclose(result, image.clip(-160, 240))


def test_the_ratio_is_that_of_a_large_file(tmp_path):
    image = np.random.default_rng(0).integers(0, 256, (512, 512), np.uint8)
    size = saved(tmp_path / "a.jpg", image, quality=40).stat().st_size
    assert JPEG(quality=40).ratio(image) == pytest.approx(image.size / size, rel=0.01)


def test_a_further_method_is_told_the_noise_and_the_blur():
    told = {"noise": "gaussian:sigma=5", "psf": "gaussian:sigma=1"}
    method = pickle.loads(pickle.dumps(JPEG(then="tikhonov")))
    expected = restore(restore(GREY, "jpeg"), "tikhonov", **told)
    assert_array_equal(restore(GREY, method, **told), expected)
    assert JPEG(then="bm3d").uses_noise
    assert not JPEG(then="deblock").uses_noise


@pytest.mark.parametrize(
    ("image", "method", "message"),
    [
        (GREY, "deblock", "quality: is needed"),
        (GREY / 255, "deblock:quality=10", "window: is needed"),
        (GREY - 100.0, "jpeg", "window: is needed"),
        (GREY, "deblock:quality=10,window=[0,1]", "window: runs from 0 to 1"),
        (GREY, "jpeg:window=[5,5]", "low under high"),
        (GREY, "jpeg:quality=0", "at least 1"),
        (GREY, "jpeg:grid=[1,-1]", "grid: must be"),
        (GREY, "jpeg:then=deblok", "then.kind.*Did you mean 'deblock'"),
        (GREY, "jpeg:then=tikhonov", "then.psf"),
        (np.zeros((1, 70_000)), "jpeg", "at most 65,500"),
    ],
)
def test_what_makes_no_sense_is_refused(image, method, message):
    with pytest.raises(InputError, match=message):
        restore(image, method, noise="gaussian:sigma=1")


def test_the_command_deblocks_a_coarse_file_unasked(iqa):
    noisy = np.random.default_rng(0).normal(GREY, 5).astype(np.uint8)

    for quality, chosen in (50, "deblock"), (95, "bm3d"):
        saved(f"{quality}.jpg", noisy, quality=quality)
        code, _, told = iqa(f"restore {quality}.jpg {quality}.npy")
        assert code == 0
        assert f"Using {chosen}" in told
    assert_array_equal(np.load("50.npy"), deblock("50.jpg"))
    assert "Using bm3d" in iqa("restore 50.jpg a.npy --noise gaussian:sigma=5")[2]
    assert iqa("restore 95.jpg a.npy --method deblock")[0] == 0
    assert_array_equal(np.load("a.npy"), deblock("95.jpg"))
    saved("a.png", noisy)
    code, _, told = iqa("restore a.png b.png --method deblock")
    assert code == 2
    assert "deblock:quality=30" in told


def test_a_study_pairs_compressed_cases_with_the_others(small_study):
    methods = ["none", "jpeg:window=[-8,8]"]
    study = small_study(method=methods, sweep={"method.quality": [1, 100]})
    aucs = run_study(study, workers=1, progress=False).results.auc.to_numpy()
    plain, coarse, plain_again, fine = aucs
    assert plain == plain_again
    assert fine == pytest.approx(plain, abs=0.005)
    assert coarse < plain - 0.1


def test_own_code_follows_compression_and_its_source_is_watched(small_study, tmp_path):
    jpeg, code = {"kind": "jpeg", "window": [-8, 8]}, tmp_path / "own.py"
    own = jpeg | {"name": "own", "then": {"kind": "python", "function": f"{code}:flip"}}
    study = small_study(method=[jpeg, own], observer="npw")
    code.write_text("def flip(image):\n    return -image\n")
    plain, flipped = run_study(study, workers=1, progress=False).results.auc
    assert plain > 0.6
    assert flipped == pytest.approx(1 - plain)
    before = make_plan(study).inputs["code"]
    code.write_text("def flip(image):\n    return 1 - image\n")
    assert make_plan(study).inputs["code"] != before


def test_files_cannot_follow_compression(small_study):
    study = small_study(method={"kind": "jpeg", "then": {"kind": "files", "path": "done"}})
    with pytest.raises(InputError, match="then: cannot be a files method"):
        make_plan(study)

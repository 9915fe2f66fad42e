import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage

from iqa import InputError, read_image
from iqa.errors import IqaWarning
from restoration import inpaint

ROWS, COLS = np.mgrid[:160, :176]
NOISE, CHANCE = np.random.default_rng(0).normal(size=ROWS.shape), np.random.default_rng(1)
TEXTURE = ndimage.gaussian_filter(NOISE, 1)
MASKS = {
    "holes": (ROWS % 32 >= 16) & (COLS % 32 >= 16),
    "large": (abs(ROWS - 80) < 50) & (abs(COLS - 80) < 50),
    "border": (COLS < 40) | (ROWS > 140),
    "scattered": CHANCE.random(ROWS.shape) < 0.5,
    "sparse": CHANCE.random(ROWS.shape) < 0.9,
    "no whole patch": (ROWS % 3 == 0) | (COLS % 3 == 0),
}
HOLES = MASKS["holes"]


def fill(image, mask, seed=0, **settings):
    return inpaint(image, mask, rng=np.random.default_rng(seed), **settings)


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("image", [NOISE, TEXTURE], ids=["white", "smooth"])
def test_known_pixels_stay_and_copies_of_them_keep_the_variance(image, name):
    mask = MASKS[name]
    filled = fill(image, mask)
    assert_array_equal(filled[~mask], image[~mask])
    assert np.isin(filled[mask], image[~mask]).all()
    assert filled[mask].var() == pytest.approx(image.var(), rel=0.25)


def test_the_filling_is_correlated_like_the_texture():
    filled = fill(TEXTURE, MASKS["large"])[31:130, 31:130]
    # The texture's own is exp(-1/4) = 0.78, and copying at random would give 0.
    assert np.corrcoef(filled[1:].ravel(), filled[:-1].ravel())[0, 1] > 0.55


def test_a_periodic_pattern_is_recovered_exactly():
    pattern = np.tile(NOISE[:4, :4], (40, 44))
    mask = MASKS["large"] | (COLS < 9)
    assert_array_equal(fill(pattern, mask), pattern)


@pytest.mark.parametrize("hidden", [np.nan, np.inf, 1e300])
def test_what_lies_under_the_mask_is_ignored_and_left_alone(hidden):
    image = np.where(HOLES, hidden, TEXTURE)
    assert_array_equal(fill(image, HOLES), fill(TEXTURE, HOLES))
    assert_array_equal(image[HOLES], hidden)


def test_the_seed_matters_and_the_scale_does_not():
    assert_array_equal(fill(2.0**600 * TEXTURE, HOLES), 2.0**600 * fill(TEXTURE, HOLES))
    assert np.mean(fill(TEXTURE, HOLES, seed=1)[HOLES] != fill(TEXTURE, HOLES)[HOLES]) > 0.5


def test_colours_are_copied_together_and_all_are_compared():
    pattern = np.tile(NOISE[:4, :4], (40, 44))
    image = np.stack([np.zeros_like(pattern), pattern, -pattern], axis=-1)
    assert_array_equal(fill(image, HOLES, colour=True), image)


def test_slices_are_filled_from_themselves_under_one_mask_or_their_own():
    stack = np.stack([TEXTURE, TEXTURE + 100])
    assert fill(stack, HOLES)[1].min() > 90
    filled = fill(stack, [np.zeros_like(HOLES), HOLES])
    assert_array_equal(filled, [TEXTURE, fill(TEXTURE + 100, HOLES)])


@pytest.mark.parametrize("shape", [(1, 2), (70, 1), (50, 90)])
def test_one_known_pixel_fills_everything(shape):
    image = np.zeros(shape)
    image[-1, -1] = 7
    assert_array_equal(fill(image, image == 0, patch=31), np.full(shape, 7))


def test_a_stray_pixel_does_not_flood_a_hole():
    mask = MASKS["large"].copy()
    mask[80, 80] = False
    assert np.sum(fill(NOISE, mask) == NOISE[80, 80]) == 1


def test_an_empty_mask_gives_the_image_back():
    with pytest.warns(IqaWarning, match="nothing was filled"):
        assert_array_equal(fill(TEXTURE, np.zeros_like(HOLES)), TEXTURE)


@pytest.mark.parametrize(
    ("image", "mask", "settings", "message"),
    [
        (TEXTURE, ROWS >= 0, {}, "mask covers the whole image"),
        ([TEXTURE] * 2, [HOLES, ROWS >= 0], {}, "mask covers all of slice 1"),
        (TEXTURE, HOLES.T, {}, "mask is 176×160 and the image 160×176"),
        ([[np.nan, 1]], [[0, 1]], {}, "outside the mask has 1 NaN"),
        (TEXTURE, HOLES, {"colour": True}, r"\(rows, cols, 3\)"),
        (TEXTURE, HOLES, {"patch": 4}, "patch: must be an odd"),
        (TEXTURE, HOLES, {"neighbours": 0}, "neighbours: must be"),
    ],
)
def test_bad_input_is_refused_by_name(image, mask, settings, message):
    with pytest.raises(InputError, match=message):
        fill(image, mask, **settings)


@pytest.fixture
def iqa(iqa):
    """With an image and its mask in the folder."""
    np.save("in.npy", TEXTURE)
    Image.fromarray(255 * HOLES.astype(np.uint8)).save("mask.png")
    return iqa


def test_the_command_does_what_the_function_does(iqa):
    assert iqa("inpaint in.npy out.npy --mask mask.png --seed 3")[0] == 0
    assert_array_equal(np.load("out.npy"), fill(TEXTURE, HOLES, seed=3))


def test_the_command_takes_a_colour_image_and_a_mask_drawn_in_red(iqa):
    picture = np.random.default_rng(2).integers(256, size=(*HOLES.shape, 3), dtype=np.uint8)
    Image.fromarray(picture).save("in.png")
    Image.fromarray(HOLES[..., None] * np.uint8([255, 0, 0])).save("red.png")
    assert iqa("inpaint in.png out.png --mask red.png")[0] == 0
    assert_array_equal(read_image("out.png", colour=True).pixels, fill(picture, HOLES, colour=True))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.npy out.npy --mask in.npy", "--mask: the mask covers the whole image"),
        ("in.npy mask.png --mask mask.png", "is the mask"),
        ("in.npy out.npy --mask mask.png --patch 6", "--patch: must be an odd"),
    ],
)
def test_the_command_refuses_by_name(iqa, line, message):
    code, _, text = iqa(f"inpaint {line}")
    assert code == 2
    assert message in text

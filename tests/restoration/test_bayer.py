import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

from iqa import InputError, read_image
from restoration import GaussianNoise, PoissonGaussianNoise, demosaic, denoise_mosaic, mosaic
from restoration.bayer import _packets
from restoration.bayer.denoising import mosaic_noise
from restoration.bayer.pattern import PATTERNS

WAYS = ("wavelet", "pcknn", "pcknn-within")
WHITE, PHOTONS = GaussianNoise(sigma=10), PoissonGaussianNoise(gain=1, sigma=3)


def scene(rows=65, cols=83):
    y, x = np.indices((rows, cols))
    spot = ndimage.gaussian_filter(1.0 * (np.hypot(y - rows / 2, x - cols / 2) < rows / 4), 1)
    return [90, 40, 20] + 100 * (x / cols)[..., None] + spot[..., None] * [90, 70, 40]


def error(clean, restored):
    return np.mean((restored - clean) ** 2)


def malvar(raw):
    """The linear filters of Malvar, He and Cutler (2004), for RGGB."""
    green, beside, diagonal = np.zeros((3, 5, 5))
    green[2] = green[:, 2] = [-1, 2, 4, 2, -1]
    beside[:, 2], beside[2], beside[1::2, 1::2] = [0.5, 0, 5, 0, 0.5], [-1, 4, 5, 4, -1], -1
    diagonal[2] = diagonal[:, 2] = [-1.5, 0, 6, 0, -1.5]
    diagonal[1::2, 1::2] = 2
    g, h, v, d = (
        ndimage.convolve(raw, taps / 8, mode="mirror")
        for taps in (green, beside, beside.T, diagonal)
    )
    sites = {(0, 0): (raw, g, d), (0, 1): (h, raw, v), (1, 0): (v, raw, h), (1, 1): (d, g, raw)}
    colours = np.empty((*raw.shape, 3))
    for (row, col), planes in sites.items():
        colours[row::2, col::2] = np.stack(planes, -1)[row::2, col::2]
    return colours


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_pattern_names_the_top_left_cell(pattern):
    raw = mosaic(np.full((4, 4, 3), [ord(letter) for letter in "RGB"]), pattern.lower())
    assert_array_equal(
        raw, np.tile(np.reshape([ord(letter) for letter in pattern], (2, 2)), (2, 2))
    )


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (17, 30)])
@pytest.mark.parametrize("way", ["none", *WAYS])
def test_a_constant_colour_is_exact(pattern, shape, way):
    colour = np.full((*shape, 3), [200.0, -30, 75])
    noise = None if way == "none" else WHITE
    restored = demosaic(mosaic(colour, pattern), pattern, denoise=way, noise=noise)
    assert_allclose(restored, colour, atol=1e-9, rtol=0)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_measured_samples_are_kept(pattern):
    raw = np.random.default_rng(0).normal(size=(21, 34))
    assert_array_equal(mosaic(demosaic(raw, pattern), pattern), raw)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("axis", [0, 1])
def test_grey_stripes_on_a_carrier_get_no_false_colour(pattern, axis):
    wave = 100 + 50 * np.cos(0.8 * np.pi * np.indices((64, 64))[axis])
    restored = demosaic(wave, pattern)
    assert_allclose(restored[16:-16, 16:-16], np.dstack([wave] * 3)[16:-16, 16:-16], atol=0.1)


@pytest.mark.parametrize("level", [0, 1])
def test_each_tree_is_orthonormal(level):
    band = np.random.default_rng(0).normal(size=(4, 16, 24))
    parts = _packets.analyse(band, level)
    assert_allclose(np.sum(np.square(parts), axis=(0, 2, 3)), np.sum(band**2, axis=(1, 2)))
    assert_allclose(_packets.synthesise(parts, level), band, atol=1e-12)


def test_it_beats_malvar_on_the_kodak_images(reference_data):
    gains = []
    for number in ("01", "08", "19", "23"):
        with Image.open(reference_data / f"images/kodim{number}.png") as file:
            clean = np.asarray(file, float)
        raw = mosaic(clean, "RGGB")
        theirs, ours = (
            error(clean, each.clip(0, 255)) for each in (malvar(raw), demosaic(raw, "RGGB"))
        )
        gains.append(10 * np.log10(theirs / ours))
    assert np.mean(gains) > 1.5


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("noise", "pattern"), [(WHITE, "GRBG"), (PHOTONS, "BGGR")])
def test_denoising_removes_most_of_the_error_and_keeps_the_colour(way, noise, pattern):
    clean = scene()
    raw = noise.sample(mosaic(clean, pattern), rng=np.random.default_rng(0))
    restored = demosaic(raw, pattern, denoise=way, noise=noise)
    assert error(clean, restored) < error(clean, demosaic(raw, pattern)) / 3
    standard_error = np.sqrt(noise.variance(clean).mean(axis=(0, 1)) / (raw.size / 4))
    assert np.all(np.abs(np.mean(restored - clean, axis=(0, 1))) < 4 * standard_error)


@pytest.mark.parametrize("way", WAYS)
def test_results_follow_a_change_of_units(way):
    raw = WHITE.sample(mosaic(scene(31, 40), "GBRG"), rng=np.random.default_rng(0))
    expected = demosaic(raw, "GBRG", denoise=way, noise=WHITE)
    scaled = demosaic(40 * raw - 1024, "GBRG", denoise=way, noise="gaussian:sigma=400")
    assert_allclose((scaled + 1024) / 40, expected, atol=1e-3)


@pytest.mark.parametrize("noise", [WHITE, PHOTONS])
def test_the_noise_is_estimated_from_the_planes(noise):
    raw = noise.sample(mosaic(scene(256, 256), "RGGB"), rng=np.random.default_rng(0))
    levels = [60, 120, 180]
    # A level's variance rests on about 10 000 pixels, by medians: a standard error of 2.5 %.
    assert_allclose(mosaic_noise(raw).variance(levels), noise.variance(levels), rtol=0.1)
    assert_array_equal(denoise_mosaic(raw), denoise_mosaic(raw, noise=mosaic_noise(raw), workers=1))


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        ((8, 8), {"pattern": "RGBG"}, "no Bayer phase 'RGBG'.*RGGB, GRBG, GBRG, BGGR"),
        ((8, 8, 3), {}, "as a colour image"),
        ((2, 8, 8), {}, "one frame"),
        ((1, 8), {}, "one row or column"),
        ((8, 8), {"denoise": "wavlet"}, "Did you mean 'wavelet'"),
        ((8, 8), {"noise": WHITE}, "nothing would remove it"),
        (
            (8, 8),
            {"denoise": "pcknn", "noise": "correlated:sigma=1,width=2"},
            "under corr",
        ),
    ],
)
def test_bad_input_is_refused_by_name(shape, settings, message):
    with pytest.raises(InputError, match=message):
        demosaic(np.ones(shape), **{"pattern": "RGGB"} | settings)


def test_only_colour_makes_a_mosaic():
    with pytest.raises(InputError, match="colour image"):
        mosaic(np.ones((8, 8)), "RGGB")


def test_the_command_writes_colour(iqa):
    raw = WHITE.sample(mosaic(scene(128, 129), "GRBG"), rng=np.random.default_rng(0))
    np.save("raw.npy", raw)
    assert iqa("demosaic raw.npy out.tif --pattern GRBG")[0] == 0
    written = read_image("out.tif", colour=None)
    assert written.colour
    assert_allclose(written.pixels, demosaic(raw, "GRBG"))

    assert "Estimated white" in iqa("demosaic raw.npy out.npy --pattern GRBG --denoise wavelet")[2]
    assert_allclose(np.load("out.npy"), demosaic(raw, "GRBG", denoise="wavelet"))
    for line, message in [
        ("raw.npy x.tif --pattern RGB", "no Bayer phase"),
        ("out.tif x.tif --pattern RGGB", "colour image"),
        ("raw.npy raw.npy --pattern RGGB", "raw.npy"),
    ]:
        code, _, printed = iqa(f"demosaic {line}")
        assert code == 2
        assert message in " ".join(printed.split())

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from restoration import restore
from restoration.denoise import multiscale
from restoration.noise.family import NOISES
from restoration.transforms.family import TRANSFORMS

KINDS = ("bls-gsm", "mgsm", "mpgsm")
WHITE = "gaussian:sigma=25"


def scene(rows, cols):
    """A ramp, a disc, and two textures."""
    down, right = np.mgrid[:rows, :cols]
    disc = np.hypot(down - rows / 3, right - cols / 2) < rows / 5
    waves = np.where(right < cols / 2, np.sin(0.9 * right + 0.2 * down), np.sin(1.3 * right))
    return 60 + 0.4 * right + 90 * disc + 30 * waves * (down > 0.6 * rows)


def noisy(clean, noise=WHITE):
    return NOISES.build(noise).sample(clean, rng=np.random.default_rng(0))


def psnr(clean, method, noise=WHITE):
    restored = restore(noisy(clean, noise), method, noise=noise, workers=1)
    return np.mean(10 * np.log10(255**2 / np.mean((restored - clean) ** 2, axis=(-2, -1))))


@pytest.fixture
def load(reference_data):
    def read(name):
        with Image.open(reference_data / "images" / f"{name}.png") as file:
            return np.asarray(file, float)

    return read


@pytest.mark.parametrize(("name", "published"), [("lena512", 31.69), ("house256", 31.40)])
def test_bls_gsm_meets_the_published_psnr(load, name, published):
    assert psnr(load(name), "bls-gsm") == pytest.approx(published, abs=0.12)


@pytest.mark.slow
def test_several_covariances_gain_on_barbara(load):
    clean = load("barbara512")
    single = psnr(clean, "bls-gsm")
    assert psnr(clean, "mpgsm") > single + 0.4
    assert psnr(clean, "bls-gsm:block=32") > single + 0.4


def test_mpgsm_is_no_worse_on_small_patches(load):
    patches = load("boats512").reshape(8, 64, 8, 64)[range(8), :, range(8)]
    assert psnr(patches, "mpgsm") > psnr(patches, "bls-gsm")


def test_a_full_projection_is_mgsm():
    image = noisy(scene(50, 61))
    mgsm = restore(image, "mgsm:window=3", noise=WHITE)
    assert_array_equal(restore(image, "mpgsm:window=3,rank=10", noise=WHITE), mgsm)
    assert np.abs(restore(image, "mpgsm:window=3,rank=2", noise=WHITE) - mgsm).max() > 1


@pytest.mark.parametrize("settings", ["window=3", "window=5,parent=false"])
def test_one_component_or_one_block_is_bls_gsm(settings):
    image = noisy(scene(50, 61))
    expected = restore(image, f"bls-gsm:{settings}", noise=WHITE)
    assert_array_equal(restore(image, f"mgsm:components=1,{settings}", noise=WHITE), expected)
    assert_array_equal(restore(image, f"bls-gsm:block=100,{settings}", noise=WHITE), expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("width", ["1.5", "[3,0.5]"])
def test_knowing_the_spectrum_gains_a_decibel(kind, width):
    clean, noise = scene(80, 90), f"correlated:sigma=25,width={width}"
    assert psnr(clean, kind, noise) > psnr(clean, f"{kind}:assume_white=true", noise) + 1


@pytest.mark.parametrize("transform", TRANSFORMS.members)
@pytest.mark.parametrize("method", ["bls-gsm:block=32,", "mpgsm:"])
def test_any_transform_serves(method, transform):
    assert psnr(scene(75, 90), f"{method}transform={transform}") > 20 * np.log10(255 / 25) + 6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "noise",
    [
        "correlated:sigma=25,width=12",  # none in the fine bands
        "correlated:sigma=25,width=[32,32],period=4",  # nearly one frequency
        "gaussian:sigma=1e-9",
    ],
)
def test_nearly_singular_noise_does_no_harm(kind, noise):
    clean = scene(48, 56)
    image = noisy(clean, noise)
    assert np.std(restore(image, kind, noise=noise) - clean) < 1.05 * np.std(image - clean) + 1e-8


@pytest.mark.parametrize("kind", KINDS)
def test_bands_with_no_signal_are_emptied(kind):
    assert_array_equal(restore(np.full((64, 70), 7), kind, noise=WHITE), 7)
    assert restore(noisy(np.zeros((64, 70))), kind, noise=WHITE).std() < 25 / 8


@pytest.mark.parametrize("method", ["bls-gsm:block=20", "mpgsm"])
def test_the_bits_depend_on_neither_threads_nor_company(method):
    stack = noisy(np.stack([scene(53, 66), scene(66, 53).T, np.zeros((53, 66))]))
    together = restore(stack, method, noise=WHITE, workers=1)
    assert_array_equal(restore(stack[1], method, noise=WHITE, workers=3), together[1])


def test_tiles_leave_no_seam(monkeypatch):
    clean = scene(200, 380)
    whole = restore(noisy(clean), "bls-gsm", noise=WHITE)
    monkeypatch.setattr(multiscale, "_TILE", 128)
    tiled = restore(noisy(clean), "bls-gsm", noise=WHITE)

    assert not np.array_equal(tiled, whole)
    assert_allclose(np.std(tiled - clean), np.std(whole - clean), rtol=0.05)
    for axis, seams in ((0, [100]), (1, [126, 253])):
        jumps = [np.diff(image - clean, axis=axis) for image in (tiled, whole)]
        at_seams, untiled = (jump.take(np.subtract(seams, 1), axis).std() for jump in jumps)
        assert at_seams < 1.15 * untiled

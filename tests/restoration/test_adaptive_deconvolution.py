import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

from iqa import InputError, IqaWarning
from restoration import (
    BoxBlur,
    CorrelatedNoise,
    GaussianBlur,
    GaussianNoise,
    InverseHalftone,
    LPAICIDeconvolution,
    PoissonNoise,
    SADCTDeconvolution,
    VaryingNoise,
    restore,
)
from restoration.adaptive.halftone import halftone, linear_model
from restoration.adaptive.inverses import Blurred, invert
from restoration.uniform import as_stationary
from studies import run_study

ROWS, COLS = np.mgrid[:72, :100]
SCENE = 5 + 150.0 * (np.hypot(ROWS - 35, COLS - 70) < 22) + 12.0 * (abs(COLS - 20) < 7)
BLUR = GaussianBlur(sigma=1.5)
KINDS = ["lpa-ici-deconvolution", "sadct-deconvolution"]
DIFFUSIONS = ["floyd-steinberg", "jarvis"]
STREAKS = CorrelatedNoise(sigma=4, width=[2, 0.5], angle=30)
UNEVEN = VaryingNoise(sigma=3, map=[[0.1, 2]])


def observe(noise):
    return noise.sample(BLUR.apply(SCENE), rng=np.random.default_rng(0))


def error(restored, clean=SCENE):
    return np.sqrt(np.mean((restored - clean) ** 2))


@pytest.mark.parametrize(
    ("method", "least"),
    [
        (SADCTDeconvolution(epsilon=0.013, regularisation=0.04), 8.57 - 0.25),
        (SADCTDeconvolution(), 8.57 - 0.75),
        (LPAICIDeconvolution(), 8.29 - 0.5),
    ],
)
def test_cameraman_gains_about_as_much_as_published(reference_data, method, least):
    clean = np.asarray(Image.open(reference_data / "images/cameraman256.png"), float)
    blur, noise = BoxBlur(size=9), GaussianNoise(sigma=0.308**0.5)
    seen = noise.sample(blur.apply(clean, periodic=True), rng=np.random.default_rng(0))
    restored = restore(seen, method.replace(boundary="periodic"), noise=noise, psf=blur)
    assert 20 * np.log10(error(seen, clean) / error(restored, clean)) > least


# With some white noise, no frequency is below the least power that an inverse assumes.
@pytest.mark.parametrize("noise", [STREAKS.replace(white=0.01), UNEVEN])
def test_an_inverse_knows_the_noise_that_it_leaves(noise):
    draws = noise.sample(np.zeros((200, 24, 64)), rng=np.random.default_rng(0))
    left = []
    for image in draws:
        blurred = Blurred.of(image, BLUR, noise, periodic=True)
        noisy, _ = invert(blurred.observed, 100, blurred.variances)
        left.append(noisy.values / np.sqrt(1 if noisy.variances is None else noisy.variances))
    # Each column has over 1 000 independent values, so its variance is known to 4.5 %.
    assert_allclose(np.var(left, axis=(0, 1)), 1, atol=0.18)
    middle = len(noisy.autocovariance) // 2
    diagonal = np.mean(left * np.roll(left, (1, 1), axis=(1, 2)))
    assert diagonal == pytest.approx(noisy.autocovariance[middle + 1, middle + 1], abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_edges_come_back_better_than_by_a_linear_filter(kind):
    told = {"noise": GaussianNoise(sigma=2), "psf": BLUR}
    seen = observe(told["noise"])
    linear = restore(seen, "wiener-deconvolution", **told)
    assert error(restore(seen, kind, **told)) < 0.9 * error(linear)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", [STREAKS, UNEVEN, PoissonNoise()])
def test_knowing_the_noise_helps(kind, noise):
    seen = observe(noise)
    white = GaussianNoise(sigma=as_stationary(noise, seen).std)
    told, untold = (restore(seen, kind, noise=each, psf=BLUR) for each in (noise, white))
    assert error(told) < min(error(untold), error(seen))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(3, 3), (4, 40)])
def test_one_photon_in_a_small_image_stays_finite(kind, shape):
    counts = np.zeros(shape)
    counts[1, 1] = 1
    assert np.abs(restore(counts, kind, noise="poisson", psf="box:size=3")).max() < 10


def test_understated_noise_gets_a_notice():
    seen = GaussianNoise(sigma=5).sample(np.zeros((40, 40)), rng=np.random.default_rng(0))
    with pytest.warns(IqaWarning, match="amplified the noise"):
        restore(seen, "lpa-ici-deconvolution", noise="gaussian:sigma=0.01", psf=BLUR)


def test_a_denoiser_given_a_blur_names_its_deconvolution():
    with pytest.raises(InputError, match="lpa-ici-deconvolution"):
        restore(SCENE, "lpa-ici", psf=BLUR)


def test_floyd_steinberg_by_hand():
    # The second pixel wants 0.4 + 7/16 × 0.4 = 0.575. The row below wants 0.445, then 0.487.
    assert_array_equal(halftone(np.full((2, 2), 0.4), "floyd-steinberg"), [[0, 1], [0, 0]])


@pytest.mark.parametrize("diffusion", DIFFUSIONS)
def test_the_linear_model_explains_a_halftone(diffusion):
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(128, 128)), 1)
    grey = (0.4 + texture / 2).clip(0, 1)
    dots, (blur, noise) = halftone(grey, diffusion), linear_model(diffusion)
    assert dots.mean() == pytest.approx(grey.mean(), abs=0.005)
    # The model has one noise level for all images. To overstate it does less harm.
    assert 0.8 < error(dots, blur.apply(grey)) / noise.std < 1.1
    modelled, unmodelled = (
        ndimage.gaussian_filter(dots - g, 1.5) for g in (blur.apply(grey), grey)
    )
    assert modelled.std() < 0.8 * unmodelled.std()


@pytest.mark.parametrize("diffusion", DIFFUSIONS)
@pytest.mark.parametrize("kind", ["sadct", "lpa-ici"])
def test_inverse_halftoning_beats_any_gaussian_filter(diffusion, kind):
    grey, method = SCENE + 40, InverseHalftone(diffusion=diffusion, filter=kind)
    dots = 255 * halftone(grey / 255, diffusion)
    restored = restore(dots, method)
    blurred = (ndimage.gaussian_filter(dots, sigma) for sigma in np.arange(0.8, 2.5, 0.2))
    assert error(restored, grey) < min(error(each, grey) for each in blurred)
    assert_array_equal(restore(grey, method.replace(window=(0, 255))), restored)


def test_a_grey_image_and_a_falling_window_are_refused():
    with pytest.raises(InputError, match=r"two-valued.*3 values.*window"):
        restore(SCENE, "inverse-halftone")
    with pytest.raises(InputError, match="must rise"):
        restore(SCENE, "inverse-halftone:window=[5,5]")


def test_a_study_halftones_first(small_study):
    method = "inverse-halftone:window=[-3,3],filter=lpa-ici"
    study = small_study(method=[method], cases={"train": 20, "test": 20})
    text = run_study(study, progress=False).manifest.methods_text
    assert "Floyd-Steinberg error diffusion between -3 and 3, then inverse" in text

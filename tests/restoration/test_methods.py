"""The terms that every method meets. One that joins `METHODS` is held to them at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iqa import InputError
from restoration import restore
from restoration.family import METHODS
from restoration.noise.family import NOISES

# Odd, not square, and of several tiles, so that threads have work to share.
ROWS, COLS = np.mgrid[:71, :101]
SCENE = 60 + 0.3 * COLS + 90.0 * (np.hypot(ROWS - 33, COLS - 50) < 22)
PATCH = np.s_[5:24, 30:55]
PSF = np.array([[1, 2, 0], [1, 9, 3]]) / 16
TYPES = [np.uint8, ">i2", np.float32]

WHITE = "gaussian:sigma=8"
STREAKS = "correlated:sigma=8,width=[2,0.5],angle=30"
UNEVEN = "varying:sigma=5,map=[[0.2,2]]"
COUNTS = "poisson:gain=0.5,offset=0"
SPECKLE = "speckle:looks=8"

# These may depend on where zero is, and their descriptions must say so in these words.
TIED_TO_ZERO = {"richardson-lucy": "depends on where zero is", "sar-bm3d": "Zero must mean no echo"}


@dataclass(frozen=True)
class Trial:
    """A method under a noise, with whatever else it cannot do without."""

    text: str
    noise: str

    def __str__(self):
        return f"{self.text} under {self.noise.partition(':')[0]}"

    @cached_property
    def method(self):
        return METHODS.build(self.text)

    @cached_property
    def image(self):
        return self.suited(NOISES.build(self.noise).sample(SCENE, rng=np.random.default_rng(0)))

    @cached_property
    def restored_patch(self):
        return self.restore(self.image[PATCH])

    def suited(self, image):
        """Whole numbers that every type holds; for inverse halftoning, only two."""
        image = image.round().clip(0, 255)
        return (
            np.where(image > 100, 150.0, 0.0) if self.method.kind == "inverse-halftone" else image
        )

    def restore(self, image, *, slope=1, offset=0, workers=1):
        """For an image whose units are `slope` times the scene's, plus `offset`."""
        method, noise = self.method, NOISES.build(self.noise)
        if "quality" in type(method).model_fields:  # JPEG's levels are tied to units by a window
            method = method.replace(quality=100, window=(offset, 255 * slope + offset))
        scaled = {k: v * slope for k, v in noise.given().items() if k in ("sigma", "gain")}
        moved = {"offset": offset} if "offset" in noise.given() else {}
        psf = None
        if getattr(method, "needs_blur", False):
            psf = PSF if np.all(np.shape(image)[-2:] >= np.array(PSF.shape)) else [[1]]
        noise = noise.replace(**scaled, **moved)
        return restore(image, method, noise=noise, psf=psf, workers=workers)


DEFAULTS = [
    Trial(kind, SPECKLE if member.presumed_noise == "speckle" else WHITE)
    for kind, member in METHODS.members.items()
]
# Settings and noises that take a method down another path.
VARIANTS = [
    Trial(text, noise)
    for text, noises in {
        "lpa-ici": [STREAKS, UNEVEN, COUNTS],
        "lpa-ici:recursive=true": [WHITE, STREAKS, UNEVEN, COUNTS],
        "lpa-ici-deconvolution": [STREAKS, UNEVEN],
        "sadct": [STREAKS, UNEVEN, COUNTS],
        "sadct:block=8": [WHITE],
        "sadct:block=adaptive": [WHITE],
        "sadct:basis=polynomials,overlap=4": [WHITE],
        "sadct-deconvolution": [STREAKS, UNEVEN],
        "vector-probshrink": [STREAKS],
        "vector-probshrink:iterations=2": [STREAKS],
        "wavelet:rule=hard": [WHITE],
        "wavelet:rule=soft": [WHITE],
        "wavelet:rule=probshrink": [WHITE],
        "wavelet:rule=bessel-map": [WHITE],
        "wavelet:rule=bessel-mmse": [WHITE],
    }.items()
    for noise in noises
]


every_method = pytest.mark.parametrize("trial", DEFAULTS, ids=str)
every_path = pytest.mark.parametrize("trial", DEFAULTS + VARIANTS, ids=str)


@pytest.mark.parametrize("shape", [(1, 9), (7, 1), (2, 2, 3)], ids=str)
@every_path
def test_a_tiny_image_keeps_its_shape_and_about_its_values(trial, shape):
    image = trial.suited(np.random.default_rng(1).uniform(80, 120, shape))
    restored = trial.restore(image)
    assert restored.shape == shape
    assert np.abs(restored - image).max() <= 2 * np.ptp(image) + 2


@pytest.mark.parametrize("shape", [(1, 1), (17, 9)], ids=str)
@every_path
def test_a_constant_stays(trial, shape):
    # Undoing a stabiliser's bias adds up to a quarter of a count, which noise would have taken.
    bias = 0.5 / 4 * 1.01 if trial.noise == COUNTS else 0
    assert_allclose(trial.restore(np.full(shape, 200)), np.full(shape, 200), atol=bias)


@every_method
def test_the_type_of_number_changes_no_bit(trial):
    for dtype in TYPES:
        restored = trial.restore(trial.image[PATCH].astype(dtype))
        assert_array_equal(restored, trial.restored_patch, strict=True, err_msg=str(dtype))
    assert trial.restored_patch.dtype == np.float64


@every_method
def test_the_input_is_left_alone_however_it_lies_in_memory(trial):
    patch = trial.image[PATCH]
    frozen = patch.copy()
    frozen.flags.writeable = False
    for image in (patch.copy(), frozen, np.asfortranarray(patch[::-1])[::-1]):
        restored = trial.restore(image)
        assert_array_equal(image, patch)
        assert_array_equal(restored, trial.restored_patch)
        assert not np.shares_memory(restored, image)


@every_path
def test_the_result_follows_a_change_of_units(trial):
    offset = 0 if trial.method.kind in TIED_TO_ZERO else -1024
    in_hu = trial.restore(7 * trial.image[PATCH] + offset, slope=7, offset=offset)
    assert_allclose((in_hu - offset) / 7, trial.restored_patch, atol=1e-3)


@pytest.mark.parametrize(("kind", "words"), TIED_TO_ZERO.items())
def test_a_method_that_depends_on_zero_says_so(kind, words):
    assert words in " ".join(METHODS.members[kind].__doc__.split())


def test_despeckling_refuses_hounsfield_units_by_name():
    with pytest.raises(InputError, match=r"speckle has no negative.*Undo any offset"):
        restore(SCENE - 1024, "sar-bm3d", noise=SPECKLE)


@every_path
def test_threads_change_no_bit(trial):
    assert_array_equal(trial.restore(trial.image, workers=3), trial.restore(trial.image))


@pytest.mark.parametrize("workers", [1, 3])
@every_path
def test_the_rest_of_the_stack_changes_no_bit(trial, workers):
    patch = trial.image[PATCH]
    stack = np.stack([np.full_like(patch, 255), patch, patch[::-1] // 2])
    assert_array_equal(trial.restore(stack, workers=workers)[1], trial.restored_patch)


@every_method
def test_a_nan_is_refused_with_its_place(trial):
    with pytest.raises(InputError, match=r"NaN.*\(0, 1\)"):
        trial.restore([[0, np.nan]])

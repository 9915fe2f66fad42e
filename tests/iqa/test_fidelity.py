import numpy as np
import pytest
from skimage.metrics import structural_similarity

from iqa import InputError, psnr, ssim


def test_psnr_does_not_wrap_unsigned_integers():
    assert psnr(np.uint8([[0, 0]]), np.uint8([[255, 255]]), data_range=255) == 0


def test_ssim_of_two_flat_images_is_the_luminance_term():
    c1 = (0.01 * 255) ** 2
    expected = (2 * 100 * 50 + c1) / (100**2 + 50**2 + c1)
    flat = np.ones((2, 6, 20))
    assert ssim(100 * flat, 50 * flat, data_range=255) == pytest.approx(expected)


def test_unequal_shapes_are_not_broadcast():
    with pytest.raises(InputError, match="Crop them alike"):
        psnr(np.zeros((4, 4)), np.zeros((1, 4)), data_range=1)


@pytest.mark.parametrize("shape", [(70, 24, 20), (3, 6, 9), (1, 130, 140)])
def test_a_stack_has_the_mean_ssim_of_its_slices_in_scikit_image(shape):
    first, second = np.random.default_rng(0).random((2, *shape))
    window = min(11, (min(shape[1:]) - 1) | 1)
    settings = {"gaussian_weights": True, "use_sample_covariance": False, "win_size": window}
    each = [
        structural_similarity(*pair, data_range=1, **settings)
        for pair in zip(first, first + second, strict=True)
    ]
    assert ssim(first, first + second, data_range=1) == pytest.approx(np.mean(each), abs=1e-12)

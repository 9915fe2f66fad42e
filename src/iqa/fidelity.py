"""How close an image is to its clean image, pixel by pixel and in structure."""

import math

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, as_image_pair
from iqa.errors import InputError

_REACH = 5  # of the Gaussian window, in pixels
_PIXELS_PER_CALL = 2**14


def psnr(clean: ArrayLike, image: ArrayLike, *, data_range: float) -> float:
    """Peak signal-to-noise ratio in dB, from the squared error pooled over all pixels.

    Parameters
    ----------
    clean, image : (rows, cols) or (n, rows, cols) array_like
        In the same units.
    data_range : float
        The peak, in those units: 255 for 8-bit images. It is never guessed from the type.

    Examples
    --------
    >>> psnr([[0, 100]], [[1, 99]], data_range=100)
    40.0
    """
    clean, image = _as_pair(clean, image, data_range)
    return psnr_of_error(float(np.mean((clean - image) ** 2)), data_range)


def psnr_of_error(mean_squared_error: float, data_range: float) -> float:
    return 10 * math.log10(data_range**2 / mean_squared_error) if mean_squared_error else math.inf


def ssim(clean: ArrayLike, image: ArrayLike, *, data_range: float) -> float:
    """Structural similarity with the Gaussian window of [1]_, averaged over a stack's slices.

    The arguments are those of `psnr`. SSIM presumes that zero is black: subtract the lowest
    value of interest from both images first if, as in CT, it is not.

    References
    ----------
    .. [1] Z. Wang, A. C. Bovik, H. R. Sheikh and E. P. Simoncelli, IEEE TIP 13(4), 2004.
    """
    from skimage.metrics import structural_similarity

    clean, image = _as_pair(clean, image, data_range)
    shape = image.shape[-2:]
    if min(shape) < 3:
        raise InputError(f"SSIM needs at least 3×3 pixels, not {shape[0]}×{shape[1]}.")
    # A call costs more than a small slice's pixels do, so slices are laid end to end. A window
    # that would reach into the next one is among those that SSIM leaves out at the border.
    mirrored = _REACH - min(_REACH, (min(shape) - 1) // 2)
    margins = [(0, 0), (mirrored, mirrored), (mirrored, mirrored)]
    pair = [np.pad(one.reshape(-1, *shape), margins, "symmetric") for one in (clean, image)]
    count, rows, cols = pair[0].shape
    step, means = max(_PIXELS_PER_CALL // (rows * cols), 1), []
    for start in range(0, count, step):
        _, local = structural_similarity(
            *(one[start : start + step].reshape(-1, cols) for one in pair),
            data_range=data_range,
            gaussian_weights=True,
            use_sample_covariance=False,
            full=True,
        )
        inside = local.reshape(-1, rows, cols)[:, _REACH:-_REACH, _REACH:-_REACH]
        means += list(inside.mean(axis=(1, 2)))
    return float(np.mean(means))


def _as_pair(clean: ArrayLike, image: ArrayLike, data_range: float) -> tuple[Floats, Floats]:
    first, second = as_image_pair(clean, image)
    if not 0 < data_range < math.inf:
        raise InputError(f"must be above 0 and finite, not {data_range}.", key=("data_range",))
    return first, second

"""Measuring the noise in an image that has no clean twin."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from iqa.checks import as_images
from iqa.errors import InputError
from restoration.colour import as_planes
from restoration.noise.gaussian import GaussianNoise

_ENOUGH_PIXELS = 2**22


def estimate_noise(image: ArrayLike, *, colour: bool = False) -> GaussianNoise:
    """Estimate white Gaussian noise from the median size of the finest detail.

    The detail is the second difference along both axes (Immerkær, 1996), which smooth anatomy
    and straight edges hardly reach. Constant regions, such as the padding around a CT's field of
    view, are left out. A stack gets one estimate. Correlated noise, as in reconstructed CT, is
    underestimated.
    """
    images = as_planes(image) if colour else as_images(image)
    rows, cols = images.shape[-2:]
    if min(rows, cols) < 3:
        raise InputError(f"{rows}×{cols} pixels are too few to estimate noise. Give its model.")
    stack = images.reshape(-1, rows, cols)[:: 1 + images.size // _ENOUGH_PIXELS]
    across = np.diff(stack, 2, axis=2)
    detail = np.diff(across, 2, axis=1) / 6
    bends = across != 0
    varying = bends[:, :-2] | bends[:, 1:-1] | bends[:, 2:]
    if not varying.any():
        return GaussianNoise(sigma=0)
    return GaussianNoise(sigma=float(np.median(np.abs(detail[varying])) / ndtri(0.75)))

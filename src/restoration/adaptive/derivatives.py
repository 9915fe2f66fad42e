"""Derivatives of a noisy, and perhaps blurred, image, each over as long a run as it allows."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from iqa.checks import Floats, as_images
from iqa.errors import InputError, at_key
from restoration.adaptive.deconvolution import LPAICIDeconvolution
from restoration.adaptive.fans import Fan, Noisy, fuse, sector
from restoration.adaptive.inverses import Blurred, relative_variances
from restoration.adaptive.lpa import lpa_kernel
from restoration.adaptive.lpa_ici import autocovariance_of
from restoration.blur import Blur
from restoration.ct.noise import CTNoise
from restoration.inverse.margins import working_std
from restoration.noise.base import Noise
from restoration.noise.family import NOISES
from restoration.restoring import as_blur
from restoration.uniform import as_stationary

_LENGTHS = (2, 3, 5, 7, 11)
_ANGLES = (0, 45, 90, 135)


def directional_derivatives(
    image: ArrayLike,
    *,
    noise: Noise | str | None = None,
    psf: Blur | str | ArrayLike | None = None,
    gamma: float = 1.25,
    pixel_size: float | None = None,
) -> Floats:
    """Slopes at 0°, 45°, 90° and 135° anticlockwise from the right, by LPA-ICI (Foi, 2007).

    A plane is fitted in a sector on each side of the pixel, as long as the ICI rule allows, and
    the two slopes are averaged. So noise is smoothed away, and a step stays two pixels wide.

    Parameters
    ----------
    image : (rows, cols) or (n, rows, cols) array_like
    noise : Noise or str, optional
        By default `fit_noise` measures it.
    psf : Blur, str or (rows, cols) array_like, optional
        A blur to undo first.
    gamma : float
        The confidence intervals' half-width, in standard deviations. More smooths more.
    pixel_size : float, optional
        In mm, for a noise or a blur that is given in millimetres.

    Returns
    -------
    (4, ...) ndarray of float64
        In the image's units per pixel of distance; 0 along a side of one pixel.

    Examples
    --------
    >>> ramp = np.tile(3.0 * np.arange(20), (20, 1))
    >>> directional_derivatives(ramp, noise="gaussian:sigma=1")[:, 10, 10].round(3) + 0
    array([ 3.   ,  2.121,  0.   , -2.121])
    """
    images = as_images(image)
    stack = images.reshape(-1, *images.shape[-2:])
    if not 0.01 <= gamma <= 100:
        raise InputError(f"is {gamma:g}. Give a number from 0.01 to 100.", key=("gamma",))
    if blur := as_blur(psf, pixel_size):
        with at_key("psf"):
            blur.require_fit(stack.shape)
    if noise is None:
        from restoration.estimation.choice import estimate_noise  # it brings numba

        noise = estimate_noise(stack)
    model = NOISES.build(noise).in_pixels(pixel_size)
    with threadpool_limits(1):
        slopes = [_slopes(each, model, blur, gamma) for each in stack]
    return np.stack(slopes, axis=1).reshape(-1, *images.shape)


def edge_map(
    image: ArrayLike,
    *,
    noise: Noise | str | None = None,
    psf: Blur | str | ArrayLike | None = None,
    gamma: float = 1.25,
    pixel_size: float | None = None,
) -> Floats:
    """The sum of the four `directional_derivatives`' magnitudes, with the same parameters."""
    slopes = directional_derivatives(
        image, noise=noise, psf=psf, gamma=gamma, pixel_size=pixel_size
    )
    return np.asarray(np.abs(slopes).sum(axis=0))


def _slopes(image: Floats, noise: Noise, blur: Blur | None, gamma: float) -> Floats:
    if image.min() == image.max():
        return np.zeros((len(_ANGLES), *image.shape))
    if isinstance(noise, CTNoise):
        noise = noise.as_varying(image)
    if blur is None:
        uniform = as_stationary(noise, image)
        std, lags = working_std(image, uniform.std), autocovariance_of(uniform.standardised())
        noisy = Noisy(image / std, lags, relative_variances(image, noise))
    else:
        blurred = Blurred.of(image, blur, noise)
        inverse, std, _ = LPAICIDeconvolution().second_inverse(blurred.observed, blurred.variances)
        noisy, std = inverse.cropped(blurred.observed.seen), std * blurred.std
    ahead, behind = (
        np.array([fuse(noisy, _slope_fan(angle + turn), gamma)[0] for angle in _ANGLES])
        for turn in (0, 180)
    )
    sides = np.array([ahead, -behind])  # at the border, one of them is missing
    counts = np.maximum(np.isfinite(sides).sum(axis=0), 1)
    return np.asarray(std * np.nansum(sides, axis=0) / counts)


@cache
def _slope_fan(angle: int) -> Fan:
    windows = (sector(length, angle, 45, _LENGTHS[-1] - 1) for length in _LENGTHS)
    return Fan(np.array([[lpa_kernel(w, 1, derivative=(1, 0), angle=angle) for w in windows]]))

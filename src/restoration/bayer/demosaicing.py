"""Filling in the two colours that each pixel of a mosaic lacks."""

from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats
from iqa.errors import InputError, suggest
from restoration.bayer.denoising import denoise_mosaic, mosaic_noise
from restoration.bayer.pattern import as_mosaic, red_site
from restoration.noise.base import Noise
from restoration.noise.gaussian import GaussianNoise
from restoration.noise.possible import warn_of_impossible
from restoration.vst.choice import is_silent, stabiliser_for

Denoising: TypeAlias = Literal["none", "wavelet", "pcknn", "pcknn-within"]


def demosaic(
    raw: ArrayLike,
    pattern: str,
    *,
    denoise: Denoising = "none",
    noise: Noise | str | None = None,
    workers: int | None = None,
) -> Floats:
    """Make a colour image from raw Bayer data, in dual-tree complex wavelet packets [1]_.

    Parameters
    ----------
    raw : (rows, cols) array_like
        In any units; never rescaled or clipped.
    pattern : {"RGGB", "GRBG", "GBRG", "BGGR"}
        The colours of the top left 2×2 pixels, row by row.
    denoise : {"none", "wavelet", "pcknn", "pcknn-within"}
        "none" keeps every measured value. "wavelet" shrinks the packets. The others first run
        `denoise_mosaic`, across or within the channels.
    noise : Noise or str, optional
        The noise to remove. By default it is estimated from the mosaic's four planes.
    workers : int, optional
        Threads for PCkNN; all cores by default. The result does not depend on it.

    Returns
    -------
    (rows, cols, 3) ndarray of float64

    References
    ----------
    .. [1] B. Goossens, PhD thesis, Ghent University, 2010.

    Examples
    --------
    >>> demosaic([[9, 5], [5, 1]], "RGGB")[0, 1].round(9)
    array([9., 5., 1.])
    """
    from restoration.bayer._demultiplexing import demultiplex  # numba takes a while to import

    pixels, red = as_mosaic(raw), red_site(pattern)
    require_denoising(denoise, noise)
    if denoise == "none":
        return demultiplex(pixels, red)
    model = mosaic_noise(pixels, noise)
    if denoise != "wavelet":
        across = denoise == "pcknn"
        pixels = denoise_mosaic(pixels, noise=model, across_channels=across, workers=workers)
        return demultiplex(pixels, red)
    if isinstance(model, GaussianNoise):
        return demultiplex(pixels, red, model.std)
    if is_silent(model):
        return demultiplex(pixels, red)
    stabiliser = stabiliser_for(model)
    stabilised = stabiliser.forward(pixels)
    warn_of_impossible(pixels[None], model)
    return np.asarray(stabiliser.inverse(demultiplex(stabilised, red, 1)))


def require_denoising(denoise: str, noise: Noise | str | None) -> None:
    if denoise not in get_args(Denoising):
        remedy = suggest(str(denoise), get_args(Denoising), plural="ways")
        raise InputError(
            f"there is no way to denoise called {denoise!r}. {remedy}", key=("denoise",)
        )
    if denoise == "none" and noise is not None:
        message = "is given, but nothing would remove it. Set denoise as well, as to pcknn."
        raise InputError(message, key=("noise",))

"""Measures of despeckling that need no clean image (Oliver and Quegan, 2004)."""

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from iqa.checks import Flags, Floats, as_image_pair, as_images
from iqa.errors import InputError, suggest, warn

Form = Literal["amplitude", "intensity"]


def equivalent_looks(region: ArrayLike, *, form: Form) -> float:
    """The equivalent number of looks: the intensity's squared mean over its variance.

    It is the number of looks in raw speckle, grows with smoothing, and is infinite for a constant.

    Parameters
    ----------
    region : (rows, cols) or (n, rows, cols) array_like
        A part of the image that would be flat without speckle. Each slice of a stack may have a
        level of its own: their relative variances are averaged.
    form : "amplitude" or "intensity"
        What the pixels hold. Amplitudes are squared first.

    Examples
    --------
    >>> equivalent_looks([[0, 4, 8]], form="intensity")
    1.0
    """
    if form not in get_args(Form):
        remedy = suggest(str(form), get_args(Form), plural="forms")
        raise InputError(f"there is no form {form!r}. {remedy}", key=("form",))
    images = as_images(region, name="the region")
    _require_no_negative(images, "the region")
    pixels = images.reshape(-1, math.prod(images.shape[-2:]))
    if pixels.shape[1] < 2:
        raise InputError("one pixel has no variance. Give a larger region.")
    brightest = pixels.max(axis=1, keepdims=True)
    if not brightest.all():
        raise InputError("the region is all zero, so it has no speckle. Choose another.")
    intensities = (pixels / brightest) ** (2 if form == "amplitude" else 1)
    relative = np.mean(intensities.var(axis=1, ddof=1) / intensities.mean(axis=1) ** 2)
    return float(1 / relative) if relative else math.inf


def ratio_image(noisy: ArrayLike, restored: ArrayLike) -> Floats:
    """The noisy image over the restored one: what a method took for speckle.

    At best it is pure speckle of mean 1. Any structure in it was taken from the image. There is no
    ratio where the restored image is zero, or in a region without echo, and the result there is 1.

    Examples
    --------
    >>> ratio_image([[2, 6, 0]], [[4, 4, 0]])
    array([[0.5, 1.5, 1. ]])
    """
    names = "the noisy image", "the restored image"
    noisy, restored = as_image_pair(noisy, restored, names=names)
    for images, name in zip((noisy, restored), names, strict=True):
        _require_no_negative(images, name)
    if lost := np.count_nonzero(noisy[restored == 0]):
        warn(f"{lost:,} pixel(s) are zero only in the restored image. Their ratio is given as 1.")
    defined = has_ratio(noisy, restored)
    return np.asarray(np.divide(noisy, restored, out=np.ones(noisy.shape), where=defined))


def has_ratio(noisy: Floats, restored: Floats) -> Flags:
    return (restored > 0) & ~without_echo(noisy)


def without_echo(speckled: Floats) -> Flags:
    """Regions of zeros, as around a sector. A lone zero is a dark grain that was rounded down."""
    zeros: Flags = speckled == 0
    if not zeros.any():
        return zeros
    block = np.ones((1,) * (speckled.ndim - 2) + (3, 3), bool)
    return np.asarray(
        ndimage.binary_propagation(ndimage.binary_erosion(zeros, block), block, zeros)
    )


def _require_no_negative(images: Floats, name: str) -> None:
    if (least := images.min()) < 0:
        raise InputError(
            f"{name} holds {least:.4g}, but speckle has no negative amplitude or intensity. Undo "
            "any offset or decibel scale, or clip a filter's overshoot at 0."
        )

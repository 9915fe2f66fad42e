"""Restoring an image with any method."""

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from iqa.checks import Floats, Shape, as_images, as_workers
from iqa.errors import InputError, at_key
from iqa.progress import progress_bar
from restoration.blind import applied, blind_model, noise_for, require_pairing
from restoration.blur import BLURS, Blur, KernelBlur
from restoration.colour import as_planes
from restoration.denoise.bm3d import BM3D
from restoration.denoise.gsm import BLSGSM
from restoration.family import METHODS
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.family import NOISES
from restoration.noise.gaussian import GaussianNoise
from restoration.noise.varying import VaryingNoise

_PIXELS_PER_STEP = 2**21


def restore(
    image: ArrayLike,
    method: Method | str,
    *,
    noise: Noise | str | None = None,
    psf: Blur | str | ArrayLike | None = None,
    colour: bool = False,
    pixel_size: float | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Floats:
    """Restore an image, or each slice of a stack.

    Parameters
    ----------
    image : (rows, cols) or (n, rows, cols) array_like
        In any units; never rescaled, clipped or changed in place.
    method : Method or str
        As an object, or as on the command line: ``"median:size=5"``.
    noise : Noise or str, optional
        The noise in the image. By default `fit_noise` measures it, if the method needs it.
    psf : Blur, str or (rows, cols) array_like, optional
        The blur, for a method that undoes it. An array is centred on pixel ``shape // 2``.
    colour : bool
        The image has a further, last axis of red, green and blue, whose noise is independent.
    pixel_size : float, optional
        In mm, for settings that are given in millimetres.
    workers : int, optional
        Threads that the method may use; all cores by default. The result does not depend on it.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    ndarray of float64, of the image's shape

    Examples
    --------
    >>> restore([[1, 1, 9, 1, 1]], "median:size=3")
    array([[1., 1., 1., 1., 1.]])
    """
    images = as_planes(image) if colour else as_images(image)
    stack = images.reshape(-1, *images.shape[-2:])
    method = METHODS.build(method).in_pixels(pixel_size)
    method = told_of_blur(method, as_blur(psf, pixel_size), stack.shape)
    if noise is None and method.uses_noise and not blind_model(method):
        noise = noise_for(method, image if colour else stack, colour=colour)
    noise = NOISES.build(noise or GaussianNoise(sigma=0)).in_pixels(pixel_size)
    require_pairing(method, noise)
    workers = as_workers(workers)

    restored = np.empty(stack.shape)
    step = 3 if colour else max(workers, _PIXELS_PER_STEP // stack[0].size)
    with (
        threadpool_limits(1),  # our threads do the sharing, and BLAS's would change the last bits
        progress_bar("Restoring", len(stack), shown=progress, compiles=True) as advance,
    ):
        for start in range(0, len(stack), step):
            slices = stack[start : start + step]
            restored[start : start + step] = applied(
                method, slices, noise, colour=colour, workers=workers
            )
            advance(len(slices))
    restored = restored.reshape(images.shape)
    return np.moveaxis(restored, -3, -1).copy() if colour else restored


def told_of_blur(method: Method, blur: Blur | None, shape: Shape) -> Method:
    """As `Method.told`, where a blur that the method would pass over is a mistake."""
    told = method.told(blur, shape)
    if blur is not None and told is method:
        cause = "has a psf of its own" if getattr(method, "psf", None) else "does not undo blur"
        sibling = f"{method.kind}-deconvolution"
        other = sibling if sibling in METHODS.members else "bregman"
        if method.kind == other:
            raise InputError("the method's own settings pass it over. Leave one out.", key=("psf",))
        raise InputError(
            f"{method.kind} {cause}. Leave the psf out, or choose a method such as {other}.",
            key=("psf",),
        )
    return told


def usual_method(noise: Noise | None, blur: Blur | None) -> Method:
    """What serves best where the user has no wish."""
    if blur is not None:
        return METHODS.build("bregman")
    return BLSGSM() if isinstance(noise, CorrelatedNoise | VaryingNoise) else BM3D()


def as_blur(psf: Blur | str | ArrayLike | None, pixel_size: float | None) -> Blur | None:
    if psf is None:
        return None
    with at_key("psf"):
        blur = BLURS.build(psf) if isinstance(psf, Blur | str) else KernelBlur(kernel=psf)
        return blur.in_pixels(pixel_size)

"""The Bregman method, and the function that also tells how it went."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from iqa.checks import Floats, Shape, as_images, as_workers
from iqa.errors import InputError, at_key, warn
from iqa.progress import progress_bar
from iqa.quantities import Number, Whole
from restoration.blind import blind_model
from restoration.blur import Blur
from restoration.colour import from_opponent, to_opponent
from restoration.ct.noise import CTNoise
from restoration.inverse.base import Deblurrer
from restoration.inverse.bregman.priors import BESSEL_SHAPE, TRANSFORMS, PriorName, Shrinkage
from restoration.inverse.bregman.problem import Plan
from restoration.inverse.bregman.rounds import BregmanResult
from restoration.inverse.bregman.stacks import Job
from restoration.inverse.padding import sparing_padding
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.family import NOISES
from restoration.noise.varying import VaryingNoise

_TV_ITERATIONS, _FRAME_ITERATIONS = 15, 7


class Bregman(Deblurrer):
    """Denoises and deblurs under a sparse prior, by split Bregman iteration (Goossens, 2010).

    It takes any noise as it is, removes the bias of clipping, and only denoises if there is no
    blur. It stops when what it leaves out is as large as the noise.
    """

    kind = "bregman"
    needs_blur = False

    prior: PriorName = "dtcwt"
    """What is sparse: the gradient (`tv`, the quickest), or a transform's coefficients."""
    shrinkage: Shrinkage = "soft"
    """`bessel` is the MAP rule of a Bessel K prior, which takes less off large coefficients."""
    strength: Annotated[Number, Field(ge=0, le=100)] = 1
    """Multiplies the noise's standard deviation: above 1 smooths more."""
    deblur: bool = True
    """If false, it only denoises, even in a study that has a blur."""
    boundary: Literal["unknown", "periodic"] = "unknown"
    """What lies beyond the image. `periodic` is only for data that truly wrap round."""
    estimate_spectrum: bool = False
    """Learn the noise's spectrum and strength from each image, and ignore the noise model."""
    rounds: Annotated[Whole, Field(ge=1, le=100)] = 12
    """The most Bregman rounds. Each gives back some of what the last one took away."""
    iterations: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    """Split Bregman iterations in each round. By default, 15 for `tv` and 7 otherwise."""

    def told(self, blur: Blur | None, shape: Shape) -> Self:
        return super().told(blur, shape) if self.deblur else self

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        return self._sparing(partial(self._restored, noise=noise, workers=workers), stack)

    def _sparing(self, restore: Callable[[Floats], Floats], stack: Floats) -> Floats:
        # An estimate of the spectrum would take smoothly filled padding for the quietest anatomy.
        spares = self._blur and not self.estimate_spectrum
        return sparing_padding(restore, stack) if spares else restore(stack)

    def _restored(self, stack: Floats, noise: Noise, workers: int) -> Floats:
        results = self._job(stack, noise).run(workers, lambda amount: None)
        if not all(result.converged for result in results):
            # The words never vary, so that Python shows them once.
            warn(
                f"The method '{self.label}' used all of its rounds on some images, and did not fit "
                "them to within the noise. Check the noise and the blur, or raise rounds."
            )
        return np.stack([result.image for result in results])

    def apply_colour(self, planes: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        # Such a law holds only in each colour.
        if isinstance(noise, SignalDependentNoise) and not self.estimate_spectrum:
            return self.apply(planes, noise, workers=workers)
        return self._sparing(
            lambda each: from_opponent(self._restored(to_opponent(each), noise, workers)), planes
        )

    def describe(self) -> str:
        task = f"deblurring of {self._blur.describe()}" if self._blur else "denoising"
        prior = "total variation" if self.prior == "tv" else TRANSFORMS[self.prior].describe()
        rule = "soft" if self.shrinkage == "soft" else f"Bessel K (shape {BESSEL_SHAPE:g})"
        return (
            f"split Bregman {task} (Goossens, 2010), with {rule} shrinkage in {prior} and a "
            "discrepancy stop"
            + f" at {self.strength:g} times the noise level" * (self.strength != 1)
            + ", estimating the noise spectrum from each image" * self.estimate_spectrum
            + ", assuming periodic images" * (self.boundary == "periodic")
        )

    def describe_under(self, noise: Noise) -> str:
        if self.estimate_spectrum:
            return self.describe()
        if isinstance(noise, SignalDependentNoise):
            return f"{self.describe()}, told the noise's mean and variance at each level"
        if isinstance(noise, VaryingNoise):
            return f"{self.describe()}, told the noise's standard deviation at each pixel"
        return self.describe()

    @property
    def _blur(self) -> Blur | None:
        return self.psf if self.deblur else None

    def _job(self, stack: Floats, noise: Noise) -> Job:
        if self._blur:
            with at_key("psf"):
                self._blur.require_fit(stack.shape)
        usual = _TV_ITERATIONS if self.prior == "tv" else _FRAME_ITERATIONS
        plan = Plan(
            prior=self.prior,
            rule=self.shrinkage,
            blur=self._blur,
            periodic=self.boundary == "periodic",
            strength=self.strength,
            rounds=self.rounds,
            iterations=self.iterations or usual,
        )
        return Job(plan, stack, noise, blind=self.estimate_spectrum)


def split_bregman(
    image: ArrayLike,
    method: Bregman | None = None,
    *,
    noise: Noise | str | None = None,
    pixel_size: float | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> BregmanResult:
    """Restore one grey image as `restore` does, and report how the iteration went.

    Parameters
    ----------
    image : (rows, cols) array_like
        In any units; never rescaled, clipped or changed in place.
    method : Bregman, optional
        The prior, the blur and all other settings.
    noise : Noise or str, optional
        The noise in the image. By default `fit_noise` measures it.
    pixel_size : float, optional
        In mm, for settings that are given in millimetres.
    workers : int, optional
        Threads; all cores by default. The result does not depend on it.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    BregmanResult
        Look at its `converged`: this function does not warn. An image of over a megapixel is
        solved in tiles, and the figures are those of the tile that fared worst. Padding counts as
        part of the scene, so crop it before deblurring.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(np.repeat([0, 10], 32), 1, (64, 64))
    >>> result = split_bregman(noisy, Bregman(prior="tv"), noise="gaussian:sigma=1")
    >>> result.converged, round(result.image[:, 32:].mean())
    (True, 10)
    """
    pixels = as_images(image)
    if pixels.ndim != 2:
        raise InputError(f"the image has shape {pixels.shape}. Give (rows, cols), or use restore.")
    method = (method or Bregman()).in_pixels(pixel_size)
    if noise is None or blind_model(method):
        from restoration.estimation.choice import estimate_noise  # it brings numba

        noise = estimate_noise(pixels, blind_model(method) or "auto")
    noise = NOISES.build(noise).in_pixels(pixel_size)
    if isinstance(noise, CTNoise):
        noise = noise.as_varying(pixels)
    job = method._job(pixels[None], noise)
    with progress_bar("Restoring", job.steps, shown=progress, compiles=True) as advance:
        (result,) = job.run(as_workers(workers), advance)
    return result

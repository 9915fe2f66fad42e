"""Deconvolution in two stages: each inverts the blur, and then filters the noise that this left."""

from abc import abstractmethod
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from iqa.checks import Floats
from iqa.quantities import Number
from restoration.adaptive.fans import Noisy, fuse, smoothing_fan
from restoration.adaptive.inverses import Blurred, invert, periodogram
from restoration.inverse.padding import sparing_padding
from restoration.inverse.periodic import Observation, PeriodicDeblurrer
from restoration.kernels.threads import map_images
from restoration.noise.base import Noise
from restoration.noise.gaussian import StationaryNoise

_SUPPORT_LENGTHS = (1, 2, 4)
_WRAPPED = 2 * max(_SUPPORT_LENGTHS)  # the supports that hold a pixel reach no further from it
_THRESHOLD = 0.88


class AdaptiveDeblurrer(PeriodicDeblurrer):
    """A subclass has a filter for each stage. They take noise of variance 1, on a periodic grid."""

    first_share: ClassVar[float]
    """How much of a Wiener filter's regularisation the first inverse has, by default."""
    second_share: ClassVar[float]

    epsilon: Annotated[Number, Field(ge=1e-6, le=100)] | None = None
    """The first inverse is `V*/(|V|² + ε²)`. By default, ε follows the image's fitted spectrum."""
    regularisation: Annotated[Number, Field(ge=1e-6, le=100)] | None = None
    """Multiplies the noise's power in the second, Wiener inverse. Less leaves more noise."""

    @abstractmethod
    def filter_first(self, noisy: Noisy, workers: int) -> Floats: ...

    @abstractmethod
    def filter_second(self, noisy: Noisy, pilot: Floats, workers: int) -> Floats: ...

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        return sparing_padding(partial(self.deblur, noise=noise, workers=workers), stack)

    def deblur(self, stack: Floats, noise: Noise, workers: int) -> Floats:
        """As `apply`, but taking no pixel for padding."""
        blur = self.told(None, stack.shape).psf
        assert blur is not None

        def restore(image: Floats, workers: int) -> Floats:
            if image.min() == image.max():
                return image
            blurred = Blurred.of(image, blur, noise, periodic=self.boundary == "periodic")
            restored = blurred.in_units(
                self.deconvolve(blurred.observed, blurred.variances, workers)
            )
            self._warn_if_amplified(image, restored)
            return restored

        return map_images(restore, stack, workers)

    def deconvolve(
        self, observed: Observation, variances: Floats | None = None, workers: int = 1
    ) -> Floats:
        noisy, std, pilot = self.second_inverse(observed, variances, workers)
        return std * self.filter_second(noisy, pilot / std, workers)

    def second_inverse(
        self, observed: Observation, variances: Floats | None, workers: int = 1
    ) -> tuple[Noisy, float, Floats]:
        """As `invert`, for the spectrum of the first stage's result; and that result."""
        power = self.epsilon**-2 if self.epsilon else observed.scene_power() / self.first_share
        noisy, std = invert(observed, power, variances)
        pilot = std * self.filter_first(noisy, workers)
        power = periodogram(pilot) / (self.regularisation or self.second_share)
        return *invert(observed, power, variances), pilot

    def describe_under(self, noise: Noise) -> str:
        local = ", following the noise's variance from pixel to pixel"
        return self.describe() + local * (not isinstance(noise, StationaryNoise))

    def _constants(self) -> str:
        first = f"ε₁ = {self.epsilon:g}" if self.epsilon else "ε₁ from each image's spectrum"
        return f"Foi, 2007; {first}, ε₂² = {self.regularisation or self.second_share:g}"


class LPAICIDeconvolution(AdaptiveDeblurrer):
    """Inverts the blur, and averages the noise away along rays that stop at edges (Foi, 2007).

    The first result gives the spectrum for a Wiener inverse, which is filtered in the same way.
    """

    kind = "lpa-ici-deconvolution"
    first_share, second_share = 0.2, 0.12

    def filter_first(self, noisy: Noisy, workers: int) -> Floats:
        fan = smoothing_fan((1, 3, 5, 6, 11), 8, 0, 0.8)
        return noisy.values + fuse(noisy, fan, 1.15, periodic=True, workers=workers)[0]

    def filter_second(self, noisy: Noisy, pilot: Floats, workers: int) -> Floats:
        fan = smoothing_fan((1, 3, 5, 8, 17), 16, 0, 0.9)
        return noisy.values + fuse(noisy, fan, 1.2, periodic=True, workers=workers)[0]

    def describe_algorithm(self) -> str:
        return f"anisotropic LPA-ICI deconvolution ({self._constants()})"


class SADCTDeconvolution(AdaptiveDeblurrer):
    """Inverts the blur, and shrinks the noise in a shape-adaptive DCT (Foi, 2007).

    Each coefficient is judged by its own share of the amplified noise. The first, thresholded
    result guides both a Wiener inverse and the Wiener filter that follows it.
    """

    kind = "sadct-deconvolution"
    first_share, second_share = 0.25, 0.05

    def filter_first(self, noisy: Noisy, workers: int) -> Floats:
        return _shrunk(noisy, None, gamma=0.9, mixture=0.7, workers=workers)

    def filter_second(self, noisy: Noisy, pilot: Floats, workers: int) -> Floats:
        return _shrunk(noisy, pilot, gamma=1.7, mixture=0.8, workers=workers)

    def describe_algorithm(self) -> str:
        return f"pointwise SA-DCT deconvolution ({self._constants()})"


def _shrunk(
    noisy: Noisy, pilot: Floats | None, *, gamma: float, mixture: float, workers: int
) -> Floats:
    from restoration.adaptive.rays import ray_stds, select_scales  # numba is slow to import
    from restoration.adaptive.sadct.stages import Effort, threshold_stage, wiener_stage
    from restoration.adaptive.sadct.supports import Supports

    def wrapped(image: Floats) -> Floats:
        return np.pad(image, _WRAPPED, "wrap")

    image, lags = wrapped(noisy.values), noisy.autocovariance
    variances = None if noisy.variances is None else wrapped(noisy.variances)
    stds = ray_stds(lags, _SUPPORT_LENGTHS, mixture)
    indices = select_scales(image, _SUPPORT_LENGTHS, mixture, stds, gamma, variances)
    told = Supports(_SUPPORT_LENGTHS, indices), 1 if variances is None else variances
    effort = Effort(workers=workers)
    if pilot is None:
        planes = threshold_stage(
            image[None], *told, autocovariance=lags, factor=_THRESHOLD, effort=effort
        )
    else:
        guide = wrapped(pilot)[None]
        planes = wiener_stage(image[None], guide, *told, autocovariance=lags, effort=effort)
    return planes[0, _WRAPPED:-_WRAPPED, _WRAPPED:-_WRAPPED]

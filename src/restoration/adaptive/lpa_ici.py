"""Anisotropic LPA-ICI as a denoiser."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from iqa.checks import Floats
from iqa.geometry import half
from iqa.quantities import Number
from restoration.adaptive.fans import WHITE_LAGS, Noisy, central_lags, fuse, smoothing_fan
from restoration.denoise.base import Denoiser
from restoration.kernels.threads import map_images
from restoration.noise.gaussian import GaussianNoise, StationaryNoise
from restoration.noise.varying import VaryingNoise

_SECTOR_LENGTHS, _SECTOR_GAMMA = (1, 2, 3, 5, 7, 11), 1.05
_RAY_LENGTHS, _RAY_GAMMA, _RAYS = (1, 2, 3, 5, 7, 10), 0.8, 16
_MIXTURES = (0.8, 0.6, 0.3)  # by pass: the less noise is left, the more a slope is trusted
_NOISE_PASSED_ON = 2 / 3
_NOISE_GRID = (256, 256)


class LPAICI(Denoiser):
    """Means over sectors that stop at edges: anisotropic LPA-ICI (Foi, 2007).

    In each of eight directions, a sector grows from the pixel for as long as its mean stays
    within the confidence intervals of the smaller ones. The eight means are then weighted by
    their precision. It is very quick and keeps edges sharp, but flattens faint texture.
    """

    kind = "lpa-ici"

    recursive: bool = False
    """Make three passes along 16 rays, each on the last one's result: better, and slower."""
    gamma: Annotated[Number, Field(ge=0.01, le=100)] | None = None
    """The intervals' half-width in standard deviations: 1.05 by default, or 0.8 if recursive."""

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        return self._denoise(stack, noise.std, autocovariance_of(noise), None, workers)

    def denoise_varying(self, stack: Floats, noise: VaryingNoise, *, workers: int = 1) -> Floats:
        stds = self.strength * noise.std_map(stack.shape[1:])
        if not (largest := float(stds.max())):
            return stack
        lags = WHITE_LAGS if self.assume_white else autocovariance_of(noise.stationary())
        return self._denoise(stack, largest, lags, (stds / largest) ** 2, workers)

    def describe_algorithm(self) -> str:
        return (
            f"{'recursive ' * self.recursive}anisotropic LPA-ICI (Foi, 2007; Γ = {self._gamma:g})"
        )

    @property
    def _gamma(self) -> float:
        return self.gamma or (_RAY_GAMMA if self.recursive else _SECTOR_GAMMA)

    def _denoise(
        self, stack: Floats, std: float, lags: Floats, variances: Floats | None, workers: int
    ) -> Floats:
        if self.recursive:
            fans = [smoothing_fan(_RAY_LENGTHS, _RAYS, 0, mixture) for mixture in _MIXTURES]
        else:
            fans = [smoothing_fan(_SECTOR_LENGTHS)]

        def denoise(image: Floats, workers: int) -> Floats:
            left = variances
            for fan in fans:
                noisy, more = Noisy(image / std, lags, left), fan is not fans[-1]
                change, left = fuse(noisy, fan, self._gamma, with_variances=more, workers=workers)
                image, left = image + std * change, _NOISE_PASSED_ON**2 * left
            return image

        return map_images(denoise, stack, workers)


@lru_cache(maxsize=8)
def autocovariance_of(noise: StationaryNoise) -> Floats:
    """For a variance of 1, at every lag that a sector spans."""
    if isinstance(noise, GaussianNoise):
        return WHITE_LAGS
    power = np.asarray(half(noise.standardised().power(_NOISE_GRID)))
    return central_lags(power, _NOISE_GRID, 2 * max(_SECTOR_LENGTHS))

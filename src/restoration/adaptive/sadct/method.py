"""The pointwise shape-adaptive DCT as a denoiser."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from iqa.checks import Floats, Shape
from iqa.geometry import half
from iqa.quantities import Number
from restoration.adaptive.fans import central_lags
from restoration.adaptive.sadct.levels import levels_of
from restoration.colour import OPPONENT, from_opponent, to_opponent
from restoration.denoise.base import Denoiser, Native
from restoration.kernels.threads import map_images
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.gaussian import GaussianNoise, StationaryNoise
from restoration.noise.varying import VaryingNoise
from restoration.vst.base import require_possible
from restoration.vst.choice import is_silent

if TYPE_CHECKING:
    from restoration.adaptive.sadct.denoising import Variance

_LEAST_GRID = 64  # for a spectrum: lags within a support must not wrap round
_BASES = {
    "sa-dct": "the shape-adaptive DCT",
    "adapted-dct": "cosines made orthonormal on each support",
    "polynomials": "polynomials made orthonormal on each support",
}


class SADCT(Denoiser):
    """The pointwise shape-adaptive DCT filter (Foi, 2007), which keeps edges clean.

    Around each pixel, a polygon grows until it meets an edge. Its pixels are shrunk in a DCT that
    fits its shape: first by a hard threshold, then by a Wiener filter that the first result
    guides. Correlated, varying and signal-dependent noise need no stabiliser, and clipping is
    undone. The result follows any change of the image's units.
    """

    kind = "sadct"

    basis: Literal["sa-dct", "adapted-dct", "polynomials"] = "sa-dct"
    """The last two are made orthonormal on each support, which is about 70 times slower."""
    block: Literal["shaped", "adaptive"] | Annotated[int, Field(ge=2, le=16, strict=True)] = (
        "shaped"
    )
    """Polygons; squares whose size adapts; or squares of this side, in pixels."""
    threshold: Annotated[Number, Field(gt=0, le=10)] = 0.82
    """The first stage's threshold, as a share of the universal one, σ·√(2 ln(pixels) + 1)."""
    overlap: Annotated[int, Field(ge=1, le=1000)] | None = None
    """A pixel in this many supports gets none of its own: 100 by default, 50 for a slow basis."""

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        correlation = _correlation(noise, stack.shape[1:])
        run = partial(self._stationary, std=noise.std, correlation=correlation)
        return _each_slice(run, stack, workers)

    def denoise_colour(self, planes: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        correlation = _correlation(noise, planes.shape[1:])
        return from_opponent(self._stationary(to_opponent(planes), workers, noise.std, correlation))

    def denoise_varying(self, stack: Floats, noise: VaryingNoise, *, workers: int = 1) -> Floats:
        shape = stack.shape[1:]
        variances = (self.strength * noise.std_map(shape)[None]) ** 2
        correlation = None if self.assume_white else _correlation(noise.stationary(), shape)
        run = partial(self._filter, variance=lambda _: variances, correlation=correlation)
        return _each_slice(run, stack, workers)

    def native(self, noise: SignalDependentNoise) -> Native:
        return partial(_each_slice, partial(self._by_level, noise=noise))

    def apply_colour(self, planes: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        if (
            not isinstance(noise, SignalDependentNoise)
            or not self._native(noise)
            or self.strength == 0
            or is_silent(noise)
        ):
            return super().apply_colour(planes, noise, workers=workers)
        require_possible(planes, noise)
        return self._by_level(planes, workers, noise)

    def describe_algorithm(self) -> str:
        blocks = {"shaped": "polygons chosen by LPA-ICI", "adaptive": "squares of adaptive size"}
        supports = blocks.get(str(self.block), f"{self.block}×{self.block} blocks")
        return (
            f"two-stage pointwise filtering (Foi, 2007) with {_BASES[self.basis]}, on {supports} "
            f"(threshold factor {self.threshold:g}, overlap {self._overlap()})"
        )

    def describe_under(self, noise: Noise) -> str:
        natively = isinstance(noise, SignalDependentNoise) and self._native(noise)
        told = ", with the noise's variance taken from each support's level" * bool(natively)
        return super().describe_under(noise) + told

    def _overlap(self) -> int:
        return self.overlap or (100 if self.basis == "sa-dct" else 50)

    def _stationary(
        self, planes: Floats, workers: int, std: float, correlation: Floats | None
    ) -> Floats:
        return self._filter(planes, workers, lambda _: std**2, correlation)

    def _by_level(self, planes: Floats, workers: int, noise: SignalDependentNoise) -> Floats:
        """One grey plane, or red, green and blue."""
        levels = levels_of(noise)
        mixing = OPPONENT if len(planes) == len(OPPONENT) else np.eye(1)
        mix = partial(np.tensordot, axes=1)

        def variance(pilot: Floats | None) -> Floats:
            if pilot is None:
                each = levels.rough_variance(planes)
            else:
                each = levels.variance(mix(mixing.T, pilot))
            return mix((self.strength * mixing) ** 2, each)

        means = self._filter(mix(mixing, planes), workers, variance, None)
        return levels.clean(mix(mixing.T, means))

    def _filter(
        self, planes: Floats, workers: int, variance: "Variance", correlation: Floats | None
    ) -> Floats:
        from restoration.adaptive.sadct.denoising import denoise_planes  # numba is slow to import
        from restoration.adaptive.sadct.stages import Effort

        effort = Effort(self.basis, self._overlap(), workers)
        return denoise_planes(
            planes, variance, correlation, factor=self.threshold, block=self.block, effort=effort
        )


def _each_slice(run: Callable[[Floats, int], Floats], stack: Floats, workers: int) -> Floats:
    """Each slice as an image of one plane."""
    return map_images(run, stack[:, None], workers)[:, 0]


def _correlation(noise: StationaryNoise, shape: Shape) -> Floats | None:
    """The central lags of the autocorrelation, unless the noise is white."""
    if isinstance(noise, GaussianNoise):
        return None
    grid = tuple(max(length, _LEAST_GRID) for length in shape)
    return central_lags(half(noise.standardised().power(grid)), grid, _LEAST_GRID // 4)

"""Non-local means and UINTA as methods. One pass of either is in `averaging`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.ndimage import maximum_filter, minimum_filter

from iqa.checks import Floats
from iqa.quantities import Number, Whole
from restoration.colour import from_opponent, to_opponent
from restoration.denoise.base import LEAST_SHARE, MatchingDenoiser
from restoration.kernels.threads import Share
from restoration.noise.base import Noise
from restoration.noise.gaussian import UNIT_WHITE, StationaryNoise
from restoration.noise.varying import VaryingNoise
from restoration.patches.robust_weights import BANDWIDTHS, WeightName
from restoration.patches.sides import ODD

if TYPE_CHECKING:
    from restoration.patches.averaging import Averaging

_Singles: TypeAlias = NDArray[np.float32]

_CLASSIC_BANDWIDTH = 0.5**0.5  # makes the Leclerc weight exp(-r²/σ²)
_UINTA_STEP = 0.5

_Patch = Annotated[Whole, Field(ge=3, le=31), ODD]
_Window = Annotated[Whole, Field(ge=3, le=63), ODD]
_Bandwidth = Annotated[Number, Field(ge=0.1, le=100)]


class NLM(MatchingDenoiser):
    """Non-local means with robust weights and a post-filter (Goossens, 2010).

    Each pixel's neighbourhood becomes the mean of others nearby, weighted by how alike the patches
    around them are. Under correlated noise, patches are compared after prewhitening; under varying
    noise, against the variance at both; and in colour, over all three colours at once.
    """

    kind = "nlm"

    form: Literal["improved", "classic"] = "improved"
    """`classic` is the baseline of Buades et al. (2005): single pixels, and tapered patches."""
    patch: _Patch | None = None
    """The side of the patches, in pixels: 11, or 15 in the classic form."""
    search: _Window | None = None
    """The side of the square that is searched, in pixels: 17, or 31 in the classic form."""
    weights: WeightName | None = None
    """How weight falls with distance: `modified-bisquare`, or `leclerc` in the classic form."""
    bandwidth: _Bandwidth | None = None
    """The weights' h over the noise's σ: larger smooths more. By default it suits the weights."""
    post_filter: bool | None = None
    """Remove the noise that is left where few patches match. On, except in the classic form."""

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        return self._stationary(stack[:, None], noise, workers)[:, 0]

    def denoise_colour(self, planes: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        return from_opponent(self._stationary(to_opponent(planes)[None], noise, workers)[0])

    def denoise_varying(self, stack: Floats, noise: VaryingNoise, *, workers: int = 1) -> Floats:
        return self._varying(stack[:, None], noise, workers)[:, 0]

    def apply_colour(self, planes: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        if isinstance(noise, VaryingNoise) and self.stabiliser != "none":
            return from_opponent(self._varying(to_opponent(planes)[None], noise, workers)[0])
        return super().apply_colour(planes, noise, workers=workers)

    def describe_algorithm(self) -> str:
        used = self._averaging()
        source = "Buades et al., 2005" if self.form == "classic" else "Goossens, 2010"
        return (
            f"{self.form} non-local means ({source}; {_sides(used.patch, used.window)}, "
            f"{used.weights} weights with h = {used.bandwidth:.3g}σ, "
            f"{'a' if used.post_filter else 'no'} post-filter)"
        )

    def _averaging(self) -> "Averaging":
        from restoration.patches.averaging import Averaging  # numba takes a while to import

        classic = self.form == "classic"
        weights = self.weights or ("leclerc" if classic else "modified-bisquare")
        usual = _CLASSIC_BANDWIDTH if classic and weights == "leclerc" else BANDWIDTHS[weights]
        return Averaging(
            patch=self.patch or (15 if classic else 11),
            window=self.search or (31 if classic else 17),
            weights=weights,
            bandwidth=self.bandwidth or usual,
            own_weight=1 if classic else 1.5,
            tapered=classic,
            overlapping=not classic,
            post_filter=not classic if self.post_filter is None else self.post_filter,
        )

    def _stationary(self, images: Floats, noise: StationaryNoise, workers: int) -> Floats:
        average = partial(self._averaging(), noise=noise.standardised())
        return _in_units_of(noise.std, average, images, workers)

    def _varying(self, images: Floats, noise: VaryingNoise, workers: int) -> Floats:
        stds = self.strength * noise.std_map(images.shape[-2:])
        if (largest := float(stds.max())) == 0:
            return images
        average = partial(
            self._averaging(),
            noise=UNIT_WHITE if self.assume_white else noise.stationary(),
            variances=np.maximum(stds / largest, LEAST_SHARE) ** 2,
        )
        return _in_units_of(largest, average, images, workers)


class UINTA(MatchingDenoiser):
    """Lowers the entropy of each pixel given its neighbourhood (Awate and Whitaker, 2006).

    Pixels move, step by step, toward those with similar patches, until the image has changed by as
    much as the noise. A baseline for `nlm`. It takes correlated noise for white.
    """

    kind = "uinta"

    patch: _Patch = 9
    """The side of the patches, in pixels."""
    search: _Window = 21
    """The side of the square that is searched, in pixels."""
    bandwidth: _Bandwidth = 0.3
    """The Parzen kernel's width, as a root-mean-square difference over the noise's σ."""
    iterations: Annotated[Whole, Field(ge=1, le=100)] = 10
    """The most steps that are taken."""

    def denoise(self, stack: Floats, noise: StationaryNoise, *, workers: int = 1) -> Floats:
        return _in_units_of(noise.std, self._descend, stack[:, None], workers)[:, 0]

    def describe_algorithm(self) -> str:
        return f"UINTA (Awate and Whitaker, 2006; {_sides(self.patch, self.search)})"

    def _descend(self, noisy: _Singles, share: Share) -> _Singles:
        from restoration.patches.averaging import Averaging  # numba takes a while to import

        # With a Gaussian kernel, the entropy's gradient points from the weighted mean to the pixel.
        average = Averaging(self.patch, self.search, "leclerc", self.bandwidth, own_weight=1)
        # Padding has no noise to lose, so its change must not count toward the stop.
        lowest, highest = (f(noisy, 3, axes=(1, 2)) for f in (minimum_filter, maximum_filter))
        image, varied = noisy, highest > lowest
        if not varied.any():
            return noisy
        for _ in range(self.iterations):
            step = _UINTA_STEP * (average(image, share=share) - image)
            fraction = _fraction_to_unit_change((image - noisy)[varied], step[varied])
            image = np.asarray(image + min(fraction, 1) * step, np.float32)
            if fraction <= 1:
                break
        return image


def _fraction_to_unit_change(change: _Singles, step: _Singles) -> float:
    """How much of a step brings a smaller change to a mean square of 1."""
    length, along, done = (
        float(np.mean(first * second, dtype=np.float64))
        for first, second in ((step, step), (step, change), (change, change))
    )
    return float((along**2 + length * max(1 - done, 0)) ** 0.5 - along) / length if length else 0


def _sides(patch: int, window: int) -> str:
    return f"{patch}×{patch} patches, a {window}×{window} window"


def _in_units_of(
    sigma: float, denoise: Callable[..., _Singles], images: Floats, workers: int
) -> Floats:
    """Apply ``denoise(channels, share=...)``, for a σ of 1, to ``(n, channels, rows, cols)``."""
    from restoration.kernels.units import in_units_of  # numba takes a while to import

    return in_units_of(
        sigma, lambda noisy, share: denoise(np.stack(noisy), share=share), images, workers
    )

"""Denoisers that take a coefficient's neighbourhood as a Gaussian scale mixture, or several."""

import math
from abc import abstractmethod
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from iqa.quantities import Length, Whole, to_pixels, within_pixels
from restoration.denoise.multiscale import AnyTransform, MultiscaleDenoiser, Subbands
from restoration.transforms.base import Reals
from restoration.transforms.steerable import SteerablePyramid

if TYPE_CHECKING:  # the priors import numba, which takes a while
    from restoration.priors.gsm import Whitening
    from restoration.priors.windows import Windows

_Window = Literal[1, 3, 5, 7]

_SMALLEST_BLOCK = 16  # coefficients a side
_LEAST_COEFFICIENTS_FOR_WIDE_WINDOWS = 2**14
_SIDE_PER_COMPONENT = 20
# A few windows find the components, and more of them then make the covariances precise.
_TRAINING_WINDOWS_PER_AXIS = 32
_SHARES_IN_LAST_ROUNDS = 1 / 16, 1 / 5


class _NeighbourhoodDenoiser(MultiscaleDenoiser):
    transform: AnyTransform = SteerablePyramid()
    """The multiresolution transform."""
    parent: bool = True
    """Add to each window the coefficient at the same place and the next coarser scale."""

    def estimate(self, noisy: Subbands) -> list[Reals]:
        return noisy.each_band(partial(self._estimate_band, noisy))

    @abstractmethod
    def _estimate_band(self, noisy: Subbands, band: int) -> Reals: ...

    def _neighbourhoods(
        self, noisy: Subbands, band: int, side: int, blocks: tuple[int, int] = (1, 1)
    ) -> tuple["Windows", "Whitening"]:
        from restoration.priors.gsm import Whitening
        from restoration.priors.windows import Windows

        parent = self.parent and noisy.frame.bands[band].parent is not None
        parents = noisy.frame.parents(noisy.values, band) if parent else None
        return (
            Windows.of_band(noisy.values[band], side, parents, blocks=blocks),
            Whitening.of(noisy.noise_covariance(band, window=side, parent=parent)),
        )

    def _describe_neighbourhoods(self, window: int | None) -> str:
        windows = f"{window}×{window} windows" if window else "5×5 windows (3×3 in small bands)"
        return f"{windows}{' with parents' * self.parent}, in {self.transform.describe()}"


class BLSGSM(_NeighbourhoodDenoiser):
    """Bayes least squares under a Gaussian scale mixture (Portilla et al., 2003).

    Each coefficient is estimated from its neighbours, whose covariance is measured in the image
    and whose strength varies from place to place. It suits correlated noise as well as white.
    """

    kind = "bls-gsm"

    window: _Window = 3
    """The side of the square of neighbours, in coefficients."""
    block: Annotated[Length, within_pixels(_SMALLEST_BLOCK, 4096)] | None = None
    """Measure the covariance apart in squares of about this side, a length: the spatially variant
    form. 32 to 64 suits textures."""

    def _estimate_band(self, noisy: Subbands, band: int) -> Reals:
        from restoration.priors.mpgsm import ProjectedMixtures

        own, block = noisy.frame.bands[band], to_pixels(self.block or math.inf)
        down, across = (
            max(round(length / max(block / stride, _SMALLEST_BLOCK)), 1)
            for length, stride in zip(own.shape, own.stride, strict=True)
        )
        windows, whitening = self._neighbourhoods(noisy, band, self.window, (down, across))
        mixtures = ProjectedMixtures.fit(windows, whitening, rough=True)
        clean = mixtures.at_scales().posterior_mean(windows)
        rows, cols = windows.shape
        joined = clean.reshape(-1, down, across, rows, cols).swapaxes(2, 3)
        return joined.reshape(-1, down * rows, across * cols)[:, : own.shape[0], : own.shape[1]]

    def describe_algorithm(self) -> str:
        neighbourhoods = self._describe_neighbourhoods(self.window)
        if self.block is None:
            return f"BLS-GSM (Portilla et al., 2003) on {neighbourhoods}"
        return (
            "spatially variant BLS-GSM (Guerrero-Colón et al., 2008) with blocks of "
            f"{to_pixels(self.block):.3g} pixels, on {neighbourhoods}"
        )


class MGSM(_NeighbourhoodDenoiser):
    """A mixture of Gaussian scale mixtures (Guerrero-Colón et al., 2008).

    As `bls-gsm`, but each band learns several covariances from the noisy image, for its different
    edges and textures. It gains most on textured images.
    """

    kind = "mgsm"

    window: _Window | None = None
    """The side of the square of neighbours, in coefficients. By default 5, and 3 in small bands."""
    components: Annotated[Whole, Field(ge=1, le=32)] = 8
    """Covariances in each band. Small bands get fewer."""
    iterations: Annotated[Whole, Field(ge=1, le=200)] | None = None
    """Rounds of expectation maximisation. By default, as many as the band has components."""

    def _rank(self) -> int | None:
        return None

    def _estimate_band(self, noisy: Subbands, band: int) -> Reals:
        from restoration.priors.mpgsm import ProjectedMixtures

        count = math.prod(noisy.frame.bands[band].shape)
        side = self.window or (5 if count >= _LEAST_COEFFICIENTS_FOR_WIDE_WINDOWS else 3)
        components = min(self.components, max(math.isqrt(count) // _SIDE_PER_COMPONENT, 1))
        windows, whitening = self._neighbourhoods(noisy, band, side)
        if components == 1:
            mixtures = ProjectedMixtures.fit(windows, whitening, rank=self._rank(), rough=True)
        else:
            few = _TRAINING_WINDOWS_PER_AXIS * components * len(windows.offsets)
            rounds = self.iterations or components
            last_shares = _SHARES_IN_LAST_ROUNDS[-rounds:]
            thinned = cache(windows.thinned)  # in a small band, all rounds take the same few
            mixtures = ProjectedMixtures.fit(
                thinned(few),
                whitening,
                components=components,
                rank=self._rank(),
                iterations=rounds - len(last_shares),
                rough=True,
            )
            for share in last_shares:
                mixtures = mixtures.refitted(thinned(max(few, int(share * count))))
        return mixtures.at_scales().posterior_mean(windows)

    def describe_algorithm(self) -> str:
        return f"MGSM (Guerrero-Colón et al., 2008) with {self._describe_mixture()}"

    def _describe_mixture(self) -> str:
        components = (
            "one component" if self.components == 1 else f"up to {self.components} components"
        )
        return f"{components}, on {self._describe_neighbourhoods(self.window)}"


class MPGSM(MGSM):
    """A mixture of projected Gaussian scale mixtures (Goossens, 2010).

    As `mgsm`, but only each covariance's first principal axes vary in strength from place to
    place. A lower `rank` is a little quicker, and a little worse.
    """

    kind = "mpgsm"

    rank: Annotated[Whole, Field(ge=1, le=50)] = 20
    """The principal axes that vary in strength. As many as a window has entries gives `mgsm`."""

    def _rank(self) -> int:
        return self.rank

    def describe_algorithm(self) -> str:
        return f"MPGSM (Goossens, 2010) of rank {self.rank} with {self._describe_mixture()}"

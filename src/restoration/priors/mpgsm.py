"""Mixtures of projected Gaussian scale mixtures (Goossens 2010), fitted to a batch of images.

Each component has a covariance of its own. Along its first principal axes the signal is a Gaussian
scale mixture, and along the rest a plain Gaussian. With all axes that is the MGSM of
Guerrero-Colón et al. (2008), and with one component too, the GSM of Portilla et al. (2003).

The axes are those of the whitened windows, so the noise along them is exactly independent.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from iqa.checks import Flags, Floats
from restoration.priors.gsm import Basis, ScaleMixtures, Whitening
from restoration.priors.windows import Windows

# Components start with spectra that are the pooled one to these powers: from flatter to steeper.
_FIRST_POWERS = 0.4, 2.5
# A variance counts half when it is so many times what sampling error alone would give.
_DOUBT = 5
# What a rough table drops: axes with less signal than this, and the differences between scales
# that leave the first axis less than that. Both are in units of the noise's variance.
_LEAST_SIGNAL, _LEAST_DISTINCT = 0.01, 0.5


@dataclass(frozen=True)
class ScaleLaw:
    """The law of the hidden factor on a component's covariance, as a table."""

    scales: tuple[float, ...]
    weights: tuple[float, ...]


JEFFREYS = ScaleLaw(tuple(np.exp(np.arange(-20.5, 4, 2)).tolist()), (1 / 13,) * 13)
"""Uniform in the logarithm, on the grid of Portilla et al. (2003)."""


@dataclass(frozen=True, eq=False)
class ProjectedMixtures:
    """One mixture for each image."""

    basis: Basis
    weights: Floats
    """Of shape (images, components)."""
    rank: int | None = None
    """How many axes follow the scale. None is all."""
    law: ScaleLaw = JEFFREYS
    rough: bool = False
    """Save the work on what the noise hides. The law's scales must then ascend."""

    @classmethod
    def fit(
        cls,
        windows: Windows,
        whitening: Whitening,
        *,
        components: int = 1,
        rank: int | None = None,
        iterations: int = 0,
        law: ScaleLaw = JEFFREYS,
        rough: bool = False,
    ) -> Self:
        """By expectation maximisation on noisy windows, from a start that the data fix."""
        basis = whitening.diagonalise(whitening.moments(windows))
        weights = np.full((len(windows.values), components), 1 / components)
        if components == 1:
            return cls(basis, weights, rank, law, rough)
        mixtures = cls(_spread(basis, components), weights, rank, law, rough)
        for _ in range(iterations):
            mixtures = mixtures.refitted(windows)
        return mixtures

    def at_scales(self) -> ScaleMixtures:
        """As a table, which gives likelihoods and estimates."""
        signal, scales, chances = self.basis.signal, *np.array([self.law.scales, self.law.weights])
        if self.rough:
            signal = np.where(signal < _LEAST_SIGNAL, 0, signal)
            scales, chances = _merged(scales, chances, signal[:, :, :1] * scales < _LEAST_DISTINCT)
        variances = scales[..., None] * signal[:, :, None]
        if self.rank is not None:
            variances[..., self.rank :] = signal[:, :, None, self.rank :]
        with np.errstate(divide="ignore"):
            return ScaleMixtures(self.basis, variances, np.log(self.weights[:, :, None] * chances))

    def refitted(self, windows: Windows) -> Self:
        """After one more round of expectation maximisation, on these windows."""
        responsibilities = self.at_scales().responsibilities(windows)
        whitening = self.basis.whitening
        counts = responsibilities.sum(axis=(2, 3)).astype(np.float64)
        basis = whitening.diagonalise(whitening.moments(windows, responsibilities))
        # A component picks the windows whose noise happens to suit it, and would learn that noise.
        # Its eigenvalues stray from the pooled ones by about this much, by chance.
        chance = np.sqrt(len(windows.offsets) * np.maximum(1 / counts - 1 / windows.count, 1e-30))
        signal = basis.signal**2 / (basis.signal + _DOUBT * chance[:, :, None])
        weights = counts / counts.sum(axis=1, keepdims=True)
        return replace(self, basis=replace(basis, signal=signal), weights=weights)


def _merged(scales: Floats, chances: Floats, alike: Flags) -> tuple[Floats, Floats]:
    """The last of the leading scales that are `alike` stands for them all, at their mean."""
    total = np.cumsum(chances)
    last = np.arange(1, len(scales) + 1) == alike.sum(axis=-1, keepdims=True)
    return (
        np.where(last, np.cumsum(chances * scales) / total, scales),
        np.where(last, total, chances * ~alike),
    )


def _spread(pooled: Basis, components: int) -> Basis:
    signal = pooled.signal + 1e-3  # components with no signal at all would never part
    greatest, powers = signal[:, :, :1], np.geomspace(*_FIRST_POWERS, components)[:, None]
    return replace(pooled, signal=greatest * np.exp(powers * np.log(signal / greatest)))

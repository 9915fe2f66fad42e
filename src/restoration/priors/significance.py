"""Whether a window of coefficients holds a signal of interest (Goossens, 2010).

Clean windows x follow a Bessel K form. With the noise whitened, x is *insignificant* with
probability exp(-|x|² / 2T²), a soft test of |x| < T. That keeps each scale of the mixture Gaussian,
with a smaller variance and a smaller weight.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from iqa.checks import Floats
from restoration.priors._gsm_kernels import Singles
from restoration.priors._tree_kernels import LEAST_CHANCE
from restoration.priors.bessel import BesselK
from restoration.priors.gsm import Basis, ScaleMixtures, Whitening
from restoration.priors.windows import Windows
from restoration.transforms.base import Reals

# The multiplier, whose mean is 1, is gathered into the bins between these.
_EDGES = np.array([0, *np.exp(np.linspace(-4.5, 4.5, 7)), np.inf])
# Minus the log of the chance that a window is insignificant: float32 resolves no less, and more
# would change no gain.
_LEAST_SURPRISE, _MOST_SURPRISE = 1e-6, 40


@dataclass(frozen=True, eq=False)
class Significance:
    """The evidence for signal in each window of a batch of images."""

    shares: Floats
    """The prior probability that a window is significant, as (images,)."""
    ratios: Singles
    """A noisy window's density if it is significant, over that if not, as (images, rows, cols)."""

    @classmethod
    def of_band(cls, band: Reals, noise: Floats, threshold: float) -> Self:
        """Fit a prior to each image of a band, given the covariance of a square window's noise."""
        windows, whitening = Windows.of_band(band, math.isqrt(len(noise))), Whitening.of(noise)
        sigma = math.sqrt(max(noise[0, 0], 0))
        shapes = np.array([BesselK.fit(image, sigma=sigma).shape for image in band])
        basis = whitening.diagonalise(whitening.moments(windows))
        return cls.of_windows(windows, basis, shapes, threshold)

    @classmethod
    def of_windows(cls, windows: Windows, basis: Basis, shapes: Floats, threshold: float) -> Self:
        """Under Bessel K priors of these shapes. T is `threshold` times the root of the size."""
        multipliers, masses = _gamma_bins(shapes)
        variances = multipliers[:, None, :, None] * basis.signal[:, :, None]
        narrowing = 1 / (1 + variances / (threshold**2 * variances.shape[3]))
        insignificant = np.log(masses[:, None]) + np.log(narrowing).sum(axis=3) / 2
        logs = ScaleMixtures(
            basis,
            np.concatenate([variances, variances * narrowing], axis=1),
            np.concatenate([np.log(masses[:, None]), insignificant], axis=1),
        ).log_likelihoods(windows)

        shares = (1 - np.exp(insignificant).sum(axis=(1, 2))).clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
        odds = logs[:, 0] - logs[:, 1]
        np.expm1(odds.clip(_LEAST_SURPRISE, _MOST_SURPRISE, out=odds), out=odds)
        odds *= (1 / shares - 1).astype(np.float32)[:, None, None]
        return cls(shares, odds)


def _gamma_bins(shapes: Floats) -> tuple[Floats, Floats]:
    """The mean and the mass of each bin, for gamma distributions of mean 1."""
    shapes = shapes[:, None]
    masses = np.maximum(np.diff(special.gammainc(shapes, shapes * _EDGES)), 1e-30)
    means = np.diff(special.gammainc(shapes + 1, shapes * _EDGES)) / masses
    return means.clip(_EDGES[:-1], _EDGES[1:]), masses

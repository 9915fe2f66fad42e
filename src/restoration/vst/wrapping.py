"""Running a denoiser of white Gaussian noise on noise that depends on the signal."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from iqa.checks import Floats
from restoration.vst.base import Inverse, Stabiliser

UnitDenoiser: TypeAlias = Callable[[Floats], Floats]
"""Denoises a stack whose noise is white, with a standard deviation of 1."""

_MEAN_WINDOW = 49  # wide enough to bring back next to no noise
_PROBES, _PROBE_STEP, _RISK_SMOOTHING = 4, 0.25, 8.0
INVERSE_NAMES: dict[Inverse, str] = {
    "exact": "the exact unbiased inverse",
    "closed-form": "the closed-form approximation of the exact unbiased inverse",
    "asymptotic": "the asymptotically unbiased inverse",
    "algebraic": "the algebraic inverse",
    "mmse": "the minimum mean square error inverse, with errors from Monte Carlo SURE",
}


def denoise_stabilised(
    denoise: UnitDenoiser, stack: Floats, stabiliser: Stabiliser, inverse: Inverse = "exact"
) -> Floats:
    stabilised = stabiliser.forward(stack)
    denoised = denoise(stabilised)
    error = None
    if inverse == "mmse":
        error = estimate_error(denoise, stabilised, denoised, stabiliser.variance_at(denoised))
    return stabiliser.inverse(denoised, inverse, error=error)


def describe_stabilising(stabiliser: Stabiliser, inverse: Inverse = "exact") -> str:
    """Follows the name of the denoiser in a methods section."""
    return f", applied between {stabiliser.describe()} and {INVERSE_NAMES[inverse]}"


def keeping_local_means(denoise: UnitDenoiser) -> UnitDenoiser:
    """The same denoiser, but giving back whatever it takes from the mean of a wide window."""

    def corrected(stack: Floats) -> Floats:
        denoised = denoise(stack)
        lost = np.subtract(stack, denoised)
        ndimage.uniform_filter(lost, _MEAN_WINDOW, output=lost, axes=(1, 2))
        lost += denoised
        return np.asarray(lost)

    return corrected


def estimate_error(
    denoise: UnitDenoiser, noisy: Floats, denoised: Floats, variance: Floats
) -> Floats:
    """Each pixel's root-mean-square error, by Stein's unbiased risk estimate.

    How far a result follows its own pixel is found by disturbing all pixels at once, with random
    signs that are the same on every call. One pixel's estimate is far too noisy, so it is smoothed.
    """
    rng, following = np.random.default_rng(0), np.zeros(noisy.shape)
    for _ in range(_PROBES):
        signs = rng.choice([-1.0, 1.0], noisy.shape[1:])
        following += signs * (denoise(noisy + _PROBE_STEP * signs) - denoised)
    following /= _PROBES * _PROBE_STEP
    risk = (denoised - noisy) ** 2 + variance * (2 * following - 1)
    smooth = ndimage.gaussian_filter(risk, _RISK_SMOOTHING, axes=(1, 2))
    return np.asarray(np.sqrt(np.maximum(smooth, 0)))

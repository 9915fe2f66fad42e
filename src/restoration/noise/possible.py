"""Whether an image could have come from a law of noise."""

import math

import numpy as np

from iqa.checks import Floats
from iqa.errors import warn
from restoration.noise.base import SignalDependentNoise
from restoration.noise.limits import ClippedNoise
from restoration.noise.photon import PhotonNoise

_STDS, _STRAY_SHARE, _ROUNDING = 6, 0.01, 1e-3


def warn_of_impossible(noisy: Floats, noise: SignalDependentNoise) -> None:
    """A restored image keeps within what the law allows, so all beyond that would be lost."""
    low, high = noise.limits if isinstance(noise, ClippedNoise) else (-math.inf, math.inf)
    darkest, least, greatest = noise.domain[0], float(noisy.min()), float(noisy.max())
    if least < darkest:
        # A fitted offset may be off by part of a photon, which leaves every empty pixel below it.
        photon = noise.quantum if isinstance(noise, PhotonNoise) else 0
        low = max(low, darkest - photon - _STDS * math.sqrt(noise.variance([darkest])[0]))
    slack = _ROUNDING * (greatest - least)
    low, high = low - slack, high + slack
    if low <= least and greatest <= high:
        return
    # The words do not vary with the image, so that Python shows them once.
    if np.mean(noisy < min(low, darkest)) > _STRAY_SHARE:
        warn(
            f"Many pixels lie far below {darkest:.4g}, where this {noise.kind} noise has no "
            "signal, and what they show may be lost. Unless they are padding, correct the model's "
            "offset, or choose another model, as for Hounsfield units."
        )
    elif np.mean((noisy < low) | (noisy > high)) > _STRAY_SHARE:
        warn(
            f"Many pixels lie beyond where this {noise.kind} noise is clipped, and what they show "
            "may be lost. Unless they are padding, correct the model's clip."
        )

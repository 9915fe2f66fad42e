"""Shrinking a transform's coefficients one at a time. The rules are in `shrinkage`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from restoration.denoise.multiscale import AnyTransform, MultiscaleDenoiser, Subbands
from restoration.denoise.shrinkage.bessel import Curve, bessel_map, bessel_mmse
from restoration.denoise.shrinkage.probshrink import signal_probability
from restoration.denoise.shrinkage.thresholds import (
    bivariate_gain,
    hard_gain,
    local_mean,
    signal_std,
    soft_gain,
)
from restoration.priors.bessel import BesselK
from restoration.priors.laplace import GeneralisedLaplace
from restoration.transforms.base import Reals
from restoration.transforms.dual_tree import DualTree

# In σ, for a real and for a complex coefficient. Noise alone passes either as rarely: 0.27 %.
_HARD_THRESHOLDS = {1: 3.0, 2: 3.44}
_BIVARIATE_WINDOW, _PROBSHRINK_WINDOW = 7, 5
# Large magnitudes cluster, so neighbours tell less than as many independent ones would.
_NEIGHBOUR_WORTH = 0.3
_QUIETEST = 1e-6  # float32 rounding adds about this much noise to a band that has none

_NAMES = {
    "hard": "hard thresholding",
    "soft": "soft thresholding (Chang et al., 2000)",
    "bivariate": "bivariate shrinkage (Şendur and Selesnick, 2002)",
    "probshrink": "ProbShrink (Pižurica and Philips, 2006)",
    "bessel-map": "MAP estimation under a Bessel K prior (Goossens, 2010)",
    "bessel-mmse": "MMSE estimation under a Bessel K prior (Goossens, 2010)",
}


class WaveletShrinkage(MultiscaleDenoiser):
    """Shrinks each coefficient of a multiresolution transform toward zero.

    Each band is judged against its own share of the noise, so correlated noise needs no tuning.
    """

    kind = "wavelet"

    rule: Literal["hard", "soft", "bivariate", "probshrink", "bessel-map", "bessel-mmse"] = (
        "bivariate"
    )
    """`hard` and `soft` have one threshold for a band. `bivariate` and `probshrink` also look at a
    coefficient's neighbours, and do best. The `bessel` rules fit a prior to each band."""
    transform: AnyTransform = DualTree()
    """The multiresolution transform."""

    def estimate(self, noisy: Subbands) -> list[Reals]:
        rule = _RULES[self.rule]
        bands = noisy.frame.bands
        # Twins are estimated together, when the first of them comes up.
        firsts = [
            index
            for index, band in enumerate(bands)
            if not band.is_lowpass and (band.twin is None or index < band.twin)
        ]
        clean = list(noisy.values)
        for first, estimates in zip(firsts, noisy.share(partial(rule, noisy), firsts), strict=True):
            for band, values in zip(_parts(noisy, first), estimates, strict=True):
                clean[band] = values
        return clean

    def describe_algorithm(self) -> str:
        return f"{_NAMES[self.rule]} in {self.transform.describe()}"


def _hard(noisy: Subbands, band: int) -> list[Reals]:
    threshold = _HARD_THRESHOLDS[len(_parts(noisy, band))]
    return _scaled(noisy, band, hard_gain(_power(noisy, band), threshold))


def _soft(noisy: Subbands, band: int) -> list[Reals]:
    power = _power(noisy, band)
    variance = np.stack([image.mean(keepdims=True) for image in power]) / len(_parts(noisy, band))
    return _scaled(noisy, band, soft_gain(power, 1 / signal_std(variance)))


def _bivariate(noisy: Subbands, band: int) -> list[Reals]:
    parts, power = _parts(noisy, band), _power(noisy, band)
    variance = local_mean(power, _window(noisy, band, _BIVARIATE_WINDOW)) / len(parts)
    parent_power = sum(
        (noisy.frame.parents(noisy.values, part) / _noise_std(noisy, parent)) ** 2
        for part in parts
        if (parent := noisy.frame.bands[part].parent) is not None
    )
    return _scaled(noisy, band, bivariate_gain(power, parent_power, variance))


def _probshrink(noisy: Subbands, band: int) -> list[Reals]:
    parts = _parts(noisy, band)
    window = _window(noisy, band, _PROBSHRINK_WINDOW / math.sqrt(len(parts)))
    others = math.prod(window) * len(parts) - 1
    magnitudes = np.abs(_by_image(noisy, band))
    sums = (others + 1) * local_mean(magnitudes.mean(axis=1, keepdims=True), window)
    activities = (sums - magnitudes) / max(others, 1)
    neighbours = _NEIGHBOUR_WORTH * others / _redundancy(noisy, band)
    gains = np.stack(
        [
            signal_probability(own, activity, GeneralisedLaplace.fit(own, sigma=1), neighbours)
            for own, activity in zip(magnitudes, activities, strict=True)
        ],
        axis=1,
    )
    return [noisy.values[part] * gain for part, gain in zip(parts, gains, strict=True)]


def _bessel(curve: Callable[[BesselK, float], Curve], noisy: Subbands, band: int) -> list[Reals]:
    parts, images = _parts(noisy, band), _by_image(noisy, band)
    clean = np.stack([curve(BesselK.fit(image, sigma=1), 1)(image) for image in images], axis=1)
    return [values * _noise_std(noisy, part) for part, values in zip(parts, clean, strict=True)]


_RULES: dict[str, Callable[[Subbands, int], list[Reals]]] = {
    "hard": _hard,
    "soft": _soft,
    "bivariate": _bivariate,
    "probshrink": _probshrink,
    "bessel-map": partial(_bessel, bessel_map),
    "bessel-mmse": partial(_bessel, bessel_mmse),
}


def _parts(noisy: Subbands, band: int) -> list[int]:
    twin = noisy.frame.bands[band].twin
    return [band] if twin is None else [band, twin]


def _noise_std(noisy: Subbands, band: int) -> float:
    return max(noisy.noise_std(band), _QUIETEST)


def _in_noise_units(noisy: Subbands, band: int) -> Reals:
    return noisy.values[band] * (1 / _noise_std(noisy, band))


def _by_image(noisy: Subbands, band: int) -> Reals:
    """In units of the noise, of shape (images, parts, rows, cols)."""
    return np.stack([_in_noise_units(noisy, part) for part in _parts(noisy, band)], axis=1)


def _power(noisy: Subbands, band: int) -> Reals:
    """The squared magnitude, real or complex, with each part in units of its own noise."""
    return np.asarray(sum(_in_noise_units(noisy, part) ** 2 for part in _parts(noisy, band)))


def _scaled(noisy: Subbands, band: int, gain: Reals) -> list[Reals]:
    return [noisy.values[part] * gain for part in _parts(noisy, band)]


def _window(noisy: Subbands, band: int, side: float) -> tuple[int, int]:
    """A window that tells as much as `side` × `side` independent coefficients, if one fits."""
    odd = int(side * math.sqrt(_redundancy(noisy, band)) + 1e-6) // 2 * 2 + 1
    rows, cols = (min(odd, length - 1 + length % 2) for length in noisy.frame.bands[band].shape)
    return rows, cols


def _redundancy(noisy: Subbands, band: int) -> float:
    """How many neighbouring coefficients count as one, because their noise is correlated."""
    covariance = noisy.noise_covariance(band, window=_BIVARIATE_WINDOW)
    variance = max(float(covariance[0, 0]), _QUIETEST**2)
    return max(float(np.sum((covariance / variance) ** 2)) / len(covariance), 1)

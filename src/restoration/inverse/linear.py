"""Deconvolution by one gain for each frequency."""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft, ndimage

from iqa.checks import Floats
from iqa.geometry import half
from iqa.quantities import Number
from restoration.inverse.periodic import Observation, PeriodicDeblurrer
from restoration.inverse.system import System

_NEIGHBOURHOOD = 9  # frequencies along each side of the window in which the power law is mended
_TRUST_IN_LAW = 0.1
_LEAST_SHARE_OF_LAW = 0.2
_WEIGHT_RANGE, _BISECTIONS = (0.25, 1e6), 14  # about the likeliest weight
_LEAST_SINGULAR_VALUE = 1e-6
_LEAST_DROPPED = 0.05
_MOST_EXCESS_ERROR = 1.1


class WienerDeconvolution(PeriodicDeblurrer):
    """The linear filter of least squared error, for a scene's spectrum estimated from the image.

    A power law is fitted by maximum likelihood, and then mended where nearby frequencies agree
    that it is wrong.
    """

    kind = "wiener-deconvolution"

    def deconvolve(self, observed: Observation) -> Floats:
        return _wiener(observed, _mended_power(observed))

    def describe_algorithm(self) -> str:
        return "Wiener deconvolution (the scene's spectrum estimated from each image)"


class Tikhonov(PeriodicDeblurrer):
    """Least squares, with a penalty on the squared differences between neighbouring pixels."""

    kind = "tikhonov"

    weight: Annotated[Number, Field(ge=1e-9, le=1e9)] | None = None
    """The penalty's weight. By default, that which leaves a residual as large as the noise."""

    def scene_level(self) -> float | None:
        return None if self.weight is None else 1 / self.weight

    def deconvolve(self, observed: Observation) -> Floats:
        weight = self.weight or _discrepancy_weight(observed)
        return _wiener(observed, observed.system.power_law(2) / weight)

    def describe_algorithm(self) -> str:
        weight = f"{self.weight:g}" if self.weight else "by the discrepancy principle"
        return f"first-order Tikhonov deconvolution (weight {weight})"


class TruncatedSVD(PeriodicDeblurrer):
    """Inverts the blur at the frequencies that it passes best, and drops the others."""

    kind = "tsvd"

    threshold: Annotated[Number, Field(ge=_LEAST_SINGULAR_VALUE, le=1)] | None = None
    """The least modulation transfer to invert. By default, from generalised cross-validation."""

    def deconvolve(self, observed: Observation) -> Floats:
        system = observed.system
        kept = _singular_values(system) >= (self.threshold or _validated_threshold(observed))
        scene = np.zeros_like(observed.spectrum)
        np.divide(observed.spectrum, system.transfer, out=scene, where=kept)
        return np.asarray(fft.irfft2(scene, system.grid))

    def describe_algorithm(self) -> str:
        where = f"at {self.threshold:g}" if self.threshold else "by generalised cross-validation"
        return f"deconvolution by a singular value decomposition (truncated {where})"


def _wiener(observed: Observation, scene_power: Floats) -> Floats:
    system = observed.system
    gains = scene_power / (system.passed * scene_power + system.noise_power)
    return np.asarray(fft.irfft2(observed.spectrum * system.transfer.conj() * gains, system.grid))


def _mended_power(observed: Observation) -> Floats:
    system, law = observed.system, observed.scene_power()
    # One step of Fisher scoring, for a factor on the law in each neighbourhood.
    expected = system.passed * law + system.noise_power
    share = system.passed * law / expected
    score = _local_mean(share * (observed.periodogram / expected - 1), system)
    information = _local_mean(share**2, system) + _TRUST_IN_LAW
    return np.asarray(law * np.maximum(1 + score / information, _LEAST_SHARE_OF_LAW))


def _local_mean(values: Floats, system: System) -> Floats:
    """Over the full spectrum, so that the windows run on across the half's edges."""
    opposite = np.roll(values[::-1], 1, axis=0)[:, (system.grid[1] - 1) // 2 : 0 : -1]
    return half(ndimage.uniform_filter(np.hstack([values, opposite]), _NEIGHBOURHOOD, mode="wrap"))


def _discrepancy_weight(observed: Observation) -> float:
    """Morozov's principle. The lower bound holds if the noise is stronger than we were told."""
    system = observed.system
    energy = system.whitened_energy(observed.spectrum)
    ratios = system.passed * system.power_law(2) / system.noise_power
    level, _ = system.fit_power_law(observed.periodogram, [2])
    low, high = (factor / level for factor in _WEIGHT_RANGE)
    for _ in range(_BISECTIONS):
        weight = math.sqrt(low * high)
        too_smooth = np.vdot(energy, (weight / (weight + ratios)) ** 2) > observed.discrepancy
        low, high = (low, weight) if too_smooth else (weight, high)
    return math.sqrt(low * high)


@lru_cache(maxsize=4)
def _singular_values(system: System) -> Floats:
    """Rounded, so that values that are equal by symmetry are kept or dropped together."""
    return np.sqrt(system.passed).round(10)


class _Truncations:
    """Sums over the frequencies that are dropped, for each singular value as the threshold."""

    def __init__(self, system: System) -> None:
        self.values, self._ranks = np.unique(_singular_values(system).ravel(), return_inverse=True)
        self._shares = system.multiplicity / np.prod(system.grid)
        self.dropped_noise = self.mean_dropped(system.whitened_power) / system.whitened_variance
        amplified = system.noise_power / np.maximum(system.passed, _LEAST_SINGULAR_VALUE**2)
        by_rank = np.bincount(self._ranks, (self._shares * amplified).ravel())
        self.amplified_noise = np.cumsum(by_rank[::-1])[::-1]

    def mean_dropped(self, power: Floats) -> Floats:
        by_rank = np.bincount(self._ranks, (self._shares * power).ravel())
        return np.append(0.0, np.cumsum(by_rank[:-1]))


_truncations = lru_cache(maxsize=4)(_Truncations)


def _validated_threshold(observed: Observation) -> float:
    system, cuts = observed.system, _truncations(observed.system)
    residual = cuts.mean_dropped(observed.periodogram / system.noise_power)
    # Cross-validation judges the noise by what is dropped. Where that is too little, the known
    # variance gives the same expected score (Mallows, 1973).
    scores = residual + 2 * system.whitened_variance * (1 - cuts.dropped_noise)
    enough = cuts.dropped_noise >= _LEAST_DROPPED
    np.divide(residual, cuts.dropped_noise**2, out=scores, where=enough)
    # Its minimum is flat, and now and then lies where the noise would swamp the scene.
    errors = cuts.amplified_noise + cuts.mean_dropped(observed.scene_power())
    errors[cuts.values < _LEAST_SINGULAR_VALUE] = np.inf
    scores[errors > _MOST_EXCESS_ERROR * errors.min()] = np.inf
    return float(cuts.values[scores.argmin()])

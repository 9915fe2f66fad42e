"""The mean and variance of a noise model, at levels close enough to join by straight lines.

The levels depend on the model alone, so one table serves every image.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from iqa.checks import Flags, Floats
from iqa.quantities import LARGEST
from restoration.noise.base import SignalDependentNoise
from restoration.vst.polyline import rising

_PROBES = np.geomspace(1 / LARGEST, LARGEST, 601)
_MOST_ROUNDS, _MOST_LEVELS = 40, 50_000
_VARIANCE_STEP = 0.015  # relative
_SHORTEST, _NEGLIGIBLE, _MEAN_ERROR = 0.02, 0.002, 1e-4  # in standard deviations


class Survey(NamedTuple):
    """Clean levels, and the moments of their noisy values. The means rise strictly."""

    levels: Floats
    means: Floats
    variances: Floats

    def at(self, chosen: Flags) -> "Survey":
        return Survey(*(column[chosen] for column in self))

    def steps(self) -> Floats:
        """From each mean to the next, in standard deviations; 0 where there is no noise."""
        std = np.sqrt(np.maximum(self.variances[:-1], self.variances[1:]))
        return np.asarray(np.abs(np.diff(self.means)) / np.where(std > 0, std, np.inf))


@lru_cache(maxsize=16)
def survey(noise: SignalDependentNoise) -> Survey:
    low, high = noise.domain
    anchor = low if np.isfinite(low) else 0
    probes = anchor + np.concatenate([-_PROBES, [0], _PROBES])
    found = _measure(noise, np.unique(probes.clip(low, high)))
    doubtful = np.ones(len(found.levels) - 1, bool)
    for _ in range(_MOST_ROUNDS):
        if not doubtful.any() or len(found.levels) > _MOST_LEVELS:
            break
        found, doubtful = _halved(noise, found, doubtful)

    steps = found.steps()
    travelled = np.cumsum(np.minimum(steps, 1)) // _NEGLIGIBLE
    kept = np.append(True, np.diff(travelled, prepend=0) > 0)
    kept[:-1] |= steps > _NEGLIGIBLE
    kept |= found.variances == 0
    kept[-1] = True
    found = found.at(kept)
    return found.at(rising(found.means))


def _measure(noise: SignalDependentNoise, levels: Floats) -> Survey:
    return Survey(levels, noise.mean(levels), noise.variance(levels))


def _halved(noise: SignalDependentNoise, found: Survey, gaps: Flags) -> tuple[Survey, Flags]:
    """Add the middles of some gaps, and tell which of the new gaps are still too wide."""
    left = np.flatnonzero(gaps)
    middle = _measure(noise, (found.levels[left] + found.levels[left + 1]) / 2)
    before, after = found.means[left], found.means[left + 1]
    rounding = 1e-12 * np.maximum(np.abs(before), np.abs(after))
    bow = np.abs(middle.means - (before + after) / 2)
    bent = bow > _MEAN_ERROR * np.sqrt(middle.variances) + rounding
    finer = Survey(*(np.insert(a, left + 1, b) for a, b in zip(found, middle, strict=True)))

    wide = np.zeros(len(finer.levels) - 1, bool)
    first_halves = left + np.arange(len(left))
    wide[first_halves] = wide[first_halves + 1] = bent
    steps, variances = finer.steps(), finer.variances
    wide &= (steps > _NEGLIGIBLE) | (variances[:-1] + variances[1:] == 0)
    changing = np.abs(np.diff(variances)) > _VARIANCE_STEP * variances[1:]
    # What happens at one level is felt by its neighbours, so gaps may only widen gradually.
    beside = np.pad(np.where(steps > 0, steps, np.inf), 1, constant_values=np.inf)
    abrupt = steps > 3 * np.minimum(beside[:-2], beside[2:])
    wide |= (changing | abrupt) & (steps > _SHORTEST)
    divisible = np.diff(finer.levels) > 1e-12 * np.abs(finer.levels[1:]) + _PROBES[0] / 100
    return finer, wide & divisible

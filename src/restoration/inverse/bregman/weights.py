"""How hard each coefficient is penalised, from the noise and the blur."""

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from iqa.checks import Floats, Shape
from restoration.inverse.bregman.priors import TINY, FramePrior, Prior, squared
from restoration.transforms.base import Reals

_TV_WEIGHT = 2.0
_FRAME_WEIGHT = 1.8
_LEAST_GAIN = 0.4  # of the blur's mean gain: a band that the blur erases still needs a penalty
_LEAST_POWER = 1e-3
_KNEE = 0.5  # the activity, over a band's uncertainty, that halves a weight
_WINDOW = 3


def tv_weight(gain: Floats) -> float:
    return _TV_WEIGHT * float(np.sqrt(gain.mean()))


class Weights:
    """A group's weight is a multiple of the standard deviation with which noise alone pulls on it.

    So one constant serves every blur and spectrum. `gain` is the blur's squared modulus, and
    `power` the noise's spectrum, with a mean near 1. `scale` multiplies all weights.
    """

    def __init__(self, prior: Prior, gain: Floats, power: Floats, scale: float) -> None:
        self._prior, self._weights, self._knees = prior, [scale * tv_weight(gain)], []
        if isinstance(prior, FramePrior):
            white = _group_powers(prior, np.ones(gain.shape))
            passed, noise = (
                white if np.all(each == 1) else _group_powers(prior, each) for each in (gain, power)
            )
            precision = (passed / white + _LEAST_GAIN * gain.mean()) / (
                noise / white + _LEAST_POWER
            )
            weights = np.where(prior.free, 0, _FRAME_WEIGHT * np.sqrt(white * precision))
            self._weights = (scale * weights).tolist()
            self._knees = (_KNEE * np.sqrt(white / precision)).tolist()

    def at(
        self, pilot: Reals | None, stds: Reals | None, shares: Reals | None, workers: int
    ) -> list[Reals]:
        """The weights, lowered in a frame wherever a `pilot` estimate is busy.

        Where the noise varies, `stds` is its map and `shares` scales the weights.
        """
        prior, weights = self._prior, []
        groups = prior.analyse(pilot, workers) if self._knees and pilot is not None else None
        for index, weight in enumerate(self._weights):
            level = np.ones((), np.float32) if stds is None else prior.at_group(stds, index)
            if groups:
                local = ndimage.uniform_filter(
                    squared(groups[index]), _WINDOW, mode="wrap", axes=(1, 2)
                )
                level = level + np.sqrt(np.maximum(local, 0)) / self._knees[index]
            if shares is not None:
                level = level / prior.at_group(shares, index)
            weights.append(np.asarray(weight / level, np.float32))
        return weights


def _group_powers(prior: Prior, power: Floats) -> Floats:
    """The mean squared magnitude of each group, for an image with exactly this spectrum."""
    image = fft.irfft2(np.sqrt(power) * _phases(prior.grid), prior.grid, norm="ortho")
    groups = prior.analyse(image[None].astype(np.float32))
    return np.array([float(squared(group).mean()) + TINY for group in groups])


@lru_cache(maxsize=4)
def _phases(grid: Shape) -> Floats:
    waves = fft.rfft2(np.random.default_rng(0).standard_normal(grid))
    return np.asarray(waves / np.abs(waves))

"""Any noise, as the Gaussian noise that stands for it near an estimate."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from iqa.checks import Floats
from restoration.noise.base import SignalDependentNoise
from restoration.noise.gaussian import UNIT_WHITE, StationaryNoise
from restoration.noise.limits import ClippedNoise
from restoration.vst.polyline import Polyline
from restoration.vst.survey import survey

_WINDOW = 5
_SATURATED = 0.2  # a mean within this many standard deviations of its limit hardly moves


@dataclass(frozen=True, eq=False)
class Observation:
    """A batch of blurred images plus `stds` times `texture`, a noise of unit variance."""

    data: Floats
    stds: Floats
    """For each pixel, or of shape (images, 1, 1)."""
    texture: StationaryNoise = UNIT_WHITE


def linearised(noisy: Floats, noise: SignalDependentNoise, near: Floats | None) -> Observation:
    """A step of Fisher scoring: follow the tangent of the noise's mean back to the clean values.

    The result is unbiased if `near` is the blurred clean image. Where clipping flattens the mean,
    its variance grows, and the prior takes over.
    """
    law = _law(noise)
    if isinstance(noise, ClippedNoise):  # the tangent there is flat, and would lead far astray
        noisy = noisy.clip(*noise.limits)
    if near is None:
        near = law.level(ndimage.uniform_filter(noisy, _WINDOW, axes=(1, 2)))
    near = near.clip(law.lowest, law.highest)
    # A variance that followed a pixel's own noise would favour the pixels that came out low.
    around = ndimage.uniform_filter(near, _WINDOW, axes=(1, 2)).clip(law.lowest, law.highest)
    slopes = law.slope(near)
    stds = np.sqrt(law.variance(around) / (law.slope(around) * slopes))
    return Observation(near + (noisy - law.mean(near)) / slopes, stds)


class _Law:
    """Tables of the noise's moments, and the levels between which its mean tells them apart."""

    def __init__(self, noise: SignalDependentNoise) -> None:
        found = survey(noise)
        levels, means, variances = found
        self.mean, self.variance = Polyline(levels, means), Polyline(levels, variances)
        self.slope = Polyline((levels[1:] + levels[:-1]) / 2, np.diff(means) / np.diff(levels))
        steps = found.steps()
        self.lowest, self.highest = (
            float(np.interp(_SATURATED, np.append(0, np.cumsum(steps[::way])), levels[::way]))
            for way in (1, -1)
        )
        telling = np.unique(levels.clip(self.lowest, self.highest))
        self.level = Polyline(self.mean(telling), telling)


_law = lru_cache(maxsize=16)(_Law)

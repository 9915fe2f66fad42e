"""What the filter needs to know of noise that depends on the signal.

The filter estimates the mean of the noisy values, which clipping or a magnitude moves away from
the clean value. So the variance is taken as a function of that mean, which is undone at the end.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from iqa.checks import Floats
from iqa.quantities import LARGEST
from restoration.noise.base import SignalDependentNoise
from restoration.vst.choice import stabiliser_for
from restoration.vst.polyline import Polyline
from restoration.vst.survey import survey

_WINDOW = 3
_LEAST_COUNT = 0.25


class Levels:
    """Tables of one law of noise."""

    def __init__(self, noise: SignalDependentNoise) -> None:
        levels, means, variances = survey(noise)
        # A few pixels without a photon do not show that there is no noise. The variance's slope
        # is what one photon adds, and has a like meaning at a clipping point.
        slopes = np.diff(variances) / np.diff(means)
        least = _LEAST_COUNT * np.append(slopes, slopes[-1]) ** 2
        self.variance = Polyline(means, np.maximum(variances, least))
        self._means = means[0], means[-1]
        self._clean, self._range = None, noise.domain
        if not np.array_equal(levels, means):
            self._clean = Polyline(means, levels)
            # Far beyond a clipping point levels cannot be told apart. Stop where stabilisers do.
            low, high = stabiliser_for(noise, "general").inverse([-LARGEST, LARGEST])
            self._range = low, high

    def rough_variance(self, noisy: Floats) -> Floats:
        """From local means, before there is an estimate."""
        local, window = noisy.clip(*self._means), np.full(_WINDOW, 1 / _WINDOW)
        for axis in (-2, -1):  # not by running sums, whose rounding would fill empty regions
            local = ndimage.correlate1d(local, window, axis)
        return self.variance(local)

    def clean(self, means: Floats) -> Floats:
        """The clean values whose noisy values have these means."""
        return (self._clean(means) if self._clean else means).clip(*self._range)


@lru_cache(maxsize=16)
def levels_of(noise: SignalDependentNoise) -> Levels:
    return Levels(noise)

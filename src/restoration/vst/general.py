"""The transform for any noise model: the integral of 1 over its standard deviation."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from iqa.checks import Flags, Floats
from restoration.noise.base import SignalDependentNoise
from restoration.vst.base import Inverse, Moments, Stabiliser
from restoration.vst.polyline import Polyline
from restoration.vst.survey import Survey, survey

_OVERSHOOT = 8  # standard deviations by which noisy values may pass the extreme means
_ZERO_AS_SHARE = 0.03
_LEAST_SHARE = 0.2  # just too little to alter the transform of photon counts


class GeneralStabiliser(Stabiliser):
    """Serves any model, since it needs only the mean and the variance at each level.

    Under multiplicative noise it is a logarithm, which zero does not have. A pixel of zero then
    counts as a small share of its neighbours' mean, and the exact inverse allows for that.
    """

    def __init__(self, noise: SignalDependentNoise) -> None:
        super().__init__(noise)
        self._survey = found = survey(noise)
        stds, self._logarithmic = _effective_stds(found)
        self._logarithmic &= bool(np.isfinite(noise.domain[0]))
        margins = _OVERSHOOT * stds[[0, -1]]
        self._knots = np.r_[found.means[0] - margins[0], found.means, found.means[-1] + margins[1]]
        steps = np.r_[_OVERSHOOT, np.diff(found.means) / stds, _OVERSHOOT]
        self._heights = _summed_outward(steps, start=int(np.abs(found.means).argmin()) + 1)
        self._curve = Polyline(self._knots, self._heights)
        if self._logarithmic:
            _, (low, high) = self.moments(np.quantile(found.levels, [0.25, 0.75]))
            if abs(high - low) < 0.01 * high:  # the same at all levels, so it can be made just 1
                self._heights /= np.sqrt(high)
                self._curve = Polyline(self._knots, self._heights)

    def _forward(self, values: Floats) -> Floats:
        zero = self._survey.means[0]
        if self._logarithmic and values.ndim >= 2 and values.min() <= zero:
            nearby = values.clip(zero, self._knots[-1])
            for axis in (-2, -1):  # not by running sums, whose rounding would fill empty regions
                nearby = ndimage.correlate1d(nearby, np.full(5, 1 / 5), axis)
            values = self._without_zeros(values, nearby)
        return self._curve(values)

    def _forward_at_levels(self, values: Floats, chances: Floats) -> Floats:
        if self._logarithmic:
            values = self._without_zeros(values, np.sum(values * chances, axis=1, keepdims=True))
        return self._curve(values)

    def _without_zeros(self, values: Floats, means: Floats) -> Floats:
        zero = self._survey.means[0]
        return np.where(values > zero, values, zero + _ZERO_AS_SHARE * (means - zero))

    def _by_formula(self, denoised: Floats, kind: Inverse) -> Floats:
        return self._algebraic(denoised)

    @cached_property
    def _algebraic(self) -> Polyline:
        return Polyline(self._heights, self._knots)

    def _tabulate(self) -> Moments:
        # Quadrature is slow, but only has to find the transform's bias, which varies slowly.
        heights = self._heights[1:-1]
        few = _landmarks(heights)
        means, variances = self.moments(self._survey.levels[few])
        bias = np.interp(heights, heights[few], means - heights[few])
        variances = np.interp(heights, heights[few], variances)
        return Moments(self._survey.levels, heights + bias, variances)

    def describe(self) -> str:
        return "the transform that integrates the reciprocal of the noise's standard deviation"


def _effective_stds(found: Survey) -> tuple[Floats, bool]:
    """What to divide each gap between means by, and whether that tends to zero at the low end."""
    _, means, variances = found
    # Where the variance vanishes, as in the dark or at a clipping point, its slope keeps the
    # transform's own finite. For photon counts this term is Anscombe's 3/8.
    slopes = np.diff(variances) / np.diff(means)
    stds = np.sqrt((variances[:-1] + variances[1:]) / 2 + 3 / 8 * slopes**2)
    noisy = np.flatnonzero(stds)
    stds = np.interp(np.arange(len(stds)), noisy, stds[noisy])

    # The lowest values often come from higher levels, and carry their noise. If all levels reach
    # down that far, or none does, the noise scales with the level and sets no such floor.
    height = means - means[noisy[0]]
    falling = np.flatnonzero((height > 0) & (height < 3 * np.sqrt(variances)))
    scaling = not falling.size or falling[-1] == len(means) - 1
    if not scaling:
        top = falling[-1]
        stds[:top] = np.maximum(stds[:top], _LEAST_SHARE * np.sqrt(variances[top]))
    vanishing = scaling and variances[0] == 0 and stds[0] < 1e3 * (means[1] - means[0])
    rounding = 1e-10 * np.maximum(np.abs(means[:-1]), np.abs(means[1:]))
    return np.maximum(stds, rounding), bool(vanishing)


def _summed_outward(steps: Floats, *, start: int) -> Floats:
    """Running sums that are 0 at `start`, so that huge steps far from it cost no precision."""
    below = -np.cumsum(steps[:start][::-1])[::-1]
    return np.concatenate([below, [0.0], np.cumsum(steps[start:])])


def _landmarks(heights: Floats) -> Flags:
    """Every eighth level, and more where their spacing changes."""
    spacing = np.log(np.maximum(np.diff(heights), 1e-3))
    due = np.cumsum(1 / 8 + np.abs(np.diff(spacing)) / 2) // 1
    return np.concatenate([[True], np.diff(due, prepend=0) > 0, [True]])

"""Taking noise that varies with place or signal as the same everywhere."""

import math

import numpy as np
from scipy import ndimage

from iqa.checks import Floats
from iqa.quantities import LARGEST
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.gaussian import GaussianNoise, StationaryNoise
from restoration.noise.varying import VaryingNoise
from restoration.vst.base import require_possible
from restoration.vst.choice import is_silent
from restoration.vst.polyline import Polyline
from restoration.vst.survey import survey

AS_UNIFORM = ", taking the noise as uniform, with its mean variance"
"""Follows the name of a method in a methods section."""


def as_stationary(noise: Noise, image: Floats) -> StationaryNoise:
    """Noise with the same correlation, and the mean of the variance over this image."""
    if isinstance(noise, StationaryNoise):
        return noise
    if isinstance(noise, VaryingNoise):
        return noise.stationary().replace(sigma=math.sqrt(noise.variance(image).mean()))
    assert isinstance(noise, SignalDependentNoise)
    if is_silent(noise):
        return GaussianNoise(sigma=0)
    require_possible(image[None], noise)
    return GaussianNoise(sigma=mean_std(image[None], noise))


def mean_std(planes: Floats, noise: SignalDependentNoise) -> float:
    """The root of the noise's mean variance over one image, judged from local means."""
    _, means, variances = survey(noise)
    local = ndimage.uniform_filter(planes.clip(means[0], means[-1]), 5, axes=(1, 2))
    return float(np.sqrt(np.clip(Polyline(means, variances)(local).mean(), 0, LARGEST)))

"""What every estimator of noise returns."""

from dataclasses import dataclass
from typing import Literal

from iqa.checks import Floats
from restoration.noise.base import Noise

Model = Literal[
    "auto",
    "gaussian",
    "poisson",
    "poisson-gaussian",
    "speckle",
    "intensity-speckle",
    "film-grain",
    "rician",
    "curve",
    "correlated",
    "varying",
]
"""The kinds of noise that can be fitted."""


@dataclass(frozen=True, eq=False)
class MeasuredCurve:
    """The noise's standard deviation at several levels, before any model is fitted."""

    means: Floats
    """Of the noisy values, in increasing order."""
    stds: Floats
    errors: Floats
    """The standard error of each of `stds`."""


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """A noise model, and the measurements behind it."""

    noise: Noise
    curve: MeasuredCurve | None = None
    spectrum: Floats | None = None
    """The measured power, with zero frequency at ``shape // 2``. Its mean is the variance."""
    cautions: tuple[str, ...] = ()
    """Why the model may not fit."""

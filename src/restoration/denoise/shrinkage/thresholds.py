"""Rules with a threshold. Values are in units of their noise's standard deviation."""

import numpy as np
from scipy import ndimage

from restoration.transforms.base import Reals

_TINY = 1e-12


def hard_gain(power: Reals, threshold: float) -> Reals:
    """1 where the magnitude, whose square is `power`, is above the threshold; else 0."""
    return (power > threshold**2).astype(power.dtype)


def soft_gain(power: Reals, threshold: float | Reals) -> Reals:
    """The factor that takes the threshold off a magnitude, whose square is `power`."""
    return np.asarray(np.maximum(1 - threshold / np.sqrt(power + _TINY), 0))


def signal_std(mean_power: Reals) -> Reals:
    """What is left of a mean square without the noise. It is never quite zero."""
    return np.asarray(np.sqrt(np.maximum(mean_power - 1, _TINY)))


def bivariate_gain(power: Reals, parent_power: Reals | float, variance: Reals) -> Reals:
    """Shrink a coefficient less where its parent is large too (Şendur and Selesnick, 2002).

    `variance` is the mean square of the noisy coefficients nearby.
    """
    return soft_gain(power + parent_power, 3**0.5 / signal_std(variance))


def local_mean(values: Reals, window: tuple[int, int]) -> Reals:
    """Over the last two axes, which are periodic."""
    return ndimage.uniform_filter(values, window, mode="wrap", axes=(-2, -1))

"""What a panel does to the light that it is told to give: lag, unevenness, blur and glare."""

import math

import numpy as np

from iqa.checks import Floats, Shape
from observers.display.cosines import Singles, as_gains, from_cosines, log_blur, to_cosines


def lagged(light: Singles, *, response_time: float, dwell: float) -> Singles:
    """The mean luminance while each slice of ``(n, slices, rows, cols)`` is shown for `dwell`.

    Each pixel nears its aim exponentially, taking `response_time` from 10 % to 90 % of the way.
    The panel has settled on the first slice.
    """
    constants = dwell / response_time * math.log(9)
    left_at_end, left_on_average = math.exp(-constants), -math.expm1(-constants) / constants
    seen, reached = np.empty_like(light), light[:, 0]
    for index in range(light.shape[1]):
        aim = light[:, index]
        gap = reached - aim
        seen[:, index] = aim + left_on_average * gap
        reached = aim + left_at_end * gap
    return seen


def spread(shape: Shape, *, blur: float, glare: float, glare_radius: float) -> Floats:
    """The transfer function of blur and veiling glare, which keep the light. Lengths are pixels."""
    veil = np.exp(log_blur(shape, glare_radius))
    return np.asarray(np.exp(log_blur(shape, blur)) * (1 - glare + glare * veil))


class Unevenness:
    """A random gain of mean 1, with a white part and a part smoothed over `scale` pixels."""

    def __init__(self, shape: Shape, *, white: float, smooth: float, scale: float) -> None:
        power = np.exp(2 * log_blur(shape, scale))
        self._gains = as_gains(np.sqrt(white**2 + smooth**2 * power / power.mean()))
        self._variance = white**2 + smooth**2

    def gain(self, draws: Singles) -> Singles:
        """From standard normal draws. It is log-normal, so that light stays positive."""
        logarithm = from_cosines(self._gains * to_cosines(draws)) - self._variance / 2
        return np.asarray(np.exp(logarithm))

"""The Grayscale Standard Display Function of DICOM PS3.14.

It gives the luminance at each index of just-noticeable differences (JNDs). Outside the standard's
range it is continued, with steps of constant luminance below and of constant contrast above, so
that a deep black or a bright room can still be simulated.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from iqa.checks import Floats

DARKEST, BRIGHTEST = 0.05, 4000.0
"""The standard's range, in cd/m²."""

# PS3.14, section 7.1, in rising powers: a, c, e, g, m over 1, b, d, f, h, k; then A to I.
_NUMERATOR = (-1.3011877, 8.0242636e-2, 1.3646699e-1, -2.5468404e-2, 1.3635334e-3)
_DENOMINATOR = (1, -2.5840191e-2, -1.0320229e-1, 2.8745620e-2, -3.1978977e-3, 1.2992634e-4)
_INVERSE = (
    *(71.498068, 94.593053, 41.912053, 9.8247004, 0.28175407),
    *(-1.1878455, -0.18014349, 0.14710899, -0.017046845),
)
_FIRST, _LAST = 1.0, 1024.0  # 4000 cd/m² lies a little above the standard's last index, 1023


def _formula(index: ArrayLike) -> Floats:
    logarithm = np.log(index)
    return np.asarray(10 ** (polyval(logarithm, _NUMERATOR) / polyval(logarithm, _DENOMINATOR)))


_DARK_STEP = float(_formula(_FIRST + 1) - _formula(_FIRST))
_BRIGHT_STEP = float(np.log(_formula(_LAST) / _formula(_LAST - 1)))


def gsdf_luminance(index: ArrayLike) -> Floats:
    """The luminance in cd/m² at a JND index.

    >>> gsdf_luminance([1, 512]).round(3).tolist()
    [0.05, 130.065]
    """
    index = np.asarray(index, np.float64)
    below, above = np.minimum(index - _FIRST, 0), np.maximum(index - _LAST, 0)
    within = _formula(np.clip(index, _FIRST, _LAST))
    return np.asarray((within + below * _DARK_STEP) * np.exp(above * _BRIGHT_STEP))


def jnd_index(luminance: ArrayLike) -> Floats:
    """The JND index of a luminance in cd/m², by the standard's own inverse.

    That is a separate fit, so a round trip is off by up to a tenth of a JND.

    >>> round(float(jnd_index(350) - jnd_index(1)), 1)
    581.6
    """
    return _continued(lambda within: polyval(np.log10(within), _INVERSE), luminance)


def exact_index(luminance: ArrayLike) -> Floats:
    """The index at which `gsdf_luminance` gives this luminance."""
    return _continued(lambda within: np.interp(np.log(within), *_inverse_table()), luminance)


def _continued(inverse: Callable[[Floats], ArrayLike], luminance: ArrayLike) -> Floats:
    luminance = np.asarray(luminance, np.float64)
    low, high = _formula([_FIRST, _LAST])
    below = np.minimum(luminance - low, 0) / _DARK_STEP
    above = np.log(np.maximum(luminance / high, 1)) / _BRIGHT_STEP
    return np.asarray(inverse(np.clip(luminance, low, high)) + below + above)


@cache
def _inverse_table() -> tuple[Floats, Floats]:
    indices = np.geomspace(_FIRST, _LAST, 2**14)
    return np.log(_formula(indices)), indices


def gsdf_curve(shares: Floats, darkest: float, brightest: float) -> Floats:
    """The standard's luminances at shares of the way from one luminance to another."""
    first, last = jnd_index([darkest, brightest])
    return gsdf_luminance(first + shares * (last - first))

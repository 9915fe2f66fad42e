"""The eye's contrast sensitivity, after Barten (1999), with his values for a typical observer."""

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats

THRESHOLD = 3.0
"""The signal-to-noise ratio at which a pattern is just seen: Barten's k."""
INTEGRATION_TIME = 0.1
"""In seconds."""
SHARPEST = 0.5 / 60
"""The standard deviation of the eye's line-spread function with a small pupil, in degrees."""

_ABERRATION = 0.08 / 60  # degrees per mm of pupil
_LARGEST_FIELD, _MOST_CYCLES = 12.0, 15.0  # degrees and cycles over which the eye can integrate
_QUANTUM_EFFICIENCY = 0.03
_PHOTONS = 1.2274e6  # per second, square degree and troland
_NEURAL_NOISE = 3e-8  # second × square degree
_INHIBITION_ENDS = 7.0  # cycles/degree


def pupil_diameter(luminance: ArrayLike, field: float) -> Floats:
    """In mm, before a square field of this luminance and of this side in degrees."""
    return np.asarray(5 - 3 * np.tanh(0.4 * np.log10(np.multiply(luminance, (field / 40) ** 2))))


def contrast_sensitivity(
    frequency: ArrayLike, luminance: ArrayLike, *, field: float = 2.0, sharpest: float = SHARPEST
) -> Floats:
    """One over the modulation at which a grating is just seen with both eyes.

    Parameters
    ----------
    frequency : array_like
        In cycles/degree, above zero.
    luminance : array_like
        In cd/m², above zero. The pupil and the retina's illuminance follow it.
    field : float
        The side of the square grating, in degrees.
    sharpest : float
        The part of the eye's blur that does not depend on the pupil, in degrees.

    Examples
    --------
    >>> contrast_sensitivity(4, [1, 100]).round().tolist()
    [109.0, 357.0]
    """
    squared = np.square(np.asarray(frequency, np.float64))
    pupil = pupil_diameter(luminance, field)
    stiles_crawford = 1 - (pupil / 9.7) ** 2 + (pupil / 12.4) ** 4
    trolands = np.pi / 4 * pupil**2 * np.asarray(luminance) * stiles_crawford
    optics = np.exp(-2 * np.pi**2 * (sharpest**2 + (_ABERRATION * pupil) ** 2) * squared)
    per_area = 1 / field**2 + 1 / _LARGEST_FIELD**2 + squared / _MOST_CYCLES**2
    photon_noise = 1 / (_QUANTUM_EFFICIENCY * _PHOTONS * trolands)
    neural_noise = _NEURAL_NOISE / -np.expm1(-squared / _INHIBITION_ENDS**2)
    noise = 2 / INTEGRATION_TIME * per_area * (photon_noise + neural_noise)
    return np.asarray(optics / THRESHOLD / np.sqrt(noise))

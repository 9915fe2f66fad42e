"""What the eye passes on of the light that reaches it, in units of its own noise.

Barten's sensitivity S depends on frequency u and luminance L together. Written as a short sum
Σ fₖ(u) aₖ(L), it is applied as Σ fₖ ∗ Rₖ(L), where Rₖ = ∫ aₖ d ln L acts on each pixel alone. A
faint pattern on any luminance is then passed with the gain S(u, L) of that luminance. Nothing is
divided by a local mean, which would hold the lesion itself and depend on a neighbourhood's size.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from iqa.checks import Floats, Shape
from observers.display.barten import SHARPEST, THRESHOLD, contrast_sensitivity
from observers.display.cosines import (
    Singles,
    as_gains,
    from_cosines,
    log_blur,
    radial_frequencies,
    to_cosines,
)
from observers.display.gsdf import BRIGHTEST, DARKEST, exact_index, gsdf_luminance

TARGET_SIDE, TARGET_FREQUENCY = 2.0, 4.0
"""The standard target of DICOM PS3.14: a square grating, in degrees and cycles/degree."""

_ANCHOR = 100.0  # cd/m²
_DIMMEST, _BRIGHTEST = 1e-4, 1e6
_LOGS = np.linspace(np.log(_DIMMEST), np.log(_BRIGHTEST), 4097)
_COARSE = slice(None, None, 32)
_FREQUENCIES = np.geomspace(1e-3, 200, 1024)
_TERMS, _ROUNDS = 7, 10


class Eye:
    """The eye before slices of one shape, whose pixels each span `degrees`."""

    def __init__(self, shape: Shape, degrees: float) -> None:
        frequencies = radial_frequencies(shape) / degrees
        self.log_optics = log_blur(shape, SHARPEST / degrees)
        """The blur that acts on light, and so must be applied before `respond`."""
        rest_of_optics = np.exp(-2 * (np.pi * SHARPEST * frequencies) ** 2 - self.log_optics)
        # A unit grating on the target's (side / degrees)² pixels has this norm in unit noise.
        target_norm = TARGET_SIDE / degrees / np.sqrt(2)
        scale = rest_of_optics * THRESHOLD / (_anchor_response() * target_norm)
        filters, responses = _terms()
        self._filters = [
            as_gains(scale * np.interp(frequencies, _FREQUENCIES, one, left=0, right=0))
            for one in filters
        ]
        self._responses = responses.astype(np.float32)
        self._slopes = np.diff(responses, append=responses[:, -1:]).astype(np.float32)

    def respond(self, light: Singles) -> Singles:
        """The response to luminances in cd/m², to which noise of variance 1 is to be added."""
        place = np.log(np.clip(light, _DIMMEST, _BRIGHTEST))
        place -= float(_LOGS[0])
        place *= float(1 / (_LOGS[1] - _LOGS[0]))
        below = np.trunc(place)
        index, beyond = below.astype(np.intp), place - below
        spectra = np.zeros_like(light)
        for gains, values, slopes in zip(self._filters, self._responses, self._slopes, strict=True):
            response = slopes.take(index, mode="clip")
            response *= beyond
            response += values.take(index, mode="clip")
            spectra += gains * to_cosines(response)
        return from_cosines(spectra)


def target_dprime(dark: ArrayLike, bright: ArrayLike) -> Floats:
    """The ideal observer's d′ for the standard target, swinging between two close luminances."""
    return np.asarray(THRESHOLD * _target_response(dark, bright) / _anchor_response())


def _target_response(dark: ArrayLike, bright: ArrayLike) -> Floats:
    mean = np.maximum(np.add(dark, bright) / 2, _DIMMEST)
    modulation = np.subtract(bright, dark) / (2 * mean)
    return np.asarray(modulation * contrast_sensitivity(TARGET_FREQUENCY, mean, field=TARGET_SIDE))


def _anchor_response() -> float:
    """To the standard target at one JND from peak to peak."""
    return float(_target_response(*gsdf_luminance(exact_index(_ANCHOR) + np.array([-0.5, 0.5]))))


@cache
def _terms() -> tuple[Floats, Floats]:
    """Each fₖ at `_FREQUENCIES` and each Rₖ at `_LOGS`, by alternating least squares."""

    def sensitivity(frequencies: Floats, logs: Floats) -> Floats:
        luminance = np.exp(logs)
        return contrast_sensitivity(frequencies[:, None], luminance, field=TARGET_SIDE, sharpest=0)

    frequencies, logs = np.geomspace(0.03, 30, 48), _LOGS[_COARSE]
    table = sensitivity(frequencies, logs)
    care = np.where((logs > np.log(DARKEST)) & (logs < np.log(BRIGHTEST)), 1, 0.1)
    of_luminance = table[np.linspace(0, len(table) - 1, _TERMS).astype(int)].T
    for _ in range(_ROUNDS):
        of_frequency = np.linalg.qr(_fitted(table, of_luminance, care))[0]
        of_luminance = _fitted(table.T, of_frequency, 1)
    filters = _fitted(sensitivity(_FREQUENCIES, logs), of_luminance, care)
    gains = _fitted(sensitivity(frequencies, _LOGS).T, of_frequency, 1)
    responses = cumulative_trapezoid(gains.T, _LOGS, initial=0)
    return filters.T, np.asarray(responses - responses[:, [_LOGS.size // 2]])


def _fitted(rows: Floats, basis: Floats, care: Floats | float) -> Floats:
    """For each row, the mixture of the basis's columns that has the least relative error."""
    orthogonal, triangle = np.linalg.qr((care / rows)[..., None] * basis)
    wanted = (orthogonal * np.reshape(care, (-1, 1))).sum(axis=1)
    return np.asarray(np.linalg.solve(triangle, wanted[..., None])[..., 0], np.float64)

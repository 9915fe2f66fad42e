"""The filters of filtered backprojection. Frequencies are in cycles per detector cell."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import fft

from iqa.checks import Floats

FilterName = Literal["ramp", "shepp-logan", "cosine", "sinc", "hann"]

_WINDOWS: dict[str, Callable[[Floats], Floats]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "sinc": lambda f: np.sinc(2 * f),
    "hann": lambda f: np.cos(np.pi * f) ** 2,
}


def response(name: FilterName, frequency: Floats) -> Floats:
    """The ramp times the window. It repeats, because the detector is sampled."""
    folded = np.abs(frequency - np.round(frequency))
    return np.asarray(folded * _WINDOWS[name](folded))


def taps(name: FilterName, lags: Floats) -> Floats:
    """The inverse transform of `response` at whole lags: q/2π of Goossens (2010), table 6.1."""
    match name:
        case "ramp":
            return _ramp(lags)
        case "shepp-logan":
            return 2 / (np.pi**2 * (1 - 4 * lags**2))
        case "cosine":
            return (_ramp(lags - 0.5) + _ramp(lags + 0.5)) / 2
        case "sinc":
            return 1 / (np.pi**2 * np.where(lags % 2, np.inf, 1 - lags**2))
        case "hann":
            return (_ramp(lags - 1) + 2 * _ramp(lags) + _ramp(lags + 1)) / 4


def _ramp(lags: Floats) -> Floats:
    return np.asarray(np.sinc(lags) / 2 - np.sinc(lags / 2) ** 2 / 4)


def convolved(rows: Floats, kernel: Callable[[Floats], Floats]) -> Floats:
    """The last axis, zero beyond its ends, convolved with a function of the lag.

    Sampling a filter in space, not in frequency, is what keeps a reconstruction's mean.
    """
    cells = rows.shape[-1]
    length = fft.next_fast_len(2 * cells, real=True)
    lags = np.round(fft.fftfreq(length) * length)
    spectrum = fft.rfft(rows, length)
    spectrum *= fft.rfft(kernel(lags))
    return np.asarray(fft.irfft(spectrum, length)[..., :cells])

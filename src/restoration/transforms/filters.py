"""Orthogonal two-channel filter banks, and the all-pass filter that makes a Hilbert pair."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Self, TypeAlias

import numpy as np
import pywt
from numpy.typing import NDArray
from pydantic import AfterValidator

from iqa.checks import Floats
from iqa.errors import InputError, suggest

Spectrum: TypeAlias = NDArray[np.complex128]

_A, _B, _C = 0.08838834764832, 0.695879989034, 0.01122679215254
_FARRAS = (-_A, _A, _B, _B, _A, -_A, _C, _C)  # Abdelnour and Selesnick (2001)
_Q_SHIFT = (0.03516384, 0, -0.08832942, 0.23389032, 0.76027237, 0.58751830, 0, -0.11430184, 0, 0)
_ORTHOGONAL_FAMILIES = ("haar", "db", "sym", "coif")  # dmey is only roughly orthogonal


def _as_wavelet(given: str) -> str:
    name = given.strip().lower()
    families = [["farras"], *(pywt.wavelist(family) for family in _ORTHOGONAL_FAMILIES)]
    if any(name in family for family in families):
        return name
    ranges = [" to ".join(dict.fromkeys([family[0], family[-1]])) for family in families]
    if name in pywt.wavelist():
        raise InputError(
            f"'{name}' is not an orthogonal wavelet. Use sym8, or any of: {', '.join(ranges)}."
        )
    every = [member for family in families for member in family]
    guess = suggest(name, every, plural="wavelets").partition("Valid")[0]
    raise InputError(f"there is no wavelet '{name}'. {guess}Valid wavelets: {', '.join(ranges)}.")


WaveletName = Annotated[str, AfterValidator(_as_wavelet)]


@dataclass(frozen=True, eq=False)
class Bank:
    """A low-pass and a high-pass: ``out[i] = sum(taps[k] * signal[2 * i + start + k])``."""

    taps: Floats
    """Of shape (2, an even length)."""
    start: int

    def later(self) -> Self:
        """The same filters, one sample on."""
        return type(self)(self.taps, self.start + 1)

    def scaled(self, gain: float) -> Self:
        return type(self)(self.taps * gain, self.start)

    def responses(self, side: int, spacing: int) -> Spectrum:
        """Of both filters on an FFT of this length, with their taps `spacing` samples apart."""
        places = spacing * (self.start + np.arange(self.taps.shape[1]))
        turns = np.outer(places, np.arange(side)) % side / side
        return np.asarray(self.taps @ np.exp(2j * np.pi * turns))


@cache
def wavelet_bank(name: str, centre: float = 0.5) -> Bank:
    """Both filters lie as near to `centre` as they can, so that a parent covers its children."""
    low = _orthonormal(np.array(_FARRAS if name == "farras" else pywt.Wavelet(name).rec_lo))
    high = _mirror(low)
    low_start = round(centre - _middle(low))
    # Only an even shift between the two keeps them orthogonal.
    lag = 2 * round((centre - _middle(high) - low_start) / 2)
    before, after = max(-lag, 0), max(lag, 0)
    taps = np.stack([np.pad(low, (before, after)), np.pad(high, (after, before))])
    return Bank(taps, low_start - before)


@cache
def q_shift_banks() -> tuple[Bank, Bank]:
    """Kingsbury's (2001) ten-tap pair. The second lies half a sample after the first."""
    low = _orthonormal(np.array(_Q_SHIFT))
    first, second = (Bank(np.stack([taps, _mirror(taps)]), -4) for taps in (low, low[::-1]))
    return first, second


def all_pass_coefficients(order: int) -> Floats:
    """The q of Q(z) = B(z) / B(1/z), where B(z) = 1 + Σ q[m] z^(2m) (Goossens, 2010).

    They make Q, with one sample's delay, the nearest to a Hilbert transformer in least squares.

    Examples
    --------
    >>> all_pass_coefficients(1).round(6)
    array([-0.564718])
    """
    m = np.arange(1, order + 1)
    system = 1 / (4 * np.add.outer(m, m) - 3) + np.pi / 2 * np.eye(order)
    return np.asarray(np.linalg.solve(system, -1 / (4 * m - 3)), np.float64)


def all_pass_response(order: int, side: int) -> Spectrum:
    """Q(1/z), on the FFT of a band of this length that has been decimated by two."""
    delays = np.exp(-2j * np.pi * np.fft.fftfreq(side))
    polynomial = np.polynomial.polynomial.polyval(delays, [1, *all_pass_coefficients(order)])
    return np.asarray(polynomial / polynomial.conj())


def _mirror(low: Floats) -> Floats:
    return np.asarray(low[::-1] * (-1.0) ** np.arange(len(low)))


def _middle(taps: Floats) -> float:
    return float(np.arange(len(taps)) @ taps**2)


def _orthonormal(low: Floats) -> Floats:
    """The nearest taps that are orthonormal and stop the Nyquist frequency, to full precision.

    Published taps are rounded. One Newton step of least length removes the error that this leaves.
    """
    length = len(low)
    lags, signs = np.arange(0, length, 2), (-1.0) ** np.arange(length)
    padded, places = np.pad(low, length), length + np.arange(length)
    ahead, behind = padded[places + lags[:, None]], padded[places - lags[:, None]]
    errors = np.append(ahead @ low - (lags == 0), signs @ low)
    step = np.linalg.lstsq(np.vstack([ahead + behind, signs]), errors, rcond=1e-7)[0]
    return np.asarray(low - step)

"""The centred spectrum of a real image, and boxes of its frequencies.

Frequencies are signed whole cycles per image, from -(side // 2) to side // 2. An even side's
Nyquist wave is thus split between two of them, which get it a quarter turn apart. Masks then need
no special case there: what a wedge gains or loses by aliasing, its mirror image makes good.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Shape

Waves: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Box: TypeAlias = tuple[range, range]

NYQUIST_SHARE = (1 + 1j) / 2
"""Of the positive frequency. The negative one has its conjugate."""


def centred_box(shape: Shape, cutoff: float = math.inf) -> Box:
    """The frequencies below a cutoff, which is a share of Nyquist's."""
    rows, cols = (math.ceil(min(side * cutoff / 2 - 1, side // 2)) for side in shape)
    return range(-rows, rows + 1), range(-cols, cols + 1)


def half_box(shape: Shape, cutoff: float = math.inf) -> Box:
    rows, cols = centred_box(shape, cutoff)
    return rows, range(cols.stop)


def within(inner: Box, outer: Box) -> tuple[Any, ...]:
    """The index of one box in an array that holds another."""
    pairs = zip(inner, outer, strict=True)
    return (..., *(slice(a.start - b.start, a.stop - b.start) for a, b in pairs))


def shared(one: Box, other: Box) -> Box:
    pairs = zip(one, other, strict=True)
    rows, cols = (range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    return rows, cols


def in_fft(box: Box, shape: Shape) -> tuple[NDArray[np.intp], ...]:
    """The index of a box in a full FFT."""
    pairs = zip(box, shape, strict=True)
    return np.ix_(*(np.arange(span.start, span.stop) % side for span, side in pairs))


def frequencies(box: Box, shape: Shape) -> tuple[Floats, Floats]:
    """Down and to the right, as shares of Nyquist's, in a column and a row."""
    pairs = zip(box, shape, strict=True)
    rows, cols = (2 * np.arange(span.start, span.stop) / side for span, side in pairs)
    return rows[:, None], cols[None]


def centred(half: Waves, shape: Shape) -> Waves:
    """From a real FFT."""
    top, left = shape[0] // 2, shape[1] // 2
    spectrum = np.empty((*half.shape[:-2], 2 * top + 1, 2 * left + 1), half.dtype)
    spectrum[..., top:, left:] = half[..., : top + 1, :]
    spectrum[..., :top, left:] = half[..., shape[0] - top :, :]
    np.conjugate(spectrum[..., ::-1, :left:-1], out=spectrum[..., :left])
    split_nyquist(spectrum, shape, NYQUIST_SHARE)
    return spectrum


def uncentred(spectrum: Waves, shape: Shape) -> Waves:
    """The real FFT of these waves plus their conjugates. It overwrites them."""
    top, left = shape[0] // 2, shape[1] // 2
    split_nyquist(spectrum, shape, NYQUIST_SHARE.conjugate())
    right = spectrum[..., left:] + spectrum[..., ::-1, left::-1].conj()
    if shape[1] % 2 == 0:
        right[..., -1] *= 2  # irfft implies no conjugate here
    half = np.zeros((*right.shape[:-2], shape[0], left + 1), right.dtype)
    half[..., : top + 1, :] = right[..., top:, :]
    half[..., shape[0] - top :, :] += right[..., :top, :]
    return half


def split_nyquist(spectrum: Waves, shape: Shape, share: complex) -> None:
    for axis, side in enumerate(shape):
        if side % 2 == 0:
            lines = np.moveaxis(spectrum, axis - 2, 0)
            lines[0] *= share.conjugate()
            lines[-1] *= share

"""The finest wavelet details of images, each with what its surroundings say of the anatomy."""

from dataclasses import dataclass

import numpy as np
import pywt
from scipy import ndimage

from iqa.checks import Flags, Floats
from iqa.errors import InputError

_WAVELET = pywt.Wavelet("db3")
LOW_PASS, HIGH_PASS = np.array(_WAVELET.dec_lo), np.array(_WAVELET.dec_hi)
FEWEST_DETAILS = 64
_ENOUGH_PIXELS = 2**21
_STRIP = 128  # rows
_ROUNDING = 1e-13  # of the largest value


@dataclass(frozen=True, eq=False)
class Details:
    """One entry for every 2×2 pixels outside constant regions."""

    squares: Floats
    """Of the diagonal detail: the noise's variance, on average."""
    levels: Floats
    """The mean of the pixels, each weighted by its share of that variance."""
    surroundings: Floats
    """The mean of a ring around them, which shares none of their noise."""
    steps: Floats
    """The squared slope and bend of the smoothed image. Noise gives it its variance, on average."""
    texture: Floats
    """The power of the horizontal and vertical details nearby, on the same scale."""
    pixels: Floats
    """The four pixels in the middle, ``(4, entries)``."""
    scattered: bool
    """Whether most entries lie beside constant regions."""


def is_large_enough(stack: Floats) -> bool:
    rows, cols = ((length - 4) // 2 for length in stack.shape[1:])
    return bool(min(rows, cols) >= 4 and len(stack) * rows * cols >= FEWEST_DETAILS)


def find_details(stack: Floats) -> Details:
    if not is_large_enough(stack):
        raise InputError(
            f"{stack.shape[1]}×{stack.shape[2]} pixels are too few to measure noise. Use at "
            "least 20×20, or give the noise's model."
        )
    stack = thinned(stack)
    low, high, mean = (_halved(stack, taps, 1) for taps in (LOW_PASS, HIGH_PASS, HIGH_PASS**2))
    squares = _halved(high, HIGH_PASS, 2) ** 2
    levels = _halved(mean, HIGH_PASS**2, 2)
    sides = (_halved(low, HIGH_PASS, 2) ** 2 + _halved(high, LOW_PASS, 2) ** 2) / 2

    varying = squares > (_ROUNDING * np.abs(stack).max()) ** 2
    clear = _clear_of_padding(varying)
    # Sparse photons leave constant gaps everywhere, which are not padding.
    scattered = bool(2 * clear.sum() < varying.sum())
    usable = varying if scattered else clear
    if usable.sum() < FEWEST_DETAILS:
        raise no_noise()

    rows, cols = levels.shape[1:]
    ones = np.ones((1, rows, cols))
    inner, inner_count = _box(levels, 3), _box(ones, 3)
    ring = (_box(levels, 7) - inner) / (_box(ones, 7) - inner_count)
    smooth = inner / inner_count
    slope_down, slope_across = np.gradient(smooth, axis=(1, 2))
    # Each term is divided by the variance that white noise gives it.
    steps = ((slope_down**2 + slope_across**2) / 0.0102 + (smooth - ring) ** 2 / 0.037) / 3
    pixels = [stack[:, y::2, x::2][:, :rows, :cols][usable] for y in (1, 2) for x in (1, 2)]
    return Details(
        squares=squares[usable],
        levels=levels[usable],
        surroundings=ring[usable],
        steps=steps[usable],
        texture=(_box(sides, 5) / _box(ones, 5))[usable],
        pixels=np.array(pixels),
        scattered=scattered,
    )


def no_noise() -> InputError:
    return InputError(
        "the image is flat, saturated or free of noise almost everywhere, so its noise cannot be "
        "measured. Use an image that shows noise, or give the noise's model."
    )


def thinned(stack: Floats) -> Floats:
    """Evenly spread slices, or strips of rows, with enough pixels for any fit."""
    if stack.size <= _ENOUGH_PIXELS:
        return stack
    rows, cols = stack.shape[1:]
    if rows * cols > _ENOUGH_PIXELS and rows >= _STRIP:
        strips = [image[top : top + _STRIP] for image in stack for top in range(0, rows, _STRIP)]
        parts = [strip for strip in strips if len(strip) == _STRIP]
    else:
        parts = list(stack)
    count = min(max(_ENOUGH_PIXELS // parts[0].size, 1), len(parts))
    return np.array([parts[(2 * k + 1) * len(parts) // (2 * count)] for k in range(count)])


def _clear_of_padding(varying: Flags) -> Flags:
    """Without the rim of constant regions, where only some of a detail's pixels are noisy."""
    if varying.all():
        return varying
    cores = ~ndimage.maximum_filter(varying, (1, 3, 3))
    return np.asarray(varying & ~ndimage.maximum_filter(cores, (1, 9, 9)))


def _halved(values: Floats, taps: Floats, axis: int) -> Floats:
    """Filtered along an axis at every second place, with no border terms."""
    windows = np.lib.stride_tricks.sliding_window_view(values, len(taps), axis)
    every_second = windows[:, ::2] if axis == 1 else windows[:, :, ::2]
    return np.asarray(np.einsum("nyxt,t->nyx", every_second, taps))


def _box(values: Floats, side: int) -> Floats:
    return np.asarray(ndimage.uniform_filter(values, (1, side, side), mode="constant") * side**2)

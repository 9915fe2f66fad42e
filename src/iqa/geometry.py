"""Coordinates in a patch. Its centre is pixel ``shape // 2``."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Shape


def offsets(shape: Shape) -> list[Floats]:
    """Each axis's distance from the centre, shaped to broadcast."""
    axes = [np.arange(side, dtype=np.float64) - side // 2 for side in shape]
    return list(np.meshgrid(*axes, indexing="ij", sparse=True))


def radii(shape: Shape) -> Floats:
    return _norm(offsets(shape))


def frequencies(shape: Shape) -> Floats:
    """Radial frequency in cycles per pixel, in the order of a full FFT."""
    return _norm(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij", sparse=True))


def _norm(axes: Iterable[NDArray[Any]]) -> Floats:
    return np.asarray(np.sqrt(sum(axis**2 for axis in axes)))


def rotated(down: Floats, right: Floats, degrees: float) -> tuple[Floats, Floats]:
    """Coordinates along and across a direction, counted anticlockwise from the right as shown."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return right * cos - down * sin, right * sin + down * cos


def with_border(shape: Shape, border: int) -> Shape:
    """The shape of a patch with a border around each slice."""
    return (*shape[:-2], shape[-2] + 2 * border, shape[-1] + 2 * border)


def central(images: NDArray[Any], shape: Shape, shift: Iterable[int] | None = None) -> NDArray[Any]:
    """The part of the last axes that has this shape, and the same centre unless shifted."""
    window = [slice(None)] * (images.ndim - len(shape))
    steps = [0] * len(shape) if shift is None else shift
    for full, side, step in zip(images.shape[-len(shape) :], shape, steps, strict=True):
        start = full // 2 - side // 2 + step
        window.append(slice(start, start + side))
    return images[tuple(window)]


def reframed(images: Floats, shape: Shape) -> Floats:
    """The last axes cropped, or padded with zeros, to this shape about the same centre."""
    leading, own = images.shape[: -len(shape)], images.shape[-len(shape) :]
    common = tuple(map(min, own, shape))
    framed = np.zeros((*leading, *shape))
    central(framed, common)[...] = central(images, common)
    return framed


def image_axes(shape: Shape) -> tuple[int, ...]:
    """The last axes of an array of images of this shape."""
    return tuple(range(-len(shape), 0))


def half_frequencies(shape: Shape) -> list[Floats]:
    """Each axis's frequency in cycles per pixel, in the order of a real FFT."""
    axes = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    return list(np.meshgrid(*axes, indexing="ij", sparse=True))


def half(spectrum: NDArray[Any]) -> NDArray[Any]:
    """The part of a full spectrum that a real FFT gives."""
    return spectrum[..., : spectrum.shape[-1] // 2 + 1]


def spell(shape: Shape) -> str:
    return "×".join(map(str, shape))


def wrapped(kernel: Floats, shape: Shape) -> Floats:
    """A centred 2-D kernel on a periodic grid, with its centre at index (0, 0)."""
    periodic = np.zeros(shape)
    down, right = (axis.astype(int) for axis in offsets(kernel.shape))
    np.add.at(periodic, (down % shape[0], right % shape[1]), kernel)
    return periodic

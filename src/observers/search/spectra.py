"""What training images tell of their noise spectrum, and of how a lesion passes into them."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats, Shape
from iqa.geometry import half_frequencies, image_axes

# The taper and a real image's symmetry make this many coefficients count as one.
_COEFFICIENTS_PER_FREEDOM = 4
_FLOOR = 1e-9


def taper(shape: Shape, *, flat: float = 0) -> Floats:
    """A Tukey window with this share flat. Edges would leak strong waves into weak ones."""
    outward = (np.abs(np.arange(side) - side // 2) / ((side + 1) / 2) for side in shape)
    axes = [np.cos(np.pi / 2 * np.maximum(x - flat, 0) / (1 - flat)) ** 2 for x in outward]
    return np.asarray(reduce(np.multiply.outer, axes))


@dataclass(frozen=True, eq=False)
class Spectra:
    """At each frequency, the sums that regress the images on the lesions that went into them."""

    shape: Shape
    freedom: int
    images: Floats
    cross: Floats
    lesions: Floats

    @classmethod
    def of(cls, images: NDArray[Any], lesions: Floats) -> "Spectra":
        shape = images.shape[1:]
        window = taper(shape)
        x, s = (
            fft.rfftn(
                (stack - stack.mean(axis=0, dtype=float)) * (window / np.linalg.norm(window)),
                axes=image_axes(shape),
            )
            for stack in (images, lesions)
        )
        xx, xs, ss = (
            (a.real * b.real + a.imag * b.imag).sum(axis=0) for a, b in ((x, x), (x, s), (s, s))
        )
        return cls(shape, len(images) - 1, xx, xs, ss)

    def __add__(self, other: "Spectra") -> "Spectra":
        return Spectra(
            self.shape,
            self.freedom + other.freedom,
            self.images + other.images,
            self.cross + other.cross,
            self.lesions + other.lesions,
        )

    def noise_and_gain(self) -> tuple[Floats, Floats]:
        """The noise's amplitude spectrum, and the filter that takes a lesion to its whitened look.

        A linear method changes the first and not the second, so the second is smooth whatever
        the method, and is estimated in rings.
        """
        explained = self.cross**2 / np.maximum(self.lesions, 1e-300)
        power = np.maximum(self.images - explained, 0) / max(self.freedom - 1, 1)
        noise = np.sqrt(power + (_FLOOR * power.max() or 1))

        *through, down, right = half_frequencies(self.shape)
        radius = np.hypot(down, right) * min(self.shape[-2:])
        layers = np.abs(through[0] * self.shape[0]).round().ravel() if through else np.zeros(1)
        cross, lesions = (
            part.reshape(len(layers), -1) for part in (self.cross / noise, self.lesions)
        )
        gain = np.empty(cross.shape)
        for layer in np.unique(layers):
            same = layers == layer
            gain[same] = _by_ring(
                radius.ravel(), cross[same].sum(axis=0), lesions[same].sum(axis=0)
            )
        # Where no lesion can be made out at all, presume that it passes unchanged.
        return noise, gain.reshape(noise.shape) if gain.any() else 1 / noise


def _by_ring(radius: Floats, cross: Floats, lesions: Floats) -> Floats:
    """The regression's slope against the radius, shrunk to zero where it is mere noise."""
    rings = radius.round().astype(np.intp)
    weight = np.maximum(np.bincount(rings, lesions), 1e-300)
    slope = np.bincount(rings, cross) / weight
    centres = np.bincount(rings, lesions * radius) / weight
    evidence = slope**2 * weight / _COEFFICIENTS_PER_FREEDOM
    slope *= np.maximum(1 - 2 / np.maximum(evidence, 1e-300), 0)
    known = weight > 1e-300
    return np.interp(radius, centres[known], slope[known]) if known.any() else np.zeros_like(radius)

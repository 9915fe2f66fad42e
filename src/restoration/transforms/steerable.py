"""The full steerable pyramid (Simoncelli and Freeman, 1995; Portilla et al., 2003)."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from iqa.checks import Floats, Shape, as_finite
from iqa.errors import InputError
from iqa.quantities import Whole
from restoration.transforms._fourier import (
    FourierFrame,
    Ring,
    Wedge,
    fast_shape,
    lowpass_ring,
    shrunk,
)
from restoration.transforms._lattice import Lattice
from restoration.transforms._spectrum import frequencies, half_box, within
from restoration.transforms.base import Reals, Transform

_SMALLEST_BAND = 8


class SteerableFrame(FourierFrame):
    """Scale 0 is the oriented high-pass. Each scale's bands go anticlockwise from 0°."""

    def steer(self, coefficients: Sequence[Reals], scale: int, angle: ArrayLike) -> Reals:
        """The band that this scale would have for edges at `angle`, in degrees.

        The angle is a number, or an array with one for each coefficient.
        """
        coarsest = self.bands[-1].scale
        if scale not in range(coarsest + 1):
            raise InputError(f"there is no scale {scale}. Give one from 0 to {coarsest}.")
        count = (len(self.bands) - 1) // (coarsest + 1)
        turn = np.radians(as_finite(angle, name="the angle"))
        members = coefficients[scale * count : (scale + 1) * count]
        steered = np.zeros((), members[0].dtype)
        for step, values in enumerate(members):
            # sin(K t) / (K sin t), as a sum that has no 0 / 0.
            gap = turn - np.pi * step / count
            weight = sum(np.cos(harmonic * gap) for harmonic in range(1 - count, count, 2)) / count
            steered = steered + np.asarray(weight, steered.dtype) * values
        return steered


class SteerablePyramid(Transform):
    """The full steerable pyramid: octave bands in several directions, free of aliasing.

    The finest frequencies are split by direction too, so there are 7/3 coefficients a pixel for
    each orientation.
    """

    kind = "steerable"

    scales: Annotated[Whole, Field(ge=1, le=10)] = 5
    """Octaves between the high-pass and the low-pass."""
    orientations: Annotated[Whole, Field(ge=2, le=16)] = 8
    """Directions at each scale."""

    def frame(self, shape: Shape) -> SteerableFrame:
        frame = super().frame(shape)
        assert isinstance(frame, SteerableFrame)
        return frame

    def fitting_shape(self, shape: Shape) -> Shape:
        return fast_shape(shape)

    def describe(self) -> str:
        return (
            f"the full steerable pyramid (up to {self.scales} scales, "
            f"{self.orientations} orientations)"
        )

    def make_frame(self, shape: Shape) -> SteerableFrame:
        scales = min(self.scales, (min(shape) // _SMALLEST_BAND).bit_length())
        count = self.orientations
        whole = half_box(shape)
        down, right = frequencies(whole, shape)
        radius = np.maximum(np.sqrt(down**2 + right**2), 1e-30)
        masks, octaves = _angular_masks(down / radius, right / radius, count), np.log2(radius)
        rings = []
        for scale in range(scales + 1):
            factor = 2 ** max(scale - 1, 0)
            box = half_box(shape, 1 / factor) if scale else whole
            part, lattice = within(box, whole), Lattice(shrunk(shape, factor))
            gain = _rise(octaves[part] + scale + 1)
            if scale:
                gain *= _rise(-octaves[part] - scale + 1)
            wedges = []
            for step, mask in enumerate(masks):
                parent = (scale + 1) * count + step if scale < scales else None
                wedges.append(Wedge(box, mask[part], lattice, 180 * step / count, parent))
            rings.append(Ring(box, gain, wedges, phase=(-1j) ** (count - 1)))
        box = half_box(shape, 0.5**scales)
        gain = _rise(-octaves[within(box, whole)] - scales)
        return SteerableFrame(shape, [*rings, lowpass_ring(box, gain, shrunk(shape, 2**scales))])


def _rise(octaves: Floats) -> Floats:
    """From 0 to 1 over one octave. Its square and that of its reflection sum to one."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(octaves, 0, 1)))


def _angular_masks(down: Floats, right: Floats, count: int) -> list[Floats]:
    """Powers of the cosine between a unit frequency and the normal of each band's edges."""
    order = count - 1
    height = 2**order / math.sqrt(count * math.comb(2 * order, order))
    masks = []
    for step in range(count // 2 + 1):
        angle = np.pi * step / count
        cosine = down * math.cos(angle) + right * math.sin(angle)
        mask = height * cosine
        for _ in range(order - 1):  # much quicker than a power of negative numbers
            mask *= cosine
        masks.append(mask)
    # The rest are mirror images, which need no memory.
    return masks + [masks[count - step][::-1] for step in range(len(masks), count)]

"""The low-redundancy discrete shearlet transform (Goossens, 2010, section 2.5.2).

Wedges lie in two cones, about the axes of the spectrum. A wedge's slope is its frequency across
its cone's axis over that along it, each as a share of Nyquist's.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from iqa.checks import Floats, Shape
from iqa.quantities import Number, Whole
from restoration.transforms._fourier import (
    FourierFrame,
    Ring,
    Wedge,
    fast_shape,
    lowpass_ring,
    shrunk,
)
from restoration.transforms._lattice import Lattice
from restoration.transforms._spectrum import Box, centred_box, frequencies, half_box
from restoration.transforms.base import Transform

_FEWEST_DIRECTIONS = 4
_SMALLEST_LOWPASS = 2


class Shearlets(Transform):
    """Shearlets: long, thin waves in many directions, with few coefficients (Goossens, 2010).

    By default there are 5.3 coefficients for each pixel. Each scale's bands go anticlockwise
    from -45°.
    """

    kind = "shearlet"

    form: Literal["non-folding", "folding", "undecimated"] = "non-folding"
    """Where bands are sampled. `non-folding`: on a rectangular lattice. `folding`: on a sheared
    one, free of aliasing. `undecimated`: at every pixel, which restores a little better and is
    several times slower."""
    scales: Annotated[Whole, Field(ge=1, le=8)] = 4
    """Scales above the low-pass."""
    orientations: Literal[4, 8, 16, 32, 64] = 16
    """At the finest scale. Each coarser one has half as many, but at least 4."""
    overlap: Annotated[Number, Field(ge=0.01, le=0.5)] = 0.5
    """How far a direction reaches into each neighbour, α. Less gives fewer coefficients, and
    more ringing."""
    octaves: Annotated[Whole, Field(ge=1, le=2)] = 1
    """The width of each scale but the finest. Goossens has 2, which restores less well."""

    def fitting_shape(self, shape: Shape) -> Shape:
        return fast_shape(shape)

    def describe(self) -> str:
        return (
            f"{self.form} shearlets (up to {self.scales} scales"
            f"{' of two octaves' * (self.octaves == 2)}, {self.orientations} directions, "
            f"overlap {self.overlap:g})"
        )

    def make_frame(self, shape: Shape) -> FourierFrame:
        # The decimation ahead of each scale, and then of the low-pass.
        factors = [1, *(2 << self.octaves * scale for scale in range(self.scales))]
        while len(factors) > 2 and factors[-1] * _SMALLEST_LOWPASS > min(shape):
            factors.pop()
        counts = [max(self.orientations >> s, _FEWEST_DIRECTIONS) for s in range(len(factors) - 1)]
        rings = []
        for scale, count in enumerate(counts):
            box = centred_box(shape, 1 / factors[scale]) if scale else centred_box(shape)
            gain = _highpass(box, shape, factors[scale + 1])
            parents: list[int | None] = [None] * count
            if scale:
                gain *= _lowpass(box, shape, factors[scale])
            if scale + 1 < len(counts):
                first = sum(counts[: scale + 1])
                parents = [first + index * counts[scale + 1] // count for index in range(count)]
            wedges = self._wedges(shape, box, shrunk(shape, factors[scale]), parents)
            rings.append(Ring(box, gain, list(wedges)))
        box = half_box(shape, 1 / factors[-1])
        sides = shape if self.form == "undecimated" else shrunk(shape, factors[-1])
        lowpass = lowpass_ring(box, _lowpass(box, shape, factors[-1]), sides)
        return FourierFrame(shape, [*rings, lowpass])

    def _wedges(
        self, shape: Shape, ring: Box, sides: Shape, parents: list[int | None]
    ) -> Iterator[Wedge]:
        count, links = len(parents), iter(parents)
        width = 4 / count
        slopes = [(step + 0.5) * width - 1 for step in range(count // 2)]
        for axis in range(2):
            cone = (ring[0], range(ring[1].stop)) if axis else (range(ring[0].stop), ring[1])
            along_and_across = frequencies(cone, shape)[:: -1 if axis else 1]
            angles = _pseudo_angles(*along_and_across)
            masks = {s: self._mask(cone, np.abs(angles - s) / width) for s in slopes if s > 0}
            masks |= {-s: _mirrored(*masks[s], axis=1 - axis) for s in masks}
            for slope in reversed(slopes) if axis else slopes:
                tilt = math.degrees(math.atan(slope))
                lattice = self._lattice(shape, sides, axis, slope, width)
                yield Wedge(*masks[slope], lattice, 90 - tilt if axis else tilt % 180, next(links))

    def _mask(self, cone: Box, gaps: Floats) -> tuple[Box, Floats]:
        """In the smallest box that holds it, from each gap to the wedge's middle, in widths."""
        passed = gaps < 0.5 + self.overlap
        if not passed.any():
            return (range(1), range(1)), np.zeros((1, 1))
        rows, cols = (np.flatnonzero(passed.any(axis)) for axis in (1, 0))
        kept = slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1)
        mask = _meyer((0.5 + self.overlap - gaps[kept]) / (2 * self.overlap))
        return (cone[0][kept[0]], cone[1][kept[1]]), mask

    def _lattice(
        self, shape: Shape, sides: Shape, axis: int, slope: float, width: float
    ) -> Lattice:
        """Across its cone, a wedge needs only as many lines as it has frequencies at its widest."""
        if self.form == "undecimated":
            return Lattice(shape, axis)
        lines = math.ceil((0.5 + self.overlap) * width * sides[1 - axis])
        if lines >= sides[1 - axis]:
            return Lattice(sides, axis)
        slip = -slope * shape[1 - axis] / (lines * shape[axis]) if self.form == "folding" else 0
        return Lattice((lines, sides[1]) if axis else (sides[0], lines), axis, slip)


def _pseudo_angles(along: Floats, across: Floats) -> Floats:
    """The slope, which goes on to ±2 through the other cone."""
    size = np.abs(across)
    ratio = np.minimum(size, along) / np.maximum(np.maximum(size, along), 1e-30)
    return np.asarray(np.copysign(np.where(size > along, 2 - ratio, ratio), across))


def _mirrored(box: Box, mask: Floats, *, axis: int) -> tuple[Box, Floats]:
    span = range(1 - box[axis].stop, 1 - box[axis].start)
    return (box[0], span) if axis else (span, box[1]), np.flip(mask, axis)


def _lowpass(box: Box, shape: Shape, factor: int) -> Floats:
    """Falls to zero over the last octave that survives this decimation."""
    down, right = (_meyer(2 - 2 * factor * np.abs(f)) for f in frequencies(box, shape))
    return np.asarray(np.minimum(down, right))


def _highpass(box: Box, shape: Shape, factor: int) -> Floats:
    down, right = (_meyer(2 * factor * np.abs(f) - 1) for f in frequencies(box, shape))
    return np.asarray(np.maximum(down, right))


def _meyer(x: Floats) -> Floats:
    """Rises from 0 to 1 as x does. Its square and that at 1 - x sum to one."""
    x = np.clip(x, 0, 1)
    return np.asarray(np.sin(np.pi / 2 * x**2 * (3 - 2 * x)))

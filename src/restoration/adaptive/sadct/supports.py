"""The pixels that are transformed together: one support around each pixel of an image."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Flags
from restoration.adaptive.rays import DIRECTIONS
from restoration.adaptive.sadct._layout import PITCH, REACH, Integers, at
from restoration.kernels import simd

RAYS = len(DIRECTIONS)
_OFFSETS = np.arange(-REACH, REACH + 1)


class Supports(NamedTuple):
    """Polygons through the tips of eight rays, or else squares.

    Attributes
    ----------
    scales : sequence of int
        The lengths that a ray may have, counting the centre: at most 12. Or the squares' sides.
    indices : (8, rows, cols) ndarray of uint8
        Which of them each ray has, as `rays.select_scales` gives: no ray leaves the image. All
        eight are the same for a square, which is cut off at the image's edge.
    square : bool
    """

    scales: Sequence[int]
    indices: NDArray[np.uint8]
    square: bool = False

    @property
    def side(self) -> int:
        """Of the largest support."""
        return max(self.scales) if self.square else 2 * max(self.scales) - 1

    def stencils(self) -> Integers:
        """The part of a support between two neighbouring rays, as a mask for each line.

        The axes are: whether it is transposed, the first ray, its scale, the next one's, the line.
        """
        if self.side > len(_OFFSETS) or self.indices.max() >= len(self.scales):
            raise ValueError(f"the scales {self.scales} are too long, or too few for the indices")
        return _stencils(tuple(self.scales), square=self.square)


@lru_cache(maxsize=16)
def _stencils(scales: tuple[int, ...], *, square: bool) -> Integers:
    count = len(scales)
    table = np.zeros((2, RAYS, count, count, PITCH), np.int32)
    bits = 1 << np.arange(len(_OFFSETS))
    for ray, first, second in np.ndindex(table.shape[1:4]):
        part = _square(scales[first]) if square else _triangle(ray, scales[first], scales[second])
        table[:, ray, first, second, : len(_OFFSETS)] = part @ bits, part.T @ bits
    return table


def _square(side: int) -> Flags:
    within = (-side < 2 * _OFFSETS) & (side >= 2 * _OFFSETS)
    return np.outer(within, within)


def _triangle(ray: int, length: int, next_length: int) -> Flags:
    """The pixels between a ray, the next one, and the line that joins their tips."""
    (down, right), (next_down, next_right) = DIRECTIONS[ray], DIRECTIONS[(ray + 1) % RAYS]
    rows, cols = _OFFSETS[:, None], _OFFSETS
    # Each pixel is a whole number of steps along the one ray, and then along the other.
    steps, next_steps = rows * next_right - cols * next_down, cols * down - rows * right
    inside = (steps >= 0) & (steps < length) & (next_steps >= 0) & (next_steps < next_length)
    reach, next_reach = length - 1, next_length - 1
    return np.asarray(inside & (steps * next_reach + next_steps * reach <= reach * next_reach))


@simd.inlined
def outline(
    stencils: Integers, scales: Integers, indices: NDArray[np.uint8], row: int, col: int
) -> tuple[int, simd.Vector]:
    """Whether one support is transposed, so that its longer direction goes first; and its masks."""
    across = at(scales, indices[0, row, col]) + at(scales, indices[4, row, col])
    upright = at(scales, indices[2, row, col]) + at(scales, indices[6, row, col])
    transposed = int(across <= upright)
    masks = simd.splat(0, PITCH)
    for ray in range(RAYS):
        first, second = indices[ray, row, col], indices[(ray + 1) % RAYS, row, col]
        masks = masks | simd.load(stencils, (transposed, ray, first, second, 0), PITCH)
    return transposed, masks

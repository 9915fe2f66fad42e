"""Cutting large images into overlapping tiles, which bounds the solver's memory."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from iqa.checks import Floats, Integers, Shape

_LONGEST = 1024
_OVERLAP = 32


@dataclass(frozen=True, eq=False)
class Tile:
    """Some rows and columns of an image. At each pixel, the tiles' shares sum to 1."""

    rows: Integers
    cols: Integers
    down: Floats
    across: Floats

    def cut(self, images: Floats) -> Floats:
        return images[:, self.rows[:, None], self.cols]

    def add(self, part: Floats, image: Floats) -> None:
        rows, cols = self.down > 0, self.across > 0
        shared = part * self.down[:, None] * self.across
        image[np.ix_(self.rows[rows], self.cols[cols])] += shared[np.ix_(rows, cols)]


def tiles(shape: Shape, reach: int, *, periodic: bool) -> list[Tile]:
    """The tiles for a blur that spans `reach` pixels; none, if the image is small enough whole."""
    if shape[0] * shape[1] <= (_LONGEST + 2 * _OVERLAP) ** 2:
        return []
    down, across = (_spans(side, _OVERLAP + reach, periodic) for side in shape)
    return [Tile(rows, cols, a, b) for (rows, a), (cols, b) in product(down, across)]


def _spans(side: int, margin: int, periodic: bool) -> list[tuple[Integers, Floats]]:
    count, spans = -(-side // _LONGEST), []
    for start, stop in pairwise(np.arange(count + 1) * side // count):
        places = np.arange(start - margin, stop + margin)
        inside = (places >= 0) & (places < side)
        rise = np.clip((places + 0.5 - start) / _OVERLAP + 0.5, 0, 1) if start else 1
        fall = np.clip((stop - 0.5 - places) / _OVERLAP + 0.5, 0, 1) if stop < side else 1
        shares = inside * 1.0 * rise * fall
        spans.append((places % side, shares) if periodic else (places[inside], shares[inside]))
    return spans

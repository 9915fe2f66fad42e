"""Vectors of neighbouring coefficients, held without a copy for each."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Integers
from restoration.priors._gsm_kernels import LANES, Singles, copy_blocks

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Windows:
    """A grid of vectors for each of a batch of images.

    Entry `j` of the vector at (row, col) is ``values[image, row * pitch + col + offsets[j]]``.
    Kernels run over all `places`, of which `on_grid` picks those that hold a vector.
    """

    values: Singles
    offsets: Integers
    shape: tuple[int, int]
    pitch: int
    centre: int = 0
    """The entry that a window surrounds."""

    @classmethod
    def of_band(
        cls,
        band: NDArray[Any],
        side: int,
        parents: NDArray[Any] | None = None,
        *,
        blocks: tuple[int, int] = (1, 1),
    ) -> Self:
        """The square around each coefficient of a periodic band, row by row, then its parent.

        `band` and `parents` have shape (images, rows, cols). With `blocks`, each image is cut into
        so many rows and columns of equal blocks, which count as images; the last may wrap around.
        """
        rows, cols = (_block_places(*cut, side) for cut in zip(band.shape[1:], blocks, strict=True))
        pitch, area = cols.shape[1], rows.shape[1] * cols.shape[1]
        planes = [band] if parents is None else [band, parents]
        values = np.empty((len(band), *blocks, len(planes) * area + LANES + side), np.float32)
        values[..., len(planes) * area :] = 0
        for index, plane in enumerate(planes):
            copy_blocks(np.ascontiguousarray(plane, np.float32), rows, cols, values, index * area)
        offsets = np.add.outer(np.arange(side) * pitch, np.arange(side)).ravel()
        centre = side**2 // 2
        if parents is not None:
            offsets = np.append(offsets, area + offsets[centre])
        shape = (rows.shape[1] - side + 1, pitch - side + 1)
        return cls(values.reshape(-1, values.shape[-1]), offsets, shape, pitch, centre)

    @classmethod
    def of_columns(cls, columns: NDArray[Any]) -> Self:
        """Vectors given as (images, entries, count), as a grid of one row."""
        images, size, count = columns.shape
        # An odd number of cache lines between entries spreads them over the cache.
        values = np.zeros((images, size, _whole_chunks(count) + 16), np.float32)
        values[..., :count] = columns
        offsets = np.arange(size) * values.shape[2]
        return cls(values.reshape(images, -1), offsets, (1, count), count)

    @property
    def count(self) -> int:
        """Vectors in each image."""
        return self.shape[0] * self.shape[1]

    @property
    def places(self) -> int:
        return _whole_chunks(self.shape[0] * self.pitch)

    def on_grid(self, by_place: Singles) -> Singles:
        """A view of an array whose last axis runs over `places`, as (..., rows, cols)."""
        rows, cols = self.shape
        grid = by_place[..., : rows * self.pitch].reshape(*by_place.shape[:-1], rows, self.pitch)
        return grid[..., :cols]

    def entry(self, index: int) -> Singles:
        """One entry of every vector, as (images, rows, cols)."""
        return self.on_grid(self.values[:, self.offsets[index] :])

    def thinned(self, count: int) -> "Windows":
        """At most `count` of the vectors, spread evenly but on no lattice."""
        if self.count <= count:
            return self
        steps = np.arange(count)
        picks = ((steps + steps * _GOLDEN % 1) * (self.count / count)).astype(np.intp)
        rows, cols = np.divmod(picks, self.shape[1])
        places = self.offsets[:, None] + (rows * self.pitch + cols)
        return Windows.of_columns(self.values.take(places, axis=1))


def _whole_chunks(count: int) -> int:
    return -(-count // LANES) * LANES


@lru_cache(maxsize=64)
def _block_places(length: int, blocks: int, side: int) -> Integers:
    """Along one axis, what each block's windows cover."""
    step = -(-length // blocks)
    return np.add.outer(np.arange(blocks) * step, np.arange(step + side - 1) - side // 2) % length

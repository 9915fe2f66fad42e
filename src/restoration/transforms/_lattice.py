"""Between a box of frequencies and a real band's samples.

A box holds only frequencies that are not negative along the lattice's `half` axis: their conjugates
are implied.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from iqa.checks import Floats, Shape
from restoration.transforms._spectrum import Box, Waves
from restoration.transforms.base import Reals


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced samples of a periodic image."""

    shape: Shape
    half: int = 1
    """The axis of the real FFT. Along the other, frequencies may wrap around."""
    slip: float = 0
    """How far each line along `half` is moved from the one before, in image sides."""

    def sample(self, waves: Waves, mask: Reals, box: Box, workers: int) -> Reals:
        """The samples of the masked waves, scaled to keep their energy."""
        from restoration.transforms._masking import add_masked  # numba is slow to import

        wrapped, halved = self._turned(box)
        count, length = self._turned(self.shape)
        sides = self._turned((count, length // 2 + 1))
        spectrum = np.zeros((*waves.shape[:-2], *sides), waves.dtype)
        used = spectrum[self._at(slice(None), slice(halved.start, halved.stop))]
        for source, target in _runs(wrapped, count):
            part = self._at(source)
            add_masked(waves[part], mask[part], self._gain, used[self._at(target)])
        lines = fft.ifft(used, None, -1 - self.half, "forward", overwrite_x=True, workers=workers)
        if self.slip:
            lines *= _slips(self, halved, waves.dtype)
        if not np.may_share_memory(lines, used):
            used[...] = lines
        if length % 2 == 0:
            spectrum[self._at(slice(None), slice(-1, None))] *= 2  # irfft implies no conjugate here
        return np.asarray(fft.irfft(spectrum, length, self.half - 2, "forward", workers=workers))

    def gather(self, band: Reals, mask: Reals, box: Box, total: Waves, workers: int) -> None:
        """Add a band's masked waves to `total`. With their conjugates, the adjoint of `sample`."""
        from restoration.transforms._masking import add_masked  # numba is slow to import

        wrapped, halved = self._turned(box)
        spectrum = fft.rfft(band, None, self.half - 2, workers=workers)
        lines = spectrum[self._at(slice(None), slice(halved.start, halved.stop))]
        if self.slip:
            lines *= _slips(self, halved, lines.dtype).conj()
        if 0 in halved:
            lines[self._at(slice(None), slice(1))] /= 2  # it holds its own conjugates
        used = fft.fft(lines, None, -1 - self.half, overwrite_x=True, workers=workers)
        for source, target in _runs(wrapped, self._turned(self.shape)[0]):
            part = self._at(source)
            add_masked(used[self._at(target)], mask[part], self._gain, total[part])

    def counts(self, box: Box) -> Floats:
        """How many frequencies each of a box stands for: itself, and mostly a conjugate."""
        halved = box[self.half]
        counts = np.where(np.arange(halved.start, halved.stop) == 0, 1.0, 2.0)
        return np.expand_dims(counts, 1 - self.half)

    @property
    def _gain(self) -> float:
        """Makes the FFTs orthonormal. With the mask, it costs no pass of its own."""
        return 1 / math.sqrt(math.prod(self.shape))

    def _turned(self, pair: tuple[Any, ...]) -> tuple[Any, ...]:
        """From (rows, cols) to (wrapped axis, half axis), or back."""
        return pair if self.half else pair[::-1]

    def _at(self, wrapped: slice, halved: slice = slice(None)) -> tuple[Any, ...]:
        return (..., *self._turned((wrapped, halved)))


def _runs(frequencies: range, count: int) -> Iterator[tuple[slice, slice]]:
    """Stretches of the frequencies, and where they lie in an FFT of length `count`."""
    start = 0
    while start < len(frequencies):
        place = frequencies[start] % count
        run = min(count - place, len(frequencies) - start)
        yield slice(start, start + run), slice(place, place + run)
        start += run


@lru_cache(maxsize=64)
def _slips(lattice: Lattice, halved: range, dtype: np.dtype[Any]) -> Waves:
    lines = np.arange(lattice.shape[1 - lattice.half])
    phases = np.exp(2j * np.pi * lattice.slip * np.outer(lines, halved))
    return np.ascontiguousarray(phases if lattice.half else phases.T, dtype)

"""Between a box of frequencies and a real band's samples.

A box holds only frequencies that are not negative along the lattice's `half` axis: their conjugates
are implied.
"""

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
        wrapped, halved = self._turned(box)
        count, length = self._turned(self.shape)
        sides = self._turned((count, length // 2 + 1))
        spectrum = np.zeros((*waves.shape[:-2], *sides), waves.dtype)
        used = spectrum[self._at(slice(None), slice(halved.start, halved.stop))]
        for source, target in _runs(wrapped, count):
            part, place = self._at(source), used[self._at(target)]
            if source.stop <= count:
                np.multiply(waves[part], mask[part], out=place, dtype=waves.dtype)
            else:
                place += np.multiply(waves[part], mask[part], dtype=waves.dtype)
        lines = fft.ifft(used, None, -1 - self.half, "ortho", overwrite_x=True, workers=workers)
        if self.slip:
            lines *= _slips(self, halved, waves.dtype)
        if not np.may_share_memory(lines, used):
            used[...] = lines
        if length % 2 == 0:
            spectrum[self._at(slice(None), slice(-1, None))] *= 2  # irfft implies no conjugate here
        return np.asarray(fft.irfft(spectrum, length, self.half - 2, "ortho", workers=workers))

    def gather(self, band: Reals, mask: Reals, box: Box, total: Waves, workers: int) -> None:
        """Add a band's masked waves to `total`. With their conjugates, the adjoint of `sample`."""
        wrapped, halved = self._turned(box)
        spectrum = fft.rfft(band, None, self.half - 2, "ortho", workers=workers)
        lines = spectrum[self._at(slice(None), slice(halved.start, halved.stop))]
        if self.slip:
            lines *= _slips(self, halved, lines.dtype).conj()
        if 0 in halved:
            lines[self._at(slice(None), slice(1))] /= 2  # it holds its own conjugates
        used = fft.fft(lines, None, -1 - self.half, "ortho", overwrite_x=True, workers=workers)
        count = self._turned(self.shape)[0]
        for source, target in reversed(list(_runs(wrapped, count))):
            part, place = self._at(source), used[self._at(target)]
            spare = place if source.stop <= count else None  # its last use
            total[part] += np.multiply(place, mask[part], out=spare, dtype=total.dtype)

    def counts(self, box: Box) -> Floats:
        """How many frequencies each of a box stands for: itself, and mostly a conjugate."""
        halved = box[self.half]
        counts = np.where(np.arange(halved.start, halved.stop) == 0, 1.0, 2.0)
        return np.expand_dims(counts, 1 - self.half)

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
        run = min(count - place, count - start % count, len(frequencies) - start)
        yield slice(start, start + run), slice(place, place + run)
        start += run


@lru_cache(maxsize=64)
def _slips(lattice: Lattice, halved: range, dtype: np.dtype[Any]) -> Waves:
    lines = np.arange(lattice.shape[1 - lattice.half])
    phases = np.exp(2j * np.pi * lattice.slip * np.outer(lines, halved))
    return np.ascontiguousarray(phases if lattice.half else phases.T, dtype)

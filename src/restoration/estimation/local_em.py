"""The constrained EM for noise that changes slowly over a band (Goossens, 2010, chapter 4).

The signal's covariance and the chances of its scales are the same everywhere. The noise is solved
for on a grid of blocks, each from a square of twice its side.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from iqa.checks import Flags, Floats
from restoration.estimation.constrained_em import (
    FIRST_SIGNAL_SHARE,
    PUBLISHED_SCALES,
    Expectation,
    expect,
    fit_line,
    positive,
    whitened,
)
from restoration.estimation.usable import clear_squares, spread
from restoration.priors.windows import Windows

_MOST_WINDOWS, _LEAST_PER_BLOCK = 2**16, 64
_LEAST_LEVEL = 1e-5
_SEPARABLE_PASSES, _GENERAL_PASSES = 20, 10


@dataclass(frozen=True, eq=False)
class Blocks:
    """Windows, grouped by the block in which they lie."""

    columns: Floats
    """As (blocks, entries, count), and zero where not `usable`."""
    usable: Flags
    rows: Floats
    """The centre of each row of blocks, in coefficients."""
    cols: Floats

    @classmethod
    def of(cls, band: Floats, spoilt: Flags, *, window: float, side: int = 3) -> Self:
        """From (slices, rows, cols), whose slices share their noise. It is steady over `window`."""
        clear = clear_squares(spoilt, side)
        counts = [max(round(2 * length / window), 1) for length in clear.shape[1:]]
        sides = [-(-length // count) for length, count in zip(clear.shape[1:], counts, strict=True)]
        tops, lefts = (
            np.linspace(0, length - step, count).round().astype(np.intp)
            for length, step, count in zip(clear.shape[1:], sides, counts, strict=True)
        )
        wanted = max(_MOST_WINDOWS // (len(tops) * len(lefts)), _LEAST_PER_BLOCK)
        block = (len(band), *sides)
        slices, down, right = np.unravel_index(spread(wanted, int(np.prod(block))), block)
        places = slices, tops[:, None, None] + down, lefts[:, None] + right
        usable = clear[places].reshape(-1, len(slices))
        windows = sliding_window_view(band, (side, side), axis=(1, 2))[places]
        columns = windows.reshape(*usable.shape, -1).swapaxes(1, 2) * usable[:, None]
        return cls(
            columns, usable, tops + (sides[0] + side) / 2 - 1, lefts + (sides[1] + side) / 2 - 1
        )

    def on_grid(self, values: Floats) -> Floats:
        return values.reshape(len(self.rows), len(self.cols), *values.shape[1:])

    def local_mean(self, values: Floats, weights: Floats) -> Floats:
        """Of (blocks, scales, ...), over scales and the square about each block.

        A block with next to no usable windows around it takes the nearest one's.
        """
        sums = self._pooled(np.einsum("bk,bk...->b...", weights, values))
        totals = self._pooled(weights.sum(axis=1))
        counts = self._pooled(self.usable.sum(axis=1, dtype=float))
        empty = self.on_grid(counts < min(self.usable.shape[1], counts.max()) / 2)
        nearest = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
        sources = np.ravel_multi_index(tuple(nearest), empty.shape).ravel()
        return np.asarray((sums[sources].T / totals[sources]).T)

    def _pooled(self, values: Floats) -> Floats:
        grid = self.on_grid(values)
        for axis in (0, 1):
            grid = ndimage.convolve1d(grid, [0.5, 1, 0.5], axis, mode="constant")
        return grid.reshape(values.shape)


def separable_noise(
    blocks: Blocks, *, reweighted: bool = True, scales: Floats = PUBLISHED_SCALES
) -> tuple[Floats, Floats]:
    """One noise covariance, and the grid of levels, with a mean of 1, that multiply it."""
    windows, colouring = whitened(blocks.columns)
    levels, weights = _first_levels(blocks, windows), np.full(len(scales), 1 / len(scales))
    noise = levels.mean() * np.eye(len(colouring))
    signal, levels = FIRST_SIGNAL_SHARE * np.eye(len(colouring)), levels / levels.mean()
    for _ in range(_SEPARABLE_PASSES):
        measured = expect(windows, signal, noise, levels, scales, weights, blocks.usable)
        weights = measured.counts.sum(axis=0) / blocks.usable.sum()
        trust = measured.trust(reweighted)
        signal, noise = fit_line(measured.moments, trust, scales, levels)
        along = noise / np.sum(noise**2)
        excess = np.tensordot(measured.moments, along) - scales * np.sum(signal * along)
        # Precision ranks the scales within a block. Between blocks it would favour weak noise.
        fitted = blocks.local_mean(excess, trust * levels[:, None] ** (2 * reweighted))
        levels = np.maximum(fitted, np.maximum(levels / 2, _LEAST_LEVEL))
        noise, levels = noise * levels.mean(), levels / levels.mean()
    return colouring @ noise @ colouring.T, blocks.on_grid(levels)


def general_noise(
    blocks: Blocks, *, reweighted: bool = True, scales: Floats = PUBLISHED_SCALES
) -> Floats:
    """A noise covariance for each block, as (rows, cols, entries, entries)."""
    windows, colouring = whitened(blocks.columns)
    unit, one = np.eye(len(colouring)), np.ones(1)
    noises = _first_levels(blocks, windows)[:, None, None] * unit
    signal, weights = FIRST_SIGNAL_SHARE * unit, np.full(len(scales), 1 / len(scales))
    apart = [
        Windows(values[None], windows.offsets, windows.shape, windows.pitch)
        for values in windows.values
    ]
    for _ in range(_GENERAL_PASSES):
        each = [
            expect(own, signal, noise, one, scales, weights, usable[None])
            for own, noise, usable in zip(apart, noises, blocks.usable, strict=True)
        ]
        measured = Expectation(*map(np.concatenate, zip(*each, strict=True)))
        weights = measured.counts.sum(axis=0) / blocks.usable.sum()
        trust = measured.trust(reweighted)
        # The slope is taken within blocks, so that a change in the noise is not read as signal.
        centred = scales - (trust @ scales / np.maximum(trust.sum(axis=1), 1e-30))[:, None]
        slopes = trust * centred / max(np.sum(trust * centred**2), 1e-30)
        signal = positive(np.tensordot(slopes, measured.moments))
        excess = measured.moments - scales[:, None, None] * signal
        noises = positive(blocks.local_mean(excess, trust))
    return blocks.on_grid(colouring @ noises @ colouring.T)


def _first_levels(blocks: Blocks, windows: Windows) -> Floats:
    """The geometric mean of the windows' power, which edges hardly raise."""
    power = np.mean([windows.entry(j)[:, 0] ** 2 for j in range(len(windows.offsets))], axis=0)
    logs = np.log(np.maximum(power, _LEAST_LEVEL), dtype=np.float64)
    return np.exp(blocks.local_mean(logs, blocks.usable.astype(np.float64)))

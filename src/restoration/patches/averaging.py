"""One pass of non-local means over an image whose noise has a variance of 1, tile by tile."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
from scipy import fft

from iqa.checks import Floats, Integers, Shape
from iqa.geometry import half
from restoration.denoise.margins import extended
from restoration.kernels.threads import Share
from restoration.noise.gaussian import UNIT_WHITE, GaussianNoise, StationaryNoise
from restoration.patches._means import SPARE_ROWS, Singles, weighted_sums
from restoration.patches.post_filter import BLOCK, post_filtered
from restoration.patches.robust_weights import CURVES, WeightName

_TILE_ROWS, _TILE_COLS = 64, 128
_NEIGHBOURS = tuple(product(range(3), repeat=2))
_WHITENING_MARGIN = 8  # keeps the FFT's seam away from the patches
_WHITENING_FLOOR = 0.3  # of the mean power
_SPECTRUM_SHAPE = (64, 64)
_TRACE_OF_WHITE = 1e-6  # leaves no direction without noise
_LEAST_OWN_WEIGHT = 1e-6
_UNIFORM = np.empty((0, 0), np.float32)


@dataclass(frozen=True)
class Averaging:
    """How patches are compared and averaged."""

    patch: int
    window: int
    weights: WeightName
    bandwidth: float
    own_weight: float
    """Relative to the best match. Its own distance, zero, would outweigh all its noisy copies."""
    tapered: bool = False
    """Weigh a patch's pixels by a Gaussian."""
    overlapping: bool = False
    """Average 3×3 neighbourhoods and add them up, not only their centres."""
    post_filter: bool = False

    def __call__(
        self,
        channels: Singles,
        noise: StationaryNoise = UNIT_WHITE,
        variances: Floats | None = None,
        share: Share = map,
    ) -> Singles:
        """Denoise ``(channels, rows, cols)``. `variances` scale the unit `noise` at each pixel."""
        n_channels, rows, cols = channels.shape
        margin = self.window // 2 + max(self.patch // 2, 1)
        height, width = rows + -rows % BLOCK, cols + -cols % BLOCK
        widths = [(margin, margin + height - rows + SPARE_ROWS), (margin, margin + width - cols)]
        values = extended(channels, widths, noise)
        guide = values if isinstance(noise, GaussianNoise) else _whitened(channels, widths, noise)
        levels = None if variances is None else np.pad(variances, widths, "symmetric")
        taps = self._taps(n_channels, noise)

        def filter_tile(tile: tuple[tuple[int, int], tuple[int, int]]) -> Singles:
            (top, bottom), (left, right) = tile
            area = np.s_[..., top : bottom + 2 * margin + SPARE_ROWS, left : right + 2 * margin]
            own = np.ascontiguousarray(values[area])
            compared = own if guide is values else np.ascontiguousarray(guide[area])
            level = _UNIFORM if levels is None else np.ascontiguousarray(levels[area], np.float32)
            return self._filter(own, compared, level, margin, taps, _correlation(noise))

        tiles = list(product(_spans(height, _TILE_ROWS), _spans(width, _TILE_COLS)))
        sums = np.zeros((n_channels + 1, height + 2, width + 2), np.float32)
        for ((top, bottom), (left, right)), part in zip(
            tiles, share(filter_tile, tiles), strict=True
        ):
            sums[:, top : bottom + 2, left : right + 2] += part
        inside = sums[:, 1 : rows + 1, 1 : cols + 1]
        return np.asarray(inside[:-1] / inside[-1])

    def _taps(self, n_channels: int, noise: StationaryNoise) -> Singles:
        """Along both axes, these turn squared differences into r²/h²."""
        places = np.arange(self.patch) - self.patch // 2
        taps = np.exp(-8 * (places / self.patch) ** 2) if self.tapered else np.ones(self.patch)
        # Distances scatter more where the noise stays correlated, and less over several channels.
        bandwidth = self.bandwidth * _redundancy(noise) ** 0.3 * n_channels**-0.07
        return np.asarray(taps / (taps.sum() * bandwidth * np.sqrt(n_channels)), np.float32)

    def _filter(
        self,
        values: Singles,
        guide: Singles,
        variances: Singles,
        margin: int,
        taps: Singles,
        correlation: Floats,
    ) -> Singles:
        """A tile's summed estimates and, as a last channel, their count, one pixel wider."""
        moves = _moves(self.window, values.shape[-1])
        means, (total, squares, largest) = weighted_sums(
            values, guide, variances, margin, moves, taps, CURVES[self.weights]
        )
        rows, cols = total.shape
        own = np.maximum(self.own_weight * largest, _LEAST_OWN_WEIGHT)
        for index, (down, right) in enumerate(_NEIGHBOURS):
            shifted = values[:, margin - 1 + down :, margin - 1 + right :]
            means[:, index] += own * shifted[:, :rows, :cols]
        total += own
        means /= total
        if self.post_filter:
            remaining = (squares + own**2) / total**2
            if variances.size:
                remaining *= variances[margin : margin + rows, margin : margin + cols]
            means = post_filtered(means, remaining, correlation)

        sums = np.zeros((len(values) + 1, rows + 2, cols + 2), np.float32)
        for index, (down, right) in enumerate(_NEIGHBOURS):
            if self.overlapping or down == right == 1:
                target = sums[:, down : down + rows, right : right + cols]
                target[:-1] += means[:, index]
                target[-1] += 1
        return sums


def _spans(length: int, tile_length: int) -> list[tuple[int, int]]:
    """Cut an axis into about equal runs of whole blocks."""
    count = max(round(length / tile_length), 1)
    return list(pairwise(length // BLOCK * tile // count * BLOCK for tile in range(count + 1)))


@lru_cache(maxsize=16)
def _moves(window: int, stride: int) -> Integers:
    """One of each pair of opposite moves within the window."""
    steps = np.arange(window) - window // 2
    moves = (steps[:, None] * stride + steps).ravel()
    return moves[moves > 0]


def _whitened(channels: Singles, widths: list[tuple[int, int]], noise: StationaryNoise) -> Singles:
    """The extended image, filtered so that its noise is nearly white and keeps its variance."""
    sides = [side + sum(pair) for side, pair in zip(channels.shape[1:], widths, strict=True)]
    shape = tuple(fft.next_fast_len(side + 2 * _WHITENING_MARGIN, real=True) for side in sides)
    wider = [
        (before + _WHITENING_MARGIN, after + full - side - _WHITENING_MARGIN)
        for (before, after), side, full in zip(widths, sides, shape, strict=True)
    ]
    waves = fft.rfft2(extended(channels, wider, noise)) * _whitening(noise, shape)
    whitened = fft.irfft2(waves, shape)[:, _WHITENING_MARGIN:, _WHITENING_MARGIN:]
    return np.asarray(whitened[:, : sides[0], : sides[1]], np.float32)


@lru_cache(maxsize=4)
def _whitening(noise: StationaryNoise, shape: Shape) -> Singles:
    power = noise.power(shape)
    gains = 1 / (power + _WHITENING_FLOOR)
    return np.asarray(half(np.sqrt(gains / (np.mean(gains * power) or 1))), np.float32)


@lru_cache(maxsize=16)
def _redundancy(noise: StationaryNoise) -> float:
    """How many pixels of the whitened noise count as one in a sum of squares."""
    power = noise.power(_SPECTRUM_SHAPE)
    whitened = power / (power + _WHITENING_FLOOR)
    return float(np.mean(whitened**2) / np.mean(whitened) ** 2) if whitened.any() else 1.0


@lru_cache(maxsize=16)
def _correlation(noise: StationaryNoise) -> Floats:
    """Between the pixels of a 3×3 neighbourhood."""
    by_lag = fft.ifft2(noise.power(_SPECTRUM_SHAPE) + _TRACE_OF_WHITE).real
    down, right = np.transpose(_NEIGHBOURS)
    return np.asarray(by_lag[down[:, None] - down, right[:, None] - right])

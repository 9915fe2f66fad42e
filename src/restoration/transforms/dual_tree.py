"""The dual-tree complex wavelet transform.

Two trees of filters, a and b, make a Hilbert pair. One along the rows and one along the columns
give four separable transforms, whose sums and differences are oriented.
"""

from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft

from iqa.checks import Shape
from iqa.quantities import Whole
from restoration.transforms.base import Band, Frame, Reals
from restoration.transforms.dyadic import DyadicTransform, cascade
from restoration.transforms.filters import (
    Spectrum,
    WaveletName,
    all_pass_response,
    q_shift_banks,
    wavelet_bank,
)

_ANGLES = (15, 45, 75, 105, 135, 165)
_PER_SCALE = 2 * len(_ANGLES)
_TREES = _AA, _AB, _BA, _BB = (0, 0), (0, 1), (1, 0), (1, 1)
# Which filter runs down and which across (1 is the high-pass), for the first three angles. The
# other three are their mirror images.
_DETAILS = ((1, 0), (1, 1), (0, 1))
_LOW = (0, 0)


class DualTree(DyadicTransform):
    """The dual-tree complex wavelet transform (Kingsbury, 2001).

    It has six directions, hardly changes when the image shifts, and gives four coefficients for
    each pixel. Each scale has twelve bands: the real and then the imaginary part at 15°, 45°, and
    so on to 165°. Four low-pass bands come last.
    """

    kind = "dtcwt"

    all_pass: Annotated[Whole, Field(ge=0, le=16)] = 0
    """The order of an all-pass filter that sharpens the finest scale's directions
    (Goossens, 2010); 0 for none."""
    wavelet: WaveletName = "farras"
    """The finest scale's filter: `farras`, or an orthogonal wavelet of PyWavelets, as `sym16`."""

    def describe(self) -> str:
        all_pass = f", an all-pass filter of order {self.all_pass}" * (self.all_pass > 0)
        return (
            f"the dual-tree complex wavelet transform (up to {self.scales} scales, "
            f"{self.wavelet} and Q-shift filters{all_pass})"
        )

    def make_frame(self, shape: Shape) -> Frame:
        grid = self.fitting_shape(shape)
        return _DualTreeFrame(shape, grid, self._scales_for(grid), self.wavelet, self.all_pass)


class _DualTreeFrame(Frame):
    def __init__(self, shape: Shape, grid: Shape, scales: int, wavelet: str, order: int) -> None:
        super().__init__(shape, grid, _bands(grid, scales))
        first = wavelet_bank(wavelet, 0).scaled(np.sqrt(0.5))  # two trees share it
        self._banks = [(first, first.later()), *[q_shift_banks()] * (scales - 1)]
        self._all_pass = [all_pass_response(order, side // 2) for side in grid] if order else None

    def response(self, band: int) -> Spectrum:
        own = self.bands[band]
        down, across = (self._line_responses(own.scale, axis) for axis in range(2))
        if own.is_lowpass:
            row_tree, col_tree = _TREES[band - len(self.bands)]
            return np.outer(down[row_tree, 0], across[col_tree, 0])
        direction, imaginary = divmod(band % _PER_SCALE, 2)
        row_filter, col_filter = _DETAILS[min(direction, 5 - direction)]
        (a, b), sign = across[:, col_filter], 1 if direction < 3 else -1
        partners = np.stack([sign * b, a] if imaginary else [a, -sign * b])
        return np.asarray(np.sqrt(0.5) * down[:, row_filter].T @ partners)

    def _line_responses(self, scale: int, axis: int) -> Spectrum:
        """By tree, filter and frequency."""
        trees = zip(*self._banks[: scale + 1], strict=True)
        responses = np.stack([cascade(banks, self.grid[axis]) for banks in trees])
        if scale == 0 and self._all_pass:
            responses[1, 1] *= np.tile(self._all_pass[axis], 2)
        return responses

    def analyse(self, images: Reals, workers: int) -> list[Reals]:
        from restoration.transforms.polyphase import butterfly  # numba takes a while to import

        bands: list[Reals] = []
        lows = dict.fromkeys(_TREES, images)
        for scale in range(len(self._banks)):
            parts = {}
            for row_tree, col_tree in _TREES:
                if scale > 0 or col_tree == 0:  # at first, two trees share their input
                    halves = self._split(lows[row_tree, col_tree], scale, row_tree, -2)
                parts[row_tree, col_tree] = [self._split(h, scale, col_tree, -1) for h in halves]
            lows = {tree: parts[tree][0][0] for tree in _TREES}
            rising: list[Reals] = []
            falling: list[Reals] = []
            for down, across in _DETAILS:
                aa, ab, ba, bb = (parts[tree][down][across] for tree in _TREES)
                mirrored_real, real = butterfly(aa, bb)
                imaginary, mirrored_imaginary = butterfly(ba, ab)
                rising += [real, imaginary]
                falling[:0] = [mirrored_real, mirrored_imaginary]
            bands += rising + falling
        return [*bands, *lows.values()]

    def synthesise(self, coefficients: list[Reals], workers: int) -> Reals:
        from restoration.transforms.polyphase import butterfly

        lows = dict(zip(_TREES, coefficients[-4:], strict=True))
        for scale in reversed(range(len(self._banks))):
            parts = {tree: {_LOW: low} for tree, low in lows.items()}
            bands = coefficients[scale * _PER_SCALE :]
            for direction, detail in enumerate(_DETAILS):
                own, mirrored = 2 * direction, 2 * (5 - direction)
                parts[_AA][detail], parts[_BB][detail] = butterfly(bands[mirrored], bands[own])
                parts[_BA][detail], parts[_AB][detail] = butterfly(
                    bands[own + 1], bands[mirrored + 1]
                )
            if scale > 0:
                lows = {tree: self._merge_trees(parts, scale, [tree]) for tree in _TREES}
        return self._merge_trees(parts, 0, [_BA, _BB], self._merge_trees(parts, 0, [_AA, _AB]))

    def _merge_trees(
        self,
        parts: dict[tuple[int, int], dict[tuple[int, int], Reals]],
        scale: int,
        trees: list[tuple[int, int]],
        onto: Reals | None = None,
    ) -> Reals:
        """The summed images of trees that have the same filters down the rows."""
        low = high = None
        for tree in trees:
            low = self._merge(parts[tree][0, 0], parts[tree][0, 1], scale, tree[1], -1, low)
            high = self._merge(parts[tree][1, 0], parts[tree][1, 1], scale, tree[1], -1, high)
        assert low is not None
        assert high is not None
        return self._merge(low, high, scale, trees[0][0], -2, onto)

    def _split(self, images: Reals, scale: int, tree: int, axis: int) -> tuple[Reals, Reals]:
        from restoration.transforms.polyphase import split

        low, high = split(images, self._banks[scale][tree], axis)
        if self._all_pass and (scale, tree) == (0, 1):
            high = _filtered(high, self._all_pass[axis], axis)
        return low, high

    def _merge(
        self, low: Reals, high: Reals, scale: int, tree: int, axis: int, onto: Reals | None
    ) -> Reals:
        from restoration.transforms.polyphase import merge

        if self._all_pass and (scale, tree) == (0, 1):
            high = _filtered(high, self._all_pass[axis].conj(), axis)
        return merge(low, high, self._banks[scale][tree], axis, onto)


def _bands(grid: Shape, scales: int) -> list[Band]:
    bands: list[Band] = []
    for scale in range(scales):
        step = 2 ** (scale + 1)
        shape, stride = tuple(side // step for side in grid), (step, step)
        for angle, _ in product(_ANGLES, ("real", "imaginary")):
            parent = len(bands) + _PER_SCALE if scale + 1 < scales else None
            bands.append(Band(scale, angle, shape, stride, parent, twin=len(bands) ^ 1))
    return bands + [Band(scales - 1, None, shape, stride)] * len(_TREES)


def _filtered(values: Reals, response: Spectrum, axis: int) -> Reals:
    waves = fft.rfft(values, axis=axis)
    gains = response[: waves.shape[axis]].astype(waves.dtype)
    waves *= gains[:, None] if axis == -2 else gains
    return np.asarray(fft.irfft(waves, len(response), axis=axis, overwrite_x=True))

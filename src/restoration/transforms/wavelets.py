"""Separable orthogonal wavelets, decimated and undecimated, with the filters of PyWavelets."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Shape
from restoration.transforms.base import Band, Frame, Reals
from restoration.transforms.dyadic import DyadicTransform, cascade
from restoration.transforms.filters import Bank, Spectrum, WaveletName, wavelet_bank

# By angle, which filter runs down and which across; 1 is the high-pass.
_FILTERS: dict[float | None, tuple[int, int]] = {0: (1, 0), 90: (0, 1), 45: (1, 1), None: (0, 0)}
_ANGLES = (0, 90, 45)


class Wavelets(DyadicTransform):
    """The orthogonal wavelet transform, with one coefficient for each pixel.

    Each scale has three bands: horizontal edges, vertical edges, and both diagonals together,
    whose angle is given as 45°. It is the fastest transform, and the most sensitive to shifts.
    """

    kind = "dwt"

    wavelet: WaveletName = "sym8"
    """An orthogonal wavelet of PyWavelets, as `haar`, `db2`, `sym8` or `coif3`; or `farras`."""

    def describe(self) -> str:
        return f"the orthogonal wavelet transform (up to {self.scales} scales, {self.wavelet})"

    def make_frame(self, shape: Shape) -> Frame:
        grid = self.fitting_shape(shape)
        return _DecimatedFrame(shape, grid, self._scales_for(grid), wavelet_bank(self.wavelet))


class UndecimatedWavelets(DyadicTransform):
    """The undecimated wavelet transform, which follows any shift of the image exactly.

    It has the bands of `dwt`, each as large as the image.
    """

    kind = "udwt"

    wavelet: WaveletName = "sym8"
    """An orthogonal wavelet of PyWavelets, as `haar`, `db2`, `sym8` or `coif3`; or `farras`."""

    def fitting_shape(self, shape: Shape) -> Shape:
        return tuple(fft.next_fast_len(side, real=True) for side in shape)

    def describe(self) -> str:
        return f"the undecimated wavelet transform (up to {self.scales} scales, {self.wavelet})"

    def make_frame(self, shape: Shape) -> Frame:
        return _UndecimatedFrame(shape, self._scales_for(shape), wavelet_bank(self.wavelet))


class _DecimatedFrame(Frame):
    def __init__(self, shape: Shape, grid: Shape, scales: int, bank: Bank) -> None:
        super().__init__(shape, grid, _bands(grid, [2 ** (scale + 1) for scale in range(scales)]))
        self._bank, self._scales = bank, scales

    def response(self, band: int) -> Spectrum:
        return np.outer(*_line_responses(self._bank, self.bands[band], self.grid))

    def analyse(self, images: Reals, workers: int) -> list[Reals]:
        from restoration.transforms.polyphase import split  # numba takes a while to import

        bands: list[Reals] = []
        for _ in range(self._scales):
            halves = split(images, self._bank, -2)
            (images, vertical), (horizontal, diagonal) = (split(h, self._bank, -1) for h in halves)
            bands += [horizontal, vertical, diagonal]
        return [*bands, images]

    def synthesise(self, coefficients: list[Reals], workers: int) -> Reals:
        from restoration.transforms.polyphase import merge

        images = coefficients[-1]
        for scale in reversed(range(self._scales)):
            horizontal, vertical, diagonal = coefficients[3 * scale : 3 * scale + 3]
            low = merge(images, vertical, self._bank, -1)
            images = merge(low, merge(horizontal, diagonal, self._bank, -1), self._bank, -2)
        return images


class _UndecimatedFrame(Frame):
    """It works on the FFT, where the cost does not grow with the filters, and any size will do."""

    def __init__(self, shape: Shape, scales: int, bank: Bank) -> None:
        super().__init__(shape, shape, _bands(shape, [1] * scales))
        bank = bank.scaled(np.sqrt(0.5))
        self._lines = [
            [_centred(line) for line in _line_responses(bank, band, shape)] for band in self.bands
        ]
        self._halves = lru_cache(maxsize=2 * len(self.bands))(self._half)

    def response(self, band: int) -> Spectrum:
        return np.outer(*self._lines[band])

    def _half(self, band: int, dtype: np.dtype[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        down, across = self._lines[band]
        return down[:, None].astype(dtype), across[: len(across) // 2 + 1].astype(dtype)

    def analyse(self, images: Reals, workers: int) -> list[Reals]:
        waves, bands = fft.rfft2(images, workers=workers), []
        for band in range(len(self.bands)):
            down, across = self._halves(band, waves.dtype)
            filtered = waves * (down * across)
            bands.append(fft.irfft2(filtered, self.grid, overwrite_x=True, workers=workers))
        return bands

    def synthesise(self, coefficients: list[Reals], workers: int) -> Reals:
        def filtered(band: int) -> NDArray[Any]:
            waves = fft.rfft2(coefficients[band], workers=workers)
            down, across = self._halves(band, waves.dtype)
            waves *= down.conj() * across.conj()
            return waves

        total = sum(map(filtered, range(len(self.bands))))
        return np.asarray(fft.irfft2(np.asarray(total), self.grid, workers=workers))


def _bands(grid: Shape, steps: list[int]) -> list[Band]:
    bands: list[Band] = []
    for scale, step in enumerate(steps):
        shape = tuple(side // step for side in grid)
        for angle in _ANGLES:
            parent = len(bands) + len(_ANGLES) if scale + 1 < len(steps) else None
            bands.append(Band(scale, angle, shape, (step, step), parent))
    return [*bands, Band(len(steps) - 1, None, shape, (step, step))]


def _line_responses(bank: Bank, band: Band, grid: Shape) -> list[Spectrum]:
    """Down and across."""
    pairs = zip(grid, _FILTERS[band.angle], strict=True)
    return [cascade([bank] * (band.scale + 1), side)[which] for side, which in pairs]


def _centred(response: Spectrum) -> Spectrum:
    """Shifted by whole pixels, so that a coefficient lies over what it measures."""
    turns = np.arange(len(response)) / len(response)
    energy = np.abs(fft.fft(response)) ** 2
    centre = np.angle(energy @ np.exp(2j * np.pi * turns)) / (2 * np.pi) * len(response)
    shift = np.floor(centre + 0.499)  # haar's centre is a tie, which rounding must not decide
    return np.asarray(response * np.exp(-2j * np.pi * shift * turns))

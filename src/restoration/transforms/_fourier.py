"""Frames whose filters are rings of the spectrum, cut into wedges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats, Shape
from restoration.transforms._lattice import Lattice
from restoration.transforms._spectrum import (
    NYQUIST_SHARE,
    Box,
    Waves,
    centred,
    centred_box,
    frequencies,
    in_fft,
    shared,
    split_nyquist,
    uncentred,
    within,
)
from restoration.transforms.base import Band, Frame, Reals
from restoration.transforms.covariance import bordered, window_covariance


@dataclass(frozen=True, eq=False)
class Wedge:
    """One band: its share of a ring, and where it is sampled."""

    box: Box
    mask: Floats
    lattice: Lattice
    angle: float | None
    parent: int | None = None


@dataclass(frozen=True, eq=False)
class Ring:
    """One scale, whose box holds those of its wedges."""

    box: Box
    gain: Floats
    wedges: Sequence[Wedge]
    phase: complex = 1


def lowpass_ring(box: Box, gain: Floats, shape: Shape) -> Ring:
    return Ring(box, gain, [Wedge(box, np.broadcast_to(1.0, gain.shape), Lattice(shape), None)])


def shrunk(shape: Shape, factor: int) -> Shape:
    return tuple(-(-side // factor) for side in shape)


def fast_shape(shape: Shape) -> Shape:
    """With sides whose halves and quarters have quick FFTs too."""
    return tuple(4 * int(fft.next_fast_len(side, real=True)) for side in shrunk(shape, 4))


class FourierFrame(Frame):
    """The squares of its filters sum to one, and no two waves meet in a band."""

    def __init__(self, shape: Shape, rings: Sequence[Ring]) -> None:
        self._rings, self._box = rings, centred_box(shape)
        self._filters = [(ring, wedge) for ring in rings for wedge in ring.wedges]
        coarsest = len(rings) - 2  # the low-pass counts with the last ring before it
        bands = [
            _band(min(scale, coarsest), wedge, shape)
            for scale, ring in enumerate(rings)
            for wedge in ring.wedges
        ]
        super().__init__(shape, shape, bands)

    def parents(self, coefficients: Sequence[Reals], band: int) -> Reals:
        """A band's parent, interpolated without loss to the places of the band's coefficients."""
        parent = self._parent_of(band)
        own, coarse, values = self._filters[band][1], self._filters[parent][1], coefficients[parent]
        if coarse.lattice == own.lattice:
            return values
        passed = (coarse.mask != 0).astype(values.dtype)
        waves = np.zeros((*values.shape[:-2], *passed.shape), np.result_type(values, np.complex64))
        coarse.lattice.gather(values, passed, coarse.box, waves, 1)
        gain = math.sqrt(math.prod(own.lattice.shape) / math.prod(coarse.lattice.shape))
        weights = passed * (2 * gain / coarse.lattice.counts(coarse.box))
        return own.lattice.sample(waves, weights, coarse.box, 1)

    def response(self, band: int) -> Waves:
        ring, wedge = self._filters[band]
        gains = self._gains(band, wedge.box) * wedge.lattice.counts(wedge.box) / 2
        spectrum = np.zeros(tuple(map(len, self._box)), complex)
        spectrum[within(wedge.box, self._box)] = ring.phase * gains
        spectrum += spectrum[::-1, ::-1].conj()
        split_nyquist(spectrum, self.shape, NYQUIST_SHARE)
        response = np.zeros(self.shape, complex)
        np.add.at(response, in_fft(self._box, self.shape), spectrum)
        response *= math.sqrt(response.size)
        return response

    def analyse(self, images: Reals, workers: int) -> list[Reals]:
        spectrum = centred(fft.rfft2(images, norm="ortho", workers=workers), self.shape)
        bands = _allocated([(*images.shape[:-2], *band.shape) for band in self.bands], images)
        unfilled = iter(bands)
        for ring in self._rings:
            waves = _filtered(spectrum[within(ring.box, self._box)], ring.gain, ring.phase)
            for wedge in ring.wedges:
                part = waves[within(wedge.box, ring.box)]
                next(unfilled)[...] = wedge.lattice.sample(part, wedge.mask, wedge.box, workers)
        return bands

    def synthesise(self, coefficients: list[Reals], workers: int) -> Reals:
        stack, dtype = coefficients[0].shape[:-2], np.result_type(coefficients[0], np.complex64)
        spectrum, bands = np.zeros((*stack, *map(len, self._box)), dtype), iter(coefficients)
        for ring in self._rings:
            waves = np.zeros((*stack, *ring.gain.shape), dtype)
            for wedge in ring.wedges:
                total = waves[within(wedge.box, ring.box)]
                wedge.lattice.gather(next(bands), wedge.mask, wedge.box, total, workers)
            turned_back = ring.phase.conjugate()
            spectrum[within(ring.box, self._box)] += _filtered(waves, ring.gain, turned_back)
        half = uncentred(spectrum, self.shape)
        return np.asarray(fft.irfft2(half, self.shape, norm="ortho", workers=workers))

    def _band_covariance(self, band: int, power: Floats, window: int, parent: bool) -> Floats:
        own, lags = self.bands[band], np.arange(1 - window, window)
        among = window_covariance(self._correlation(band, band, power, own, lags))
        if not parent:
            return among
        assert own.parent is not None
        steps, centre = np.arange(window) - window // 2, np.zeros(1, int)
        between = self._correlation(band, own.parent, power, own, steps)
        variance = self._correlation(own.parent, own.parent, power, own, centre)
        return bordered(among, between.ravel(), variance.item())

    def _correlation(
        self, first: int, second: int, power: Floats, on: Band, lags: NDArray[np.int_]
    ) -> Floats:
        """Of two bands' noise, at each lag down and across the lattice of `on`."""
        box = shared(self._filters[first][1].box, self._filters[second][1].box)
        if not all(box):
            return np.zeros((len(lags), len(lags)))
        density = power[in_fft(box, self.shape)] * self._transfer(first, second, box)
        down, right = (np.pi * each.ravel() for each in frequencies(box, self.shape))
        y, x = on.place(*np.meshgrid(lags, lags, indexing="ij"))
        if on.shear[0]:
            density, down, right, y, x = density.T, right, down, x, y
        # y now takes few values, so that the large sum is done few times.
        shifts, which = np.unique(y.ravel(), return_inverse=True)
        angles = np.outer(shifts, down)
        cosines, sines = np.split(np.vstack([np.cos(angles), np.sin(angles)]) @ density, 2)
        angles = np.outer(x, right)
        by_lag = np.sum(cosines[which] * np.cos(angles) - sines[which] * np.sin(angles), axis=1)
        return np.asarray(by_lag.reshape(y.shape))

    def _transfer(self, first: int, second: int, box: Box) -> Floats:
        """What the power at each frequency of a box adds to the mean product of two bands."""
        (ring, wedge), gains = self._filters[first], self._gains(first, box)
        transfer = gains * (gains if first == second else self._gains(second, box))
        transfer *= wedge.lattice.counts(box)
        signs = [np.trunc(each.ravel()) for each in frequencies(box, self.shape)]
        rows, cols = map(np.flatnonzero, signs)
        transfer[rows] /= 2
        transfer[:, cols] /= 2
        corners, own = np.ix_(rows, cols), self.bands[first]
        if rows.size and cols.size and np.all(np.round([own.stride, own.shear], 9) % 1 == 0):
            # On whole pixels the corners are one wave, so add amplitudes and not powers.
            shares = [NYQUIST_SHARE.real + 1j * NYQUIST_SHARE.imag * sign for sign in signs]
            parts = gains[corners] * np.outer(shares[0][rows], shares[1][cols])
            transfer[corners] = (2 * ring.phase * parts.sum()).real ** 2 / parts.size
        return transfer

    def _gains(self, band: int, box: Box) -> Floats:
        """What a coefficient gets of each wave of unit energy, but for its ring's phase."""
        ring, wedge = self._filters[band]
        gains: Floats = ring.gain[within(box, ring.box)] * wedge.mask[within(box, wedge.box)]
        gains /= math.sqrt(math.prod(wedge.lattice.shape))
        return gains


def _band(scale: int, wedge: Wedge, shape: Shape) -> Band:
    lattice = wedge.lattice
    stride = shape[0] / lattice.shape[0], shape[1] / lattice.shape[1]
    slip = lattice.slip * shape[lattice.half]
    shear = (0, slip) if lattice.half else (slip, 0)
    return Band(scale, wedge.angle, lattice.shape, stride, wedge.parent, shear=shear)


def _allocated(shapes: Sequence[Shape], like: Reals) -> list[Reals]:
    """In one block, which gets huge pages: faults on small ones take as long as the FFTs."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    parts = np.split(np.empty(ends[-1], like.dtype), ends[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def _filtered(waves: Waves, gain: Floats, phase: complex) -> Waves:
    filtered: Waves = np.multiply(waves, gain, dtype=waves.dtype)
    if phase != 1:
        filtered *= phase
    return filtered

"""Frames whose filters are rings of the spectrum, cut into wedges.

The spectrum is held centred, from -side // 2 to side // 2. An even side's Nyquist wave is so split
between two frequencies, which get it a quarter turn apart. Masks then need no special case there:
what a wedge aliases or loses at that frequency, its mirror image makes good.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from iqa.checks import Floats, Shape
from restoration.transforms._lattice import Box, Lattice, Waves, within
from restoration.transforms.base import Band, Frame, Reals
from restoration.transforms.covariance import bordered, window_covariance

_SPLIT = (1 + 1j) / 2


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


def centred_box(shape: Shape, cutoff: float = math.inf) -> Box:
    """The frequencies below a cutoff, which is a share of Nyquist's."""
    rows, cols = (math.ceil(min(side * cutoff / 2 - 1, side // 2)) for side in shape)
    return range(-rows, rows + 1), range(-cols, cols + 1)


def half_box(shape: Shape, cutoff: float = math.inf) -> Box:
    rows, cols = centred_box(shape, cutoff)
    return rows, range(cols.stop)


def frequencies(box: Box, shape: Shape) -> tuple[Floats, Floats]:
    """Down and to the right, as shares of Nyquist's, in a column and a row."""
    rows, cols = (2 * np.array(span, float) / side for span, side in zip(box, shape, strict=True))
    return rows[:, None], cols[None]


def shrunk(shape: Shape, factor: int) -> Shape:
    return tuple(-(-side // factor) for side in shape)


def lowpass_ring(box: Box, gain: Floats, shape: Shape) -> Ring:
    return Ring(box, gain, [Wedge(box, np.broadcast_to(1.0, gain.shape), Lattice(shape), None)])


def fast_shape(shape: Shape) -> Shape:
    """With sides whose halves and quarters have quick FFTs too."""
    return tuple(4 * int(fft.next_fast_len(side, real=True)) for side in shrunk(shape, 4))


class FourierFrame(Frame):
    """The squares of its filters sum to one, and no band aliases, so it keeps energy."""

    def __init__(self, shape: Shape, rings: Sequence[Ring]) -> None:
        self._rings, self._box = rings, centred_box(shape)
        self._filters = [(ring, wedge) for ring in rings for wedge in ring.wedges]
        bands = [
            _band(scale, wedge, shape) for scale, ring in enumerate(rings) for wedge in ring.wedges
        ]
        super().__init__(shape, shape, bands)

    def parents(self, coefficients: Sequence[Reals], band: int) -> Reals:
        """A band's parent, interpolated without loss to the places of the band's coefficients."""
        own = self._filters[band][1]
        assert own.parent is not None
        (ring, coarse), values = self._filters[own.parent], coefficients[own.parent]
        if coarse.lattice == own.lattice:
            return values
        passed = (coarse.mask != 0).astype(values.dtype)
        waves = np.zeros((*values.shape[:-2], *passed.shape), np.result_type(values, 1j))
        coarse.lattice.gather(values, passed, coarse.box, waves, 1)
        if 0 in coarse.box[coarse.lattice.half]:
            np.moveaxis(waves, coarse.lattice.half - 2, 0)[0] *= 2
        gain = math.sqrt(math.prod(own.lattice.shape) / math.prod(coarse.lattice.shape))
        return own.lattice.sample(waves, gain * passed, coarse.box, 1)

    def response(self, band: int) -> Waves:
        ring, wedge = self._filters[band]
        centred = np.zeros(tuple(map(len, self._box)), complex)
        gains = ring.phase * self._gains(band, wedge.box) * math.sqrt(math.prod(self.shape))
        centred[within(wedge.box, self._box)] = gains * _counts(wedge.box, wedge.lattice) / 2
        centred += centred[::-1, ::-1].conj()
        _split_nyquist(centred, self.shape, _SPLIT)
        response = np.zeros(self.shape, complex)
        np.add.at(response, self._bins(self._box), centred)
        return response

    def _analyse(self, images: Reals, workers: int) -> list[Reals]:
        spectrum = _centred(fft.rfft2(images, norm="ortho", workers=workers), self.shape)
        bands = []
        for ring in self._rings:
            waves = _filtered(spectrum[within(ring.box, self._box)], ring.gain, ring.phase)
            bands += [
                wedge.lattice.sample(
                    waves[within(wedge.box, ring.box)], wedge.mask, wedge.box, workers
                )
                for wedge in ring.wedges
            ]
        return bands

    def _synthesise(self, coefficients: list[Reals], workers: int) -> Reals:
        stack, dtype = coefficients[0].shape[:-2], np.result_type(*coefficients, 1j)
        spectrum, bands = np.zeros((*stack, *map(len, self._box)), dtype), iter(coefficients)
        for ring in self._rings:
            waves = np.zeros((*stack, *ring.gain.shape), dtype)
            for wedge in ring.wedges:
                total = waves[within(wedge.box, ring.box)]
                wedge.lattice.gather(next(bands), wedge.mask, wedge.box, total, workers)
            unturned = ring.phase.conjugate()
            spectrum[within(ring.box, self._box)] += _filtered(waves, ring.gain, unturned)
        half = _uncentred(spectrum, self.shape)
        return np.asarray(fft.irfft2(half, self.shape, norm="ortho", workers=workers))

    def _band_covariance(self, band: int, power: Floats, window: int, parent: bool) -> Floats:
        own, wedge = self.bands[band], self._filters[band][1]
        lags = np.arange(1 - window, window)
        among = window_covariance(self._correlation(band, band, own, power, lags))
        if not parent:
            return among
        assert wedge.parent is not None
        steps, centre = np.arange(window) - window // 2, np.zeros(1, int)
        between = self._correlation(band, wedge.parent, own, power, steps)
        variance = self._correlation(wedge.parent, wedge.parent, own, power, centre)
        return bordered(among, between.ravel(), variance.item())

    def _correlation(
        self, first: int, second: int, on: Band, power: Floats, lags: "np.ndarray"
    ) -> Floats:
        """Of two bands' noise, at each lag down and across the lattice of `on`."""
        one, other = self._filters[first][1], self._filters[second][1]
        rows, cols = (
            range(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(one.box, other.box, strict=True)
        )
        box = rows, cols
        density = power[self._bins(box)] * self._gains(first, box) * self._gains(second, box)
        density *= _counts(box, one.lattice)
        down, right = (np.pi * each.ravel() for each in frequencies(box, self.shape))
        for axis, turns in enumerate((down, right)):
            np.moveaxis(density, axis, 0)[np.abs(turns) == np.pi] /= 2
        i, j = (each.ravel() for each in np.meshgrid(lags, lags, indexing="ij"))
        y, x = on.place(i, j)
        shifts, which = np.unique(y, return_inverse=True)
        angles = np.outer(shifts, down)
        lines = np.cos(angles) @ density + 1j * (np.sin(angles) @ density)
        by_lag = np.sum(lines[which] * np.exp(1j * np.outer(x, right)), axis=1).real
        return np.asarray(by_lag.reshape(len(lags), -1))

    def _gains(self, band: int, box: Box) -> Floats:
        """What a coefficient gets of each wave, but for its ring's phase."""
        ring, wedge = self._filters[band]
        gains = ring.gain[within(box, ring.box)] * wedge.mask[within(box, wedge.box)]
        return np.asarray(gains / math.sqrt(math.prod(wedge.lattice.shape)))

    def _bins(self, box: Box) -> "tuple[np.ndarray, ...]":
        """The index of a box in a full FFT."""
        sides = zip(box, self.shape, strict=True)
        return np.ix_(*(np.array(span, int) % side for span, side in sides))


def _band(scale: int, wedge: Wedge, shape: Shape) -> Band:
    lattice = wedge.lattice
    stride = shape[0] / lattice.shape[0], shape[1] / lattice.shape[1]
    slip = lattice.slip * shape[lattice.half]
    shear = (0, slip) if lattice.half else (slip, 0)
    return Band(scale, wedge.angle, lattice.shape, stride, wedge.parent, shear=shear)


def _counts(box: Box, lattice: Lattice) -> Floats:
    """How many frequencies each of a box stands for: itself, and mostly a conjugate."""
    counts = np.where(np.array(box[lattice.half]) == 0, 1.0, 2.0)
    return np.expand_dims(counts, 1 - lattice.half)


def _filtered(waves: Waves, gain: Floats, phase: complex) -> Waves:
    filtered: Waves = np.multiply(waves, gain, dtype=waves.dtype)
    if phase != 1:
        filtered *= phase
    return filtered


def _centred(half: Waves, shape: Shape) -> Waves:
    """The centred spectrum, from a real FFT."""
    top, left = shape[0] // 2, shape[1] // 2
    centred = np.empty((*half.shape[:-2], 2 * top + 1, 2 * left + 1), half.dtype)
    centred[..., top:, left:] = half[..., : top + 1, :]
    centred[..., :top, left:] = half[..., shape[0] - top :, :]
    np.conjugate(centred[..., ::-1, :left:-1], out=centred[..., :left])
    _split_nyquist(centred, shape, _SPLIT)
    return centred


def _uncentred(centred: Waves, shape: Shape) -> Waves:
    """The real FFT of these waves and their conjugates."""
    top, left = shape[0] // 2, shape[1] // 2
    _split_nyquist(centred, shape, _SPLIT.conjugate())
    right = centred[..., left:] + centred[..., ::-1, left::-1].conj()
    if shape[1] % 2 == 0:
        right[..., -1] *= 2  # irfft implies no conjugate here
    half = np.zeros((*right.shape[:-2], shape[0], left + 1), right.dtype)
    half[..., : top + 1, :] = right[..., top:, :]
    half[..., shape[0] - top :, :] += right[..., :top, :]
    return half


def _split_nyquist(centred: Waves, shape: Shape, share: complex) -> None:
    for axis, side in enumerate(shape):
        if side % 2 == 0:
            lines = np.moveaxis(centred, axis - 2, 0)
            lines[0] *= share.conjugate()
            lines[-1] *= share

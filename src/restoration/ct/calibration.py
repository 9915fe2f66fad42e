"""Fitting the CT noise model to the noise that a slice has.

The slice's projections say how the noise's strength and direction vary from place to place. What
they cannot say is the dose and the scanner's kernel, so both are read from flat soft tissue.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from iqa.checks import Flags, Floats, Integers, Shape
from iqa.errors import InputError
from iqa.geometry import frequencies
from restoration.ct.acquisition import Acquisition
from restoration.ct.filters import FilterName, response
from restoration.ct.spectrum import NoiseField, power_of

_TISSUE = -250, 300  # HU
_PATCHES_ALONG, _FEWEST_PATCHES = 48, 4
_FIRST_RING = 3  # steps of frequency, below which anatomy rules
_FEW = 0.1
# Noise alone seldom puts a patch this far above the quietest few: overall, and in the first rings.
_MOST_EXCESS, _MOST_COARSE_EXCESS = {32: 1.7, 16: 2.6}, 6
_FAINTEST = 0.3  # HU; rounding to whole numbers leaves as much
_BRIGHT = 30  # photons, above which a ray's variance is inverse to the dose


class UnmeasurableError(InputError):
    """A slice does not show its noise."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """A scan that would give a slice's noise, once that is filtered by `gain`."""

    scan: Acquisition
    ring_gains: tuple[float, ...] = (1.0, 1.0)
    """At evenly spaced frequencies from zero to half a cycle per pixel."""

    def gain(self, shape: Shape) -> Floats:
        """What the real kernel passes, over what the scan's filter does, on a full FFT's grid."""
        rings = np.linspace(0, 0.5, len(self.ring_gains))
        return np.asarray(np.interp(frequencies(shape), rings, self.ring_gains))

    @property
    def variance_gain(self) -> float:
        power = power_of(np.ones(1), self.scan.scanner.filter, (64, 64))
        return float(np.mean(power * self.gain(power.shape) ** 2))

    def tissue_std(self, image: Floats, sinogram: Floats) -> float:
        """The median standard deviation of the noise over the slice's soft tissue, in HU."""
        step = max(image.shape) // _PATCHES_ALONG + 1
        places = step * np.argwhere(_is_tissue(ndimage.uniform_filter(image, 5)[::step, ::step]))
        if not len(places):
            raise UnmeasurableError("it holds no soft tissue. Give the scan's photons.")
        variances = self.scan.noise(sinogram).local(places, smooth=True).variance
        return float(np.sqrt(np.median(variances) * self.variance_gain))

    def louder(self, factor: float) -> "Calibration":
        """With the variance of bright rays multiplied by a factor."""
        photons = float(np.clip(self.scan.scanner.photons / factor, 1, 1e15))
        return replace(self, scan=_with(self.scan, photons=photons))


def calibrated(scan: Acquisition, image: Floats, sinogram: Floats) -> Calibration:
    """Find the photons and the kernel of a checked slice. A filter that was given is kept."""
    patches = _Patches(image)
    names = [scan.scanner.filter] if "filter" in scan.scanner.given() else get_args(FilterName)
    # Starved rays and electronic noise bend the law, by an amount that depends on the answer.
    for _ in range(3):
        field = scan.noise(sinogram)
        samples = field.local(patches.centres, smooth=True).samples
        ratios = {name: patches.ratios(samples, name, field) for name in names}
        name = min(ratios, key=lambda name: np.log(ratios[name][_FIRST_RING:-2]).std())
        level = float(ratios[name][_FIRST_RING : len(ratios[name]) // 2 + 1].mean())
        gains = tuple(np.sqrt(ratios[name] / level))
        found = Calibration(_with(scan, filter=name), gains).louder(level)
        photons = min(each.photons_per_ray() for each in (scan, found.scan))
        dimmest = photons / np.exp(sinogram.max())
        if dimmest > _BRIGHT * (1 + scan.scanner.electronic**2):
            break
        scan = found.scan
    return found


class _Patches:
    """The periodograms of overlapping squares of soft tissue."""

    def __init__(self, image: Floats) -> None:
        self.side = side = 32 if min(image.shape) >= 256 else 16
        if min(image.shape) < side:
            raise _unmeasurable("it is too small")
        step = max(max(image.shape) // _PATCHES_ALONG, side // 4)
        squares = sliding_window_view(image, (side, side))[::step, ::step]
        usable = _is_tissue(squares.mean(axis=(2, 3)))
        if np.count_nonzero(usable) < _FEWEST_PATCHES:
            raise _unmeasurable("it holds too little soft tissue")
        self.centres = step * np.argwhere(usable) + side // 2
        taper = np.sin(np.pi * np.arange(side) / side) ** 2
        window = np.outer(taper, taper)
        squares = squares[usable]
        squares -= np.sum(squares * window, axis=(1, 2), keepdims=True) / window.sum()
        self.power = np.abs(fft.fft2(squares * window)) ** 2 / np.sum(window**2)
        if np.quantile(self.power.mean(axis=(1, 2)), _FEW) < _FAINTEST**2:
            raise _unmeasurable("its soft tissue is free of noise")

    def ratios(self, samples: Floats, name: FilterName, field: NoiseField) -> Floats:
        """The measured power over the predicted, in each ring of frequencies, where it is flat."""
        shape = self.side, self.side
        basis = np.stack([power_of(unit, name, shape) for unit in np.eye(samples.shape[1])])
        basis *= _mean_square(name) / _mean_square(field.filter)
        for axis in (1, 2):  # as the window spreads it
            basis = ndimage.convolve1d(basis, np.array([1, 4, 1]) / 6, axis, mode="wrap")
        predicted = samples @ basis.reshape(len(basis), -1)
        measured = self.power.reshape(predicted.shape)
        # Dividing before averaging counts weak directions, in which anatomy shows most.
        ratios = (measured / predicted) @ self._ring_means
        flat = _near_least(ratios[:, _FIRST_RING:-2].mean(axis=1), _MOST_EXCESS[self.side])
        coarse = ratios[:, 1:_FIRST_RING].mean(axis=1)
        flat[flat] = _near_least(coarse[flat], _MOST_COARSE_EXCESS)
        scale = predicted[flat].mean(axis=1, keepdims=True)
        found = (measured[flat] / scale).sum(axis=0) @ self._ring_means
        found /= (predicted[flat] / scale).sum(axis=0) @ self._ring_means
        found[:_FIRST_RING] = found[_FIRST_RING]
        return np.asarray(np.maximum(found, 1e-12 * found.max()))

    @cached_property
    def _ring_means(self) -> Floats:
        """The matrix from frequencies to rings. The last ring takes in the corners."""
        steps = np.rint(frequencies((self.side, self.side)).ravel() * self.side)
        ring: Integers = np.minimum(steps.astype(np.intp), self.side // 2)
        members = np.eye(self.side // 2 + 1)[ring]
        return np.asarray(members / members.sum(axis=0))


def _mean_square(name: FilterName) -> float:
    """The variance of rays of variance 1, once filtered and interpolated."""
    cycles = (np.arange(256) + 0.5) / 512
    return float(np.mean(response(name, cycles) ** 2 * (2 + np.cos(2 * np.pi * cycles)) / 3))


def _is_tissue(values: Floats) -> Flags:
    return (values > _TISSUE[0]) & (values < _TISSUE[1])


def _near_least(values: Floats, factor: float) -> Flags:
    return np.asarray(values <= factor * np.quantile(values, _FEW))


def _with(scan: Acquisition, **settings: object) -> Acquisition:
    return replace(scan, scanner=scan.scanner.replace(**settings))


def _unmeasurable(cause: str) -> UnmeasurableError:
    return UnmeasurableError(
        f"the slice's noise cannot be measured, because {cause}. Give the scan's photons."
    )

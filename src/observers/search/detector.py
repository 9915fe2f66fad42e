"""The bank of matched filters behind every observer that searches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import logsumexp

from iqa.checks import Floats, Integers, Shape, require_finite
from iqa.errors import InputError
from iqa.geometry import central, image_axes, reframed
from observers.estimator import project
from observers.lesions.base import PLACE_NAMES
from observers.lesions.ensemble import Grid
from observers.lesions.laws import Random
from observers.search import amplitude as amplitudes
from observers.search.amplitude import Amplitude
from observers.search.refinement import Refinement

_MOST_HYPOTHESES = 4_000_000
_VALUES_PER_STEP = 2**17  # few enough to stay in the processor's cache


def require_modest_search(grid: Grid, places: Integers) -> None:
    if (count := math.prod(grid.shape) * len(places)) > _MOST_HYPOTHESES:
        raise InputError(
            f"would try {count:,} shapes and places on each case, past the limit of "
            f"{_MOST_HYPOTHESES:,}. Narrow the lesion's random settings."
        )


@dataclass(frozen=True, eq=False)
class Detector:
    """Tries every shape of a grid at every place.

    Without a lesion, the filters' outputs are independent, with a mean of `baseline` and a
    variance of 1. Shape h at an amplitude of 1 adds ``signals[h]`` to them. So a shape costs a
    short inner product, and a place costs its share of an FFT for each filter.
    """

    shape: Shape
    filters: Floats
    """(filters, ...), centred, and no larger than the cases."""
    baseline: Floats
    signals: Floats
    grid: Grid
    amplitude: Amplitude
    places: Integers
    place_chances: Floats

    def maximum(self, cases: NDArray[Any]) -> Floats:
        """Each case's log likelihood ratio plus log prior, at the likeliest lesion."""
        return np.concatenate([self._best(outputs)[0] for outputs in self._outputs(cases)])

    def marginal(self, cases: NDArray[Any]) -> Floats:
        """Each case's log likelihood ratio, averaged over all that is unknown."""
        prior = np.log(self.place_chances)[:, None] + self.grid.log_prior(by_mass=True)
        return np.concatenate(
            [
                logsumexp(
                    amplitudes.marginalised(self.amplitude, part @ self.signals.T, self._energies)
                    + prior,
                    axis=(1, 2),
                )
                for part in self._outputs(cases)
            ]
        )

    def estimates(self, cases: NDArray[Any]) -> dict[str, Floats]:
        """The settings of each case's likeliest lesion, refined between the grid's values."""
        found = []
        for outputs in self._outputs(cases):
            _, place = self._best(outputs)
            found.append((outputs[np.arange(len(outputs)), place], place))
        there, place = map(np.concatenate, zip(*found, strict=True))
        names = PLACE_NAMES[-len(self.shape) :]
        offsets = {
            name: steps[place] * 1.0
            for name, steps in zip(names, self.places.T, strict=True)
            if np.ptp(steps)
        }
        return self.estimates_at(there) | offsets

    def by_shape(self, outputs: NDArray[Any]) -> NDArray[Any]:
        """The log likelihood ratio plus log prior as (shapes, n), from outputs as (filters, n)."""
        signals, energies, prior = (
            part.astype(outputs.dtype) for part in (self.signals, self._energies, self._log_prior)
        )
        values = amplitudes.at_likeliest(self.amplitude, signals @ outputs, energies[:, None])
        values += prior[:, None]
        return values

    def best_of_shapes(self, outputs: NDArray[Any]) -> NDArray[Any]:
        """The maximum of `by_shape` over the shapes."""
        if isinstance(self.amplitude, Random):
            return np.asarray(self.by_shape(outputs).max(axis=0))
        # A known amplitude makes it affine, so one product does it all.
        extended = np.vstack([outputs, np.ones(outputs.shape[1], outputs.dtype)])
        return np.asarray((self._affine.astype(outputs.dtype) @ extended).max(axis=0))

    def estimates_at(self, outputs: Floats) -> dict[str, Floats]:
        """The amplitude and shape that best explain outputs of shape (n, filters)."""
        parts = [
            self._refine(outputs[start : start + 256])
            for start in range(0, max(len(outputs), 1), 256)
        ]
        amplitude, *positions = np.concatenate(parts, axis=1)
        found = {"amplitude": amplitude} if isinstance(self.amplitude, Random) else {}
        for axis, position in zip(self.grid.axes, positions, strict=True):
            found |= {axis.name: axis.at(position)} if len(axis.values) > 1 else {}
        return found

    def template(self) -> Floats:
        """The matched filter of the grid's middle shape, for a picture."""
        middle = (
            np.ravel_multi_index([side // 2 for side in self.grid.shape], self.grid.shape)
            if self.grid.axes
            else 0
        )
        mean = self.amplitude.moments()[0] if isinstance(self.amplitude, Random) else self.amplitude
        return reframed(
            math.copysign(1, mean) * np.tensordot(self.signals[middle], self.filters, 1), self.shape
        )

    @cached_property
    def _energies(self) -> Floats:
        return np.asarray(np.maximum((self.signals**2).sum(axis=1), 1e-30))

    @cached_property
    def _log_prior(self) -> Floats:
        return self.grid.log_prior(by_mass=False)

    @cached_property
    def _affine(self) -> Floats:
        assert not isinstance(self.amplitude, Random)
        constant = self._log_prior - self.amplitude**2 / 2 * self._energies
        return np.column_stack([self.amplitude * self.signals, constant])

    @cached_property
    def _filter_spectra(self) -> NDArray[np.complex128]:
        return np.conj(fft.rfftn(reframed(self.filters, self.shape), axes=image_axes(self.shape)))

    def _outputs(self, cases: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """The outputs less the baseline, as (cases, places, filters), a few cases at a time."""
        step = max(_VALUES_PER_STEP // (len(self.places) * max(self.signals.shape)), 1)
        if len(self.places) == 1:
            outputs = project(central(cases, self.filters.shape[1:], self.places[0]), self.filters)
            outputs = (outputs - self.baseline).astype(cases.dtype)
            yield from (outputs[start : start + step, None] for start in range(0, len(cases), step))
            return
        require_finite(cases, name="X")
        axes, shifts = image_axes(self.shape), tuple((self.places % self.shape).T)
        step = min(step, max(4 * _VALUES_PER_STEP // self._filter_spectra.size, 1))
        for start in range(0, len(cases), step):
            spectra = fft.rfftn(cases[start : start + step, None].astype(np.float64), axes=axes)
            correlations = fft.irfftn(spectra * self._filter_spectra, self.shape, axes)
            yield np.moveaxis(correlations[..., *shifts], 1, 2) - self.baseline

    def _best(self, outputs: NDArray[Any]) -> tuple[Floats, Integers]:
        """Each case's highest value, and the place that has it."""
        by_place = self.best_of_shapes(outputs.reshape(-1, outputs.shape[-1]).T)
        by_place = by_place.reshape(len(outputs), -1) + np.log(self.place_chances)
        return by_place.max(axis=1), by_place.argmax(axis=1)

    def _refine(self, outputs: Floats) -> Floats:
        """Rows of the amplitude and of each axis's position."""
        outputs = outputs.astype(np.float64)
        merit = partial(amplitudes.at_likeliest, self.amplitude)
        refinement = Refinement(self.grid, self.signals, self._log_prior, merit)
        positions, t, e = refinement.best(outputs, self.by_shape(outputs.T).argmax(axis=0))
        return np.vstack(
            [amplitudes.likeliest(self.amplitude, t, e), positions.T[: len(self.grid.axes)]]
        )

"""The bank of matched filters behind every observer that searches."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import logsumexp

from iqa.checks import Floats, Integers, Shape, require_finite
from iqa.errors import InputError
from observers.estimator import project
from observers.geometry import central, image_axes, reframed
from observers.lesions.base import PLACE_NAMES
from observers.lesions.ensemble import Grid
from observers.lesions.laws import Random
from observers.search import amplitude as amplitudes
from observers.search.amplitude import Amplitude

_MOST_HYPOTHESES = 4_000_000
_VALUES_PER_STEP = 2**17  # few enough to stay in the processor's cache
_REFINEMENTS = 16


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
        """Rows of the amplitude and of each axis's position.

        Around the best value of the grid, signals are interpolated by parabolas, and a shrinking
        pattern of trials closes in on the maximum.
        """
        outputs = outputs.astype(np.float64)
        best = self.by_shape(outputs.T).argmax(axis=0)
        nodes = np.array(np.unravel_index(best, self.grid.shape or (1,)))[: len(self.grid.axes)]
        smooth = [
            i for i, axis in enumerate(self.grid.axes) if not axis.discrete and len(axis.values) > 2
        ]
        pattern = np.array(list(itertools.product((-1, 0, 1), repeat=len(smooth))), np.intp)
        centres = nodes.copy()
        for index in smooth:
            if not self.grid.axes[index].period:
                centres[index] = np.clip(nodes[index], 1, self.grid.shape[index] - 2)
        stencil = np.repeat(centres[..., None], len(pattern), axis=-1)
        stencil[smooth] += pattern.T[:, None]
        around = (
            np.ravel_multi_index(tuple(stencil), self.grid.shape, mode="wrap")
            if self.grid.axes
            else best[:, None]
        )
        signals, prior = self.signals[around], self._log_prior[around]
        matches, overlaps = (
            np.einsum("nkr,nr->nk", signals, outputs),
            signals @ signals.transpose(0, 2, 1),
        )

        position, rows = (nodes - centres)[smooth].T.astype(float), np.arange(len(outputs))
        for stride in 0.5 * 0.65 ** np.arange(_REFINEMENTS if smooth else 1):
            trials = np.clip(position[:, None] + stride * pattern, -1, 1)
            weights = _parabolic_weights(trials)
            t = np.einsum("ntk,nk->nt", weights, matches)
            e = np.maximum(((weights @ overlaps) * weights).sum(axis=-1), 1e-30)
            values = amplitudes.at_likeliest(self.amplitude, t, e) + np.einsum(
                "ntk,nk->nt", weights, prior
            )
            winner = values.argmax(axis=1)
            position = trials[rows, winner]
        positions = centres.astype(float)
        positions[smooth] += position.T
        return np.vstack(
            [amplitudes.likeliest(self.amplitude, t[rows, winner], e[rows, winner]), positions]
        )


def _parabolic_weights(positions: Floats) -> Floats:
    """For (n, trials, axes) positions within -1..1: the weights of the 3^axes surrounding nodes."""
    by_axis = [
        np.stack([x * (x - 1) / 2, 1 - x * x, x * (x + 1) / 2], axis=-1)
        for x in np.moveaxis(positions, -1, 0)
    ]
    return reduce(
        lambda a, b: (a[..., None] * b[..., None, :]).reshape(*a.shape[:-1], 3 * a.shape[-1]),
        by_axis,
        np.ones((*positions.shape[:-1], 1)),
    )

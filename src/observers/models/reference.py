"""Observers that are told the statistics of the raw data, and need no training."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from iqa.geometry import half, image_axes
from observers.backgrounds.gaussian import FlatBackground, GaussianBackground
from observers.estimator import project
from observers.lesions.ensemble import ensemble_of
from observers.lesions.laws import Random
from observers.models.base import Observer
from observers.models.searching import Estimating
from observers.search.components import filtered, whitened_components
from observers.search.detector import Detector, require_modest_search
from observers.task import HasSpectrum, Task

_ENERGY_LEFT_OUT = 1e-3


class ReferenceObserver(Observer):
    sees_raw_data = True

    def _raw_data(self, shape: Shape) -> tuple[float, Floats, float]:
        """Its mean, its power spectrum, and the factor with which the lesion enters it."""
        task = self._known_task()
        background = task.background
        if not isinstance(background, GaussianBackground):
            raise InputError(
                f"needs a Gaussian background, and {background.kind!r} has no known likelihood. "
                'Use a flat, correlated or power-law one, or a trained observer such as "sks".'
            )
        if isinstance(background.level, Random):
            raise InputError(
                "needs a background of known level. Fix it, or use a trained observer."
            )
        if task.noise is None:
            raise InputError(
                "needs Gaussian noise that is known, and the same everywhere. Use such noise, or "
                "a trained observer."
            )
        multiplies = task.lesion.mode == "multiplicative"
        if multiplies and not isinstance(background, FlatBackground):
            raise InputError(
                "needs a lesion that leaves the covariance alone, which a multiplicative one on a "
                "textured background does not. Make it additive, or use a trained observer."
            )
        power = half(background.power(shape)) * np.abs(task.transfer(shape)) ** 2
        noise = task.noise
        power += half(noise.power(shape[-2:])) if isinstance(noise, HasSpectrum) else noise**2
        if power.min() <= 1e-14 * power.max():
            raise InputError(
                "has a singular covariance: the data hold next to no noise at some frequencies. "
                "Add noise, or give correlated noise a white share."
            )
        return background.level, power, background.level if multiplies else 1

    def _detector(self, shape: Shape) -> Detector:
        task: Task = self._known_task()
        level, power, factor = self._raw_data(shape)
        ensemble, places = ensemble_of(task.lesion, shape), task.lesion.places(len(shape))
        require_modest_search(ensemble.grid, places[0])
        transfer = task.transfer(shape)
        components = whitened_components(
            ensemble,
            transfer / np.sqrt(power),
            mean_square=factor**2 * task.lesion.amplitude_moments()[1],
            tolerance=_ENERGY_LEFT_OUT,
            most=len(ensemble.basis),
        )
        filters = filtered(components.images, transfer / power)
        if len(places[0]) == 1:  # a known place: move the filters there
            filters = np.roll(filters, places[0][0], image_axes(shape))
            places = np.zeros_like(places[0]), places[1]
        baseline = level * filters.sum(axis=image_axes(shape))
        signals = factor * components.coordinates
        return Detector(
            shape, filters, baseline, signals, ensemble.grid, task.lesion.amplitude, *places
        )


class IdealObserver(ReferenceObserver):
    """The likelihood ratio of the raw data, averaged over all that is unknown of the lesion.

    No processing and no observer can beat it. It needs a Gaussian background and Gaussian noise.
    """

    kind = "ideal"

    def prepare(self, shape: Shape) -> Self:
        self.detector_ = self._detector(tuple(shape))
        return super().prepare(shape)

    def score_cases(self, cases: NDArray[Any]) -> Floats:
        return self.detector_.marginal(cases.astype(np.float64, copy=False))

    def describe(self) -> str:
        return "the ideal observer of the raw data"


class JDE(Estimating, ReferenceObserver):
    """Joint detection and estimation on the raw data, without channels (Olmo et al., 2000).

    Where `ideal` averages over the possible lesions, this takes the likeliest, and returns it.
    """

    kind = "jde"

    def prepare(self, shape: Shape) -> Self:
        self.detector_ = self._detector(tuple(shape))
        self.template_ = self.detector_.template()
        return super().prepare(shape)

    def describe(self) -> str:
        return "a prewhitening joint detector and estimator on the raw data"


class VariationalObserver(ReferenceObserver):
    """The ideal linear observer of the raw data: the prewhitened template of the mean lesion."""

    kind = "variational"

    def prepare(self, shape: Shape) -> Self:
        level, power, factor = self._raw_data(shape)
        signal = factor * self.task.expected_signal(shape)
        self.template_ = filtered(signal[None], 1 / power)[0]
        self.threshold_ = float(np.vdot(self.template_, level + signal / 2))
        return super().prepare(shape)

    def score_cases(self, cases: NDArray[Any]) -> Floats:
        return project(cases, self.template_[None])[:, 0] - self.threshold_

    def describe(self) -> str:
        return "the variational (ideal linear) observer of the raw data"

"""What the observers that search, and are trained from images, have in common."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iqa.checks import Flags, Floats, Shape, require_finite
from iqa.errors import InputError, at_key
from iqa.geometry import central, spell
from observers.backgrounds.gaussian import FlatBackground
from observers.channels.base import Channels, orthonormal_span
from observers.channels.family import CHANNELS
from observers.channels.laguerre_gauss import LaguerreGauss
from observers.channels.steerable import RADIAL_CHANNELS
from observers.estimator import project
from observers.lesions.base import Lesion, Values
from observers.lesions.ensemble import Grid, ensemble_of
from observers.models.base import Examples, Lesson, Observer, TrainedObserver
from observers.models.moments import ClassMoments
from observers.search.amplitude import Amplitude
from observers.search.components import filtered, principal_directions, whitened_components
from observers.search.detector import Detector, require_modest_search
from observers.search.response import Response, learn_response
from observers.search.spectra import Spectra, taper
from observers.task import Task

if TYPE_CHECKING:
    import pandas as pd

_ENERGY_LEFT_OUT = 0.02
_MOST_ADAPTED_CHANNELS = 96
_CASES_PER_ADAPTED_CHANNEL = 20
_SPARE_RINGS = 12
_WIDTHS_PER_WINDOW = 12


class Estimating(Observer):
    """An observer that also says what it found."""

    def estimate(self, X: ArrayLike) -> "pd.DataFrame":
        """For each case, the likeliest values of the lesion's random settings, were it present."""
        import pandas as pd

        cases = self._as_test_cases(X)
        return pd.DataFrame(self.estimate_lesions(cases), index=range(len(cases)))

    def estimate_lesions(self, cases: NDArray[Any]) -> dict[str, Floats]:
        found: dict[str, Floats] = self.detector_.estimates(cases)
        return found

    def score_cases(self, cases: NDArray[Any]) -> Floats:
        scores: Floats = self.detector_.maximum(cases)
        return scores


class SearchingObserver(Estimating, TrainedObserver):
    """Learns channel outputs in a window around each training lesion, then tries every lesion.

    Channels that are left open adapt to the images in a first lesson.
    """

    channels: Annotated[Channels, CHANNELS] | None = None

    def for_task(self, task: Task, shape: Shape) -> Self:
        window = task.search_window(shape)
        channels = self.channels and self.channels.for_task(task.centred(), window)
        return self.replace(task=task, channels=channels)

    def prepare(self, shape: Shape) -> Self:
        super().prepare(shape)
        self.window_, self.places_ = self.shape_, (np.zeros((1, len(shape)), np.intp), np.ones(1))
        if self.task is not None:
            self.window_ = self.task.search_window(shape)
            self.places_ = self.task.lesion.places(len(shape))
        # A lesion that is not modelled has one coordinate: whether it is there.
        self.grid_, self.coordinates_, self.lesion_basis_ = Grid(), np.ones((1, 1)), None
        if lesion := self._modelled_lesion():
            self.ensemble_ = ensemble_of(lesion, self.window_)
            self.grid_, self.coordinates_ = self.ensemble_.grid, self.ensemble_.coordinates
            self.lesion_basis_ = self.ensemble_.basis
        require_modest_search(self.grid_, self.places_[0])
        self.expected_: Floats | None = None
        if self.channels is not None:
            with at_key("channels"):
                self._use(self.channels.images_for(self.task and self.task.centred(), self.window_))
        return self

    def _modelled_lesion(self) -> Lesion | None:
        return self._known_task().lesion

    def _use(self, channels: Floats) -> None:
        """Take these channels: of the whole window, or 2-D ones for each of its slices."""
        self.basis_ = orthonormal_span(self._blind_to_mean(channels, channels.shape[1:]))
        self.feature_count_ = len(self.basis_) * math.prod(self.window_) // self.basis_[0].size

    def _fewest_cases(self) -> int:
        return (
            self.feature_count_ + 2
            if self.channels
            else _CASES_PER_ADAPTED_CHANNEL * math.prod(self.window_[:-2])
        )

    def _examples(self, cases: NDArray[Any], truth: Flags, lesions: Any) -> Examples:
        if lesions is not None:
            drawn = lesions.to_dict("records") if hasattr(lesions, "to_dict") else list(lesions)
            if len(drawn) != len(cases):
                raise InputError(
                    f"give lesions for each of the {len(cases)} cases, absent ones too."
                )
            return Examples(cases, truth, drawn)
        if not self._needs_drawn_values():
            return super()._examples(cases, truth, None)
        return with_inserted_lesions(self.task, cases[~truth], np.random.default_rng(0))

    def _needs_drawn_values(self) -> bool:
        if self._modelled_lesion():
            return bool(self.task.lesion.unknowns(len(self.shape_)))
        return len(self.places_[0]) > 1

    def _lessons(self) -> list[Lesson]:
        adapting = [Lesson(self._digest_spectra, self._adapt_channels)] * (self.channels is None)
        return [*adapting, Lesson(self._digest_outputs, self._learn)]

    def _windows(self, examples: Examples) -> NDArray[Any]:
        """Each present case around its lesion, and each absent one around its centre."""
        places = self.places_[0]
        if len(places) == 1:
            return central(examples.cases, self.window_, places[0])
        windows = [
            central(
                case,
                self.window_,
                self.task.lesion.place_in(values, case.ndim) if present else None,
            )
            for case, present, values in zip(
                examples.cases, examples.truth, examples.lesions, strict=True
            )
        ]
        return np.array(windows)

    def _lesion_images(self, examples: Examples) -> Floats:
        lesion = self.task.lesion
        images = np.zeros((len(examples.truth), *self.window_))
        for index in np.flatnonzero(examples.truth).tolist():
            values = examples.lesions[index]
            images[index] = lesion.amplitude_in(values) * lesion.profile(self.window_, values)
        return images

    def _digest_spectra(self, examples: Examples) -> Spectra:
        require_finite(examples.cases, name="X")
        return Spectra.of(self._windows(examples), self._lesion_images(examples))

    def _adapt_channels(self, spectra: Spectra) -> None:
        """Take the prewhitened matched filters of the lesion's main components as channels."""
        noise, gain = spectra.noise_and_gain()
        most = max(min(spectra.freedom // _CASES_PER_ADAPTED_CHANNEL, _MOST_ADAPTED_CHANNELS), 1)
        components = whitened_components(
            self.ensemble_,
            gain,
            mean_square=self._mean_square,
            tolerance=_ENERGY_LEFT_OUT,
            most=most,
        )
        filters = filtered(components.images, gain / noise) * taper(self.window_[-2:], flat=0.6)
        spare = self._spare_channels(components.images[:2], gain, noise)[: most - len(filters)]
        channels = np.array([channel / np.linalg.norm(channel) for channel in (*filters, *spare)])
        self._use(self._adapted(channels, most))
        self.coordinates_ = components.coordinates
        self.lesion_basis_ = np.tensordot(components.from_ensemble.T, self.ensemble_.basis, 1)
        self.expected_ = self._channel_outputs(filtered(components.images, gain * noise)).T

    def _spare_channels(self, main: Floats, gain: Floats, noise: Floats) -> list[Floats]:
        """With these, the covariance mends what the spectrum misses in a window of finite size."""
        window, width = self.window_, min(self.window_[-2:])
        harder = filtered(main, gain / noise**2) * taper(window[-2:], flat=0.6)
        slices = np.abs(main[0]).sum(axis=(-2, -1), keepdims=True)
        rings = LaguerreGauss(count=_SPARE_RINGS, width=width / 4).images(window[-2:])
        return [np.ones(window), taper(window), *main, *harder, *(slices * ring for ring in rings)]

    def caution(self, per_class: int) -> str | None:
        turns = any(axis.name == "angle" and len(axis.values) > 1 for axis in self.grid_.axes)
        if turns and self.channels and self.channels.kind in RADIAL_CHANNELS.members:
            return (
                f"The observer {self.label} has round channels, which cannot see the lesion's "
                "angle: its estimate of that is a guess. Leave its channels out, or use steerable "
                "ones."
            )
        if self._is_cramped():
            return (
                f"The offsets leave the observer {self.label} a window of only "
                f"{spell(self.window_)} pixels, too few to look past a texture. Its AUC is lower "
                "for that: raise size."
            )
        return super().caution(per_class)

    def _is_cramped(self) -> bool:
        is_whole = self.window_[-2:] == self.shape_[-2:]
        if is_whole or isinstance(self.task.background, FlatBackground):
            return False
        width: float = self.task.centred().lesion_width(self.shape_)
        return bool(min(self.window_[-2:]) < _WIDTHS_PER_WINDOW * width)

    def _adapted(self, channels: Floats, most: int) -> Floats:
        return channels

    @property
    def _mean_square(self) -> float:
        lesion = self._modelled_lesion()
        return lesion.amplitude_moments()[1] if lesion else 1

    def _channel_outputs(self, windows: NDArray[Any]) -> Floats:
        outputs = project(windows.reshape(-1, *self.basis_.shape[1:]), self.basis_)
        return outputs.reshape(len(windows), -1)

    def _digest_outputs(self, examples: Examples) -> ClassMoments:
        coordinates = examples.truth[:, None] * 1.0
        if self.lesion_basis_ is not None:
            coordinates = project(self._lesion_images(examples), self.lesion_basis_)
        outputs = self._channel_outputs(self._windows(examples))
        return ClassMoments.of(np.hstack([outputs, coordinates]), examples.truth)

    def _learn(self, moments: ClassMoments) -> None:
        response = learn_response(moments, self.feature_count_, self.expected_)
        signals = self._as_seen(self.coordinates_ @ response.gains.T, response)
        weights = np.zeros((1, self.feature_count_))  # for images that never vary
        if signals.size:
            directions = principal_directions(signals, self._mean_square, _ENERGY_LEFT_OUT)
            signals, weights = signals @ directions, directions.T @ response.white
        else:
            signals = np.zeros((len(signals), 1))
        filters = np.tensordot(weights.reshape(-1, len(self.basis_)), self.basis_, 1)
        lesion = self._modelled_lesion()
        amplitude: Amplitude = lesion.amplitude if lesion else 1
        self.detector_ = Detector(
            self.shape_,
            filters.reshape(-1, *self.window_),
            weights @ response.mean,
            signals,
            self.grid_,
            amplitude,
            *self.places_,
        )
        self.template_ = self.detector_.template()

    def _as_seen(self, signals: Floats, response: Response) -> Floats:
        """The part of each whitened signal that this observer's template can take in."""
        return signals

    def _describe_channels(self) -> str:
        return (
            self.channels.describe()
            if self.channels
            else "channels adapted to the lesion and the training images"
        )


def with_inserted_lesions(task: Task, absent: NDArray[Any], rng: np.random.Generator) -> Examples:
    """Lesion-free cases, each followed by a copy with one of the task's lesions in it."""
    lesions: Sequence[Values] = [task.lesion.draw(rng=rng, dimensions=case.ndim) for case in absent]
    cases = np.repeat(absent, 2, axis=0)
    for index, values in enumerate(lesions):
        cases[2 * index + 1] = task.with_lesion(absent[index].astype(np.float64), values)
    return Examples(
        cases, np.arange(len(cases)) % 2 == 1, [values for values in lesions for _ in range(2)]
    )

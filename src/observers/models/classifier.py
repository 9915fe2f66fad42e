"""Any scikit-learn classifier as an observer."""

import math
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from sklearn.base import clone

from iqa.checks import Floats, Shape, as_finite
from iqa.errors import InputError, at_key, blaming
from observers.channels.base import Channels
from observers.channels.family import CHANNELS
from observers.estimator import project
from observers.models.base import Examples, Lesson, TrainedObserver
from observers.models.kept import Kept, require_keepable
from observers.task import Task


class Classifier(TrainedObserver):
    """Any scikit-learn classifier, on channel outputs or on pixels.

    The score is its decision function, or else its probability of "present" less one half. A
    `random_state` that was left open is set to 0. A study with this observer runs the named code.
    """

    kind = "classifier"

    estimator: Any
    """Its class or a function that makes it, as "module:name" or "file.py:name". From Python, the
    classifier itself."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for it."""
    inputs: tuple[str, ...] = ()
    """Further files, folders or patterns that it reads, so that a change in them is noticed."""
    channels: Annotated[Channels, CHANNELS] | None = None
    """The channels, applied to each slice. Without them it sees the pixels."""
    standardise: bool = True
    """Give each feature a mean of 0 and a variance of 1 over the training cases."""

    def for_task(self, task: Task, shape: Shape) -> Self:
        return self.replace(
            task=task, channels=self.channels and self.channels.for_task(task, shape)
        )

    def prepare(self, shape: Shape) -> Self:
        super().prepare(shape)
        with at_key("estimator"):
            self.classifier_ = self._fresh_classifier()
        self.channel_images_, self.feature_count_ = None, math.prod(shape)
        if self.channels is not None:
            with at_key("channels"):
                self.channel_images_ = self.channels.images_for(self.task, shape)
            self.feature_count_ = math.prod(shape[:-2]) * len(self.channel_images_)
        return self

    def require_enough(self, absent: int, present: int) -> None:
        require_keepable(absent + present, self.feature_count_)
        super().require_enough(absent, present)

    def _fresh_classifier(self) -> Any:
        if isinstance(self.estimator, str):
            raise InputError("a name serves in a study only. Pass the classifier itself.")
        with blaming("making the classifier"):
            if hasattr(self.estimator, "fit") and not isinstance(self.estimator, type):
                classifier = clone(self.estimator).set_params(**self.options)
            else:
                classifier = self.estimator(**self.options)
            settings = classifier.get_params()
        if not any(hasattr(classifier, name) for name in ("decision_function", "predict_proba")):
            raise InputError(
                f"{type(classifier).__name__} has neither decision_function nor predict_proba, so "
                "it cannot rank cases. Choose a classifier that has one."
            )
        unseeded = [
            key for key in settings if key.endswith("random_state") and settings[key] is None
        ]
        return classifier.set_params(**dict.fromkeys(unseeded, 0))

    def _features(self, cases: NDArray[Any]) -> NDArray[Any]:
        features = self._blind_to_mean(cases, self.shape_)
        if self.channel_images_ is not None:
            features = project(features.reshape(-1, *self.shape_[-2:]), self.channel_images_)
        return features.reshape(len(cases), -1)

    def _lessons(self) -> list[Lesson]:
        return [Lesson(self._digest, self._learn)]

    def _digest(self, examples: Examples) -> Kept:
        return Kept.of(self._features(examples.cases), examples.truth)

    def _learn(self, kept: Kept) -> None:
        features, truth = kept.joined()
        self.centre_: Floats | float = features.mean(axis=0) if self.standardise else 0
        spread = features.std(axis=0) if self.standardise else np.ones(1)
        self.spread_ = np.where(spread > 0, spread, 1)
        features -= self.centre_
        features /= self.spread_
        with blaming("training the classifier"):
            self.classifier_.fit(features, truth.astype(int))

    def score_cases(self, cases: NDArray[Any]) -> Floats:
        features = (self._features(cases) - self.centre_) / self.spread_
        with blaming(f"the observer {self.label!r}"):
            if hasattr(self.classifier_, "decision_function"):
                scores = self.classifier_.decision_function(features)
            elif hasattr(self.classifier_, "predict_joint_log_proba"):
                # Naive Bayes: its probabilities round to 0 or 1, and so would tie.
                scores = np.diff(self.classifier_.predict_joint_log_proba(features))[:, 0]
            else:
                scores = self.classifier_.predict_proba(features)[:, 1] - 0.5
        return as_finite(scores, name="what the classifier scored").reshape(len(cases))

    def _describe(self) -> str:
        name = (
            self.estimator.rpartition(":")[2]
            if isinstance(self.estimator, str)
            else getattr(self.estimator, "__name__", str(self.estimator))
        )
        options = ", ".join(f"{key} = {value}" for key, value in self.options.items())
        features = self.channels.describe() if self.channels else "all pixels"
        return f"the classifier {name}{f' ({options})' if options else ''} on {features}"

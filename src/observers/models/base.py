"""What every observer is."""

from abc import abstractmethod
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from iqa.checks import Flags, Floats, Integers, Shape, as_truth
from iqa.components import Entry
from observers.estimator import Estimator, as_cases, project
from observers.task import Task


class Digest(Protocol):
    """All that an observer needs of some training cases. Digests of blocks add up."""

    def __add__(self, other: Any, /) -> Self: ...


class Observer(ClassifierMixin, Entry, Estimator):  # type: ignore[misc]
    """Scores cases, so that a higher score means that the lesion is present.

    `fit` runs three steps that a study runs apart, so as never to hold all training cases at
    once: `prepare` for a shape, `digest` any number of blocks, and `learn` from their sum.
    """

    task: SkipJsonSchema[Any] = Field(None, exclude=True, repr=False)
    """The `Task`, where it is known. A study fills it in."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train on a stack of cases `X`, with `y` 0 for absent and 1 for present."""
        cases = as_cases(X)
        truth = as_truth(y, count=len(cases))
        self.prepare(cases.shape[1:])
        self.require_enough(int((~truth).sum()), int(truth.sum()))
        return self.learn(self.digest(cases, truth))

    def decision_function(self, X: ArrayLike) -> Floats:
        """One score for each case of a stack. Above zero, present is the likelier class."""
        check_is_fitted(self, "classes_")
        return self._score(as_cases(X, shape=self.shape_))

    def predict(self, X: ArrayLike) -> Integers:
        return (self.decision_function(X) > 0).astype(np.intp)

    def for_task(self, task: Task, shape: Shape) -> Self:
        """This observer, told its task, with settings that were left open chosen to suit it."""
        return self.replace(task=task)

    def prepare(self, shape: Shape) -> Self:
        """Work out what depends on the cases' shape alone."""
        self.shape_ = tuple(shape)
        return self

    def require_enough(self, absent: int, present: int) -> None:
        """Refuse a training set that is too small."""

    @abstractmethod
    def digest(self, cases: NDArray[Any], truth: Flags) -> Digest: ...

    def learn(self, digest: Any) -> Self:
        self._learn(digest)
        self.classes_ = np.array([0, 1])
        return self

    @abstractmethod
    def _learn(self, digest: Any) -> None: ...

    @abstractmethod
    def _score(self, cases: NDArray[Any]) -> Floats: ...


class LinearObserver(Observer):
    """Scores a case by its inner product with `template_`, less `threshold_`."""

    remove_mean: bool = False
    """Subtract each patch's own mean first."""

    def _blind_to_mean(self, images: Floats) -> Floats:
        """Taking the mean from templates does what taking it from every case would."""
        axes = tuple(range(-len(self.shape_), 0))
        return images - images.mean(axis=axes, keepdims=True) if self.remove_mean else images

    def _set_template(self, template: Floats, threshold: float) -> None:
        self.template_, self.threshold_ = template, threshold

    def _score(self, cases: NDArray[Any]) -> Floats:
        return project(cases, self.template_[None])[:, 0] - self.threshold_

    def _describe_mean(self) -> str:
        return ", after subtracting each patch's mean" if self.remove_mean else ""

"""What every observer is."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from iqa.checks import Flags, Floats, Integers, Shape, as_truth
from iqa.components import Entry
from iqa.errors import InputError
from iqa.geometry import image_axes
from iqa.quantities import Number
from observers.estimator import Estimator, as_cases, project
from observers.lesions.base import Values
from observers.models.moments import ClassMoments
from observers.task import Task

NoiseRatio = Annotated[Number, Field(ge=0, le=1e6)]

_CASES_PER_FEATURE = 10


@dataclass(frozen=True, eq=False)
class Examples:
    """Training cases, their truth, and what was drawn for each one's lesion."""

    cases: NDArray[Any]
    truth: Flags
    lesions: Sequence[Values]


class Digest(Protocol):
    """All that a lesson needs of some examples. Digests of blocks add up."""

    def __add__(self, other: Any, /) -> Self: ...


class Lesson(NamedTuple):
    """One pass over the training cases: digest them in blocks, then learn from the sum."""

    digest: Callable[[Examples], Digest]
    learn: Callable[[Any], None]


class Observer(ClassifierMixin, Entry, Estimator):  # type: ignore[misc]
    """Scores cases, so that a higher score means that the lesion is present.

    `fit` is `prepare` and then each of the `lessons`. A study runs those steps apart, so as never
    to hold all training cases at once.
    """

    sees_raw_data: ClassVar[bool] = False
    """Whether a study gives it the cases as acquired, border and all, whatever the methods."""

    task: SkipJsonSchema[Any] = Field(None, exclude=True, repr=False)
    """The `Task`, where it is known. A study fills it in."""

    def fit(self, X: ArrayLike, y: ArrayLike, lesions: Sequence[Values] | None = None) -> Self:
        """Train on a stack of cases `X`, with `y` 0 for absent and 1 for present.

        Parameters
        ----------
        lesions : sequence of dict, or DataFrame, optional
            For each case, the values of the lesion's random settings, as `draw` gives them.
            Observers that search learn from them how a lesion appears in these images. Without
            them, they add the task's lesions to the absent cases, which suits unprocessed images.
        """
        cases = as_cases(X)
        truth = as_truth(y, count=len(cases))
        self.prepare(cases.shape[1:])
        examples = self._examples(cases, truth, lesions)
        self.require_enough(int((~examples.truth).sum()), int(examples.truth.sum()))
        for lesson in self.lessons():
            lesson.learn(lesson.digest(examples))
        self.classes_ = np.array([0, 1])
        return self

    def decision_function(self, X: ArrayLike, *, rng: np.random.Generator | None = None) -> Floats:
        """One score for each case. `rng` draws any internal noise; by default its seed is 0."""
        cases = self._as_test_cases(X)
        draws = (rng or np.random.default_rng(0)).standard_normal(
            len(cases) if self.is_noisy else 1
        )
        return self.read(cases, draws)

    def predict(self, X: ArrayLike) -> Integers:
        return (self.decision_function(X) > 0).astype(np.intp)

    def for_task(self, task: Task, shape: Shape) -> Self:
        """This observer, told its task, with settings that were left open chosen to suit it."""
        return self.replace(task=task)

    def prepare(self, shape: Shape) -> Self:
        """Work out what depends on the cases' shape alone, or refuse it."""
        self.shape_ = tuple(shape)
        return self

    def require_enough(self, absent: int, present: int) -> None:
        """Refuse a training set that is too small."""

    def lessons(self) -> list[Lesson]:
        return []

    def caution(self, per_class: int) -> str | None:
        """What the reader of a report should know of it, once it is trained on so many cases."""
        return None

    @property
    def is_noisy(self) -> bool:
        return False

    def read(self, cases: NDArray[Any], draws: Floats) -> Floats:
        """The scores, given a standard normal draw for each case."""
        return self.score_cases(cases)

    def estimate_lesions(self, cases: NDArray[Any]) -> dict[str, Floats]:
        """Its estimates of the lesion's random settings, if it makes any."""
        return {}

    @abstractmethod
    def score_cases(self, cases: NDArray[Any]) -> Floats:
        """One score for each case of a checked stack, without internal noise."""

    def _examples(self, cases: NDArray[Any], truth: Flags, lesions: Any) -> Examples:
        return Examples(cases, truth, [{}] * len(cases))

    def _as_test_cases(self, X: ArrayLike) -> NDArray[Any]:
        check_is_fitted(self, "classes_")
        return as_cases(X, shape=self.shape_)

    def _known_task(self) -> Task:
        if not isinstance(self.task, Task):
            raise InputError("this observer needs to know its task. Pass task=Task(lesion).")
        return self.task


class TrainedObserver(Observer):
    """An observer that learns from images, and may be as inconsistent as a person."""

    remove_mean: bool = False
    """Subtract each patch's own mean first."""
    training: Literal["per-condition", "undistorted"] = "per-condition"
    """In a study: train anew on each method's images, or once on unprocessed ones."""
    decision_noise: NoiseRatio = 0
    """Internal noise in the score: its variance, as a multiple of that of absent cases' scores."""

    def prepare(self, shape: Shape) -> Self:
        self.noise_variance_ = 0.0
        self.feature_count_ = 0
        return super().prepare(shape)

    def lessons(self) -> list[Lesson]:
        calibration = Lesson(self._digest_scores, self._learn_decision_noise)
        return [*self._lessons(), *([calibration] if self.decision_noise else [])]

    def require_enough(self, absent: int, present: int) -> None:
        needed = self._fewest_cases()
        if absent + present < needed or min(absent, present) < 2:
            raise InputError(
                f"{absent} absent and {present} present training cases give the observer "
                f"{self.label!r} a singular covariance; at least {needed} are needed in all, and 2 "
                "in each class. Add training cases or use fewer channels."
            )

    def caution(self, per_class: int) -> str | None:
        wanted = _CASES_PER_FEATURE * self.feature_count_
        if per_class >= wanted:
            return None
        return (
            f"The observer {self.label} learns {self.feature_count_:,} weights from few training "
            f"cases ({per_class:,} a class; {wanted:,} or more are advised). Its AUC is lower than "
            "more training would give, and varies with the training set."
        )

    @property
    def is_noisy(self) -> bool:
        return self.noise_variance_ > 0

    def read(self, cases: NDArray[Any], draws: Floats) -> Floats:
        return self.score_cases(cases) + math.sqrt(self.noise_variance_) * draws

    def describe(self) -> str:
        options = [
            "after subtracting each patch's mean" * self.remove_mean,
            "trained once on unprocessed images" * (self.training == "undistorted"),
            f"with decision noise of {self.decision_noise:g} times the absent scores' variance"
            * (self.decision_noise > 0),
        ]
        return ", ".join(filter(None, [self._describe(), *options]))

    @abstractmethod
    def _describe(self) -> str: ...

    @abstractmethod
    def _lessons(self) -> list[Lesson]: ...

    def _fewest_cases(self) -> int:
        return 4

    def _digest_scores(self, examples: Examples) -> ClassMoments:
        return ClassMoments.of(self.score_cases(examples.cases)[:, None], examples.truth)

    def _learn_decision_noise(self, scores: ClassMoments) -> None:
        self.noise_variance_ += self.decision_noise * scores.absent.covariance.item()

    def _blind_to_mean(self, images: NDArray[Any], shape: Shape) -> NDArray[Any]:
        """Taking the mean from templates does what taking it from every case would."""
        if not self.remove_mean:
            return images
        return np.asarray(images - images.mean(axis=image_axes(shape), keepdims=True))


class LinearObserver(TrainedObserver):
    """Scores a case by its inner product with `template_`, less `threshold_`."""

    def _set_template(self, template: Floats, threshold: float) -> None:
        self.template_, self.threshold_ = template, threshold

    def score_cases(self, cases: NDArray[Any]) -> Floats:
        return project(cases, self.template_[None])[:, 0] - self.threshold_

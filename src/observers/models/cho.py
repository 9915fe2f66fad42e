"""The channelized Hotelling observer."""

from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Flags, Floats, Shape
from iqa.errors import InputError, at_key
from observers.channels.base import Channels
from observers.channels.family import CHANNELS
from observers.channels.laguerre_gauss import LaguerreGauss
from observers.estimator import project
from observers.models.base import LinearObserver
from observers.models.moments import ClassMoments
from observers.task import Task


class CHO(LinearObserver):
    """The channelized Hotelling observer (Myers and Barrett, 1987).

    It is the best linear discriminant of a few channel outputs, learnt from their class means
    and the mean of their class covariances.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from observers import GaussianLesion
    >>> y = np.arange(4000) % 2
    >>> X = np.random.default_rng(0).normal(size=(4000, 32, 32))
    >>> X[y == 1] += GaussianLesion(amplitude=0.3, sigma=3).render((32, 32))
    >>> observer = CHO(channels=LaguerreGauss(width=7.5))
    >>> print(f"{cross_val_score(observer, X, y, scoring='roc_auc').mean():.1f}")
    0.9
    """

    kind = "cho"

    channels: Annotated[Channels, CHANNELS] = LaguerreGauss()
    """The channels, as a table with a `kind`."""

    def for_task(self, task: Task, shape: Shape) -> Self:
        return self.replace(task=task, channels=self.channels.for_task(task, shape))

    def prepare(self, shape: Shape) -> Self:
        super().prepare(shape)
        channels = self.channels if self.task is None else self.channels.for_task(self.task, shape)
        with at_key("channels"):
            self.basis_ = orthonormal_span(self._blind_to_mean(channels.images(shape)))
        return self

    def require_enough(self, absent: int, present: int) -> None:
        needed = len(self.basis_) + 2
        if absent + present < needed or min(absent, present) < 2:
            raise InputError(
                f"{absent} absent and {present} present training cases give a singular covariance "
                f"for {len(self.basis_)} channels; at least {max(needed, 4)} are needed in all, "
                "and 2 in each class. Add training cases or use fewer channels."
            )

    def digest(self, cases: NDArray[Any], truth: Flags) -> ClassMoments:
        return ClassMoments.of(project(cases, self.basis_), truth)

    def _learn(self, digest: ClassMoments) -> None:
        weights = digest.hotelling_weights()
        self._set_template(np.tensordot(weights, self.basis_, 1), float(weights @ digest.midpoint))

    def describe(self) -> str:
        return (
            f"a channelized Hotelling observer with {self.channels.describe()}"
            f"{self._describe_mean()}"
        )


def orthonormal_span(channels: Floats) -> Floats:
    """Orthonormal images that span the channels.

    The observer is the same on any basis, and on this one its covariance is best conditioned.
    Channels that a small patch cannot tell apart merge.
    """
    matrix = channels.reshape(len(channels), -1)
    _, strengths, basis = np.linalg.svd(matrix, full_matrices=False)
    if not strengths[0] > 0:
        raise InputError("every channel is zero on a patch of this size. Choose other settings.")
    return np.asarray(basis[strengths > 1e-12 * strengths[0]].reshape(-1, *channels.shape[1:]))

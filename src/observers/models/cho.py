"""The channelized Hotelling observer."""

from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Shape
from iqa.errors import InputError, at_key
from observers.channels.base import Channels, orthonormal_span
from observers.channels.family import CHANNELS
from observers.channels.laguerre_gauss import LaguerreGauss
from observers.estimator import project
from observers.models.base import Examples, Lesson, LinearObserver, NoiseRatio
from observers.models.moments import ClassMoments, whitener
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
    channel_noise: NoiseRatio = 0
    """Internal noise in each channel: its variance, as a multiple of that channel's own."""
    pseudo_inverse: bool = False
    """Accept a singular covariance, as LCD-CT does. The result depends on the channels' scales."""

    def for_task(self, task: Task, shape: Shape) -> Self:
        return self.replace(task=task, channels=self.channels.for_task(task, shape))

    def prepare(self, shape: Shape) -> Self:
        super().prepare(shape)
        if len(shape) == 3:
            raise InputError('reads single slices. For volumes, use the observer "multislice".')
        with at_key("channels"):
            channels = self._blind_to_mean(self.channels.images_for(self.task, shape), shape)
            self.basis_ = orthonormal_span(channels)
        self.mixing_ = project(channels, self.basis_)
        self.feature_count_ = len(self.basis_)
        return self

    def channel_outputs(self, cases: NDArray[Any]) -> Floats:
        """The outputs on an orthonormal basis of the channels, as (cases, channels)."""
        return project(cases, self.basis_)

    def _fewest_cases(self) -> int:
        return 4 if self.pseudo_inverse else max(len(self.basis_) + 2, 4)

    def _lessons(self) -> list[Lesson]:
        return [Lesson(self._digest, self._learn)]

    def _digest(self, examples: Examples) -> ClassMoments:
        return ClassMoments.of(self.channel_outputs(examples.cases), examples.truth)

    def _learn(self, outputs: ClassMoments) -> None:
        internal = self._internal_covariance(outputs.covariance)
        covariance = outputs.covariance + internal
        if self.pseudo_inverse:
            inverse = np.linalg.pinv(self.mixing_ @ covariance @ self.mixing_.T)
            weights = self.mixing_.T @ inverse @ self.mixing_ @ outputs.difference
        else:
            white = whitener(covariance, signals=outputs.difference, level=outputs.midpoint)
            weights = white.T @ white @ outputs.difference
        # The channels' noise reaches the score as one Gaussian, so one draw serves for all.
        self.noise_variance_ = float(weights @ internal @ weights)
        self._set_template(np.tensordot(weights, self.basis_, 1), float(weights @ outputs.midpoint))

    def _internal_covariance(self, covariance: Floats) -> Floats:
        """What independent noise in the channels amounts to on the orthonormal basis."""
        variances = np.einsum("ij,jk,ik->i", self.mixing_, covariance, self.mixing_)
        if not self.channel_noise or not variances.any():
            return np.zeros_like(covariance)
        unmixing = np.linalg.pinv(
            self.mixing_[variances > 0] / np.sqrt(variances[variances > 0, None])
        )
        return np.asarray(self.channel_noise * unmixing @ unmixing.T)

    def _describe(self) -> str:
        noise = f", each with internal noise of {self.channel_noise:g} times its variance"
        return (
            "a channelized Hotelling observer with "
            f"{self.channels.describe()}{noise * (self.channel_noise > 0)}"
        )

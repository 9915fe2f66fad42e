"""Observers for a lesion that is known only statistically, in single slices."""

from typing import Annotated, Self

from iqa.checks import Shape
from iqa.errors import InputError
from observers.channels.base import Channels
from observers.channels.family import CHANNELS
from observers.channels.laguerre_gauss import LaguerreGauss
from observers.lesions.base import Lesion
from observers.models.searching import SearchingObserver


class SKS(SearchingObserver):
    """The channelized joint detector and estimator (Goossens, 2010), trained from images.

    It tries every amplitude, angle, size and place that the lesion may have, scores a case by the
    likeliest, and returns that as its estimate.

    Examples
    --------
    >>> import numpy as np
    >>> from observers import GaussianLesion, Task
    >>> lesion = GaussianLesion(amplitude=5, sigma=[5, 1], angle={"uniform": [0, 180]})
    >>> X, y = np.random.default_rng(0).normal(size=(1000, 32, 32)), np.arange(1000) % 2
    >>> sks = SKS(task=Task(lesion)).fit(X, y)
    >>> round(sks.estimate([lesion.render((32, 32), {"angle": 40})]).angle.item())
    40
    """

    kind = "sks"

    channels: Annotated[Channels, CHANNELS] | None = None
    """By default, the prewhitened main components of the lesion's shapes, fitted to the images."""

    def prepare(self, shape: Shape) -> Self:
        self._known_task()
        if self.channels is not None:
            _require_slices(shape)
        return super().prepare(shape)

    def _describe(self) -> str:
        return (
            "a channelized joint detector and estimator (Goossens, 2010) with "
            f"{self._describe_channels()}"
        )


class ScanningCHO(SearchingObserver):
    """The channelized Hotelling observer, slid over every place that the lesion may have.

    It has one template, for the mean lesion, and scores a case by its highest output.
    """

    kind = "scanning"

    channels: Annotated[Channels, CHANNELS] = LaguerreGauss()
    """The channels, as a table with a `kind`."""

    def prepare(self, shape: Shape) -> Self:
        self._known_task()
        _require_slices(shape)
        return super().prepare(shape)

    def _modelled_lesion(self) -> Lesion | None:
        return None

    def _describe(self) -> str:
        return f"a scanning channelized Hotelling observer with {self._describe_channels()}"


def _require_slices(shape: Shape) -> None:
    if len(shape) != 2:
        raise InputError(
            'has channels for single slices. For volumes, use the observer "multislice".'
        )

"""Channelized Hotelling observers for volumes."""

from typing import Annotated, Literal, Self

import numpy as np
from scipy import linalg

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from observers.channels.base import Channels
from observers.channels.family import CHANNELS
from observers.channels.laguerre_gauss import LaguerreGauss
from observers.lesions.base import Lesion
from observers.models.searching import SearchingObserver
from observers.search.response import Response
from observers.task import Task


class Multislice(SearchingObserver):
    """The multi-slice channelized Hotelling observers (Platiša et al., 2011).

    All apply 2-D channels to each slice. `a` has a template for each slice and `b` the central
    slice's for all, and both then weigh the slices' scores; `c` weighs every channel of every
    slice at once. Where the lesion has random settings, they search over them as `sks` does.
    """

    kind = "multislice"

    variant: Literal["a", "b", "c"] = "c"
    """`c` is the best with many training cases; `b` needs the fewest."""
    channels: Annotated[Channels, CHANNELS] | None = None
    """By default Laguerre-Gauss channels; for an unknown shape, channels fitted as for `sks`."""

    def for_task(self, task: Task, shape: Shape) -> Self:
        if self.channels is None and not task.lesion.shape_laws():
            return self.replace(channels=LaguerreGauss()).for_task(task, shape)
        return super().for_task(task, shape)

    def prepare(self, shape: Shape) -> Self:
        if len(shape) != 3:
            raise InputError(
                'reads volumes. Give cases of size [slices, rows, cols], or use the observer "cho".'
            )
        if self.channels is None and self.task is None:
            raise InputError("needs channels, or a task to fit them to. Pass channels= or task=.")
        return super().prepare(shape)

    def _modelled_lesion(self) -> Lesion | None:
        return None if self.task is None else self._known_task().lesion

    def _adapted(self, channels: Floats, most: int) -> Floats:
        """The 2-D channels that the slices of these 3-D ones are made of."""
        slices = channels.reshape(-1, channels[0, 0].size)
        _, strengths, basis = np.linalg.svd(slices, full_matrices=False)
        count = min(
            int(np.sum(strengths > 0.05 * strengths[0])), max(4 * most // self.window_[0], 1)
        )
        return np.asarray(basis[:count].reshape(-1, *self.window_[1:]))

    def _as_seen(self, signals: Floats, response: Response) -> Floats:
        if self.variant == "c" or not signals.size:
            return signals
        slices, channels = self.window_[0], len(self.basis_)
        colouring = response.covariance @ response.white.T
        blocks = response.covariance.reshape(slices, channels, slices, channels)
        inverses = np.linalg.pinv(np.einsum("sisj->sij", blocks), hermitian=True)
        seen = np.empty_like(signals)
        for index, signal in enumerate(signals):
            templates = np.einsum(
                "sij,sj->si", inverses, (colouring @ signal).reshape(slices, channels)
            )
            if self.variant == "b":
                templates[:] = templates[slices // 2]
            templates /= np.maximum(np.linalg.norm(templates, axis=1, keepdims=True), 1e-300)
            # The second stage is the best mixture of the slices' scores: a projection onto them.
            scores = linalg.orth((linalg.block_diag(*templates) @ colouring).T)
            seen[index] = scores @ (scores.T @ signal)
        return seen

    def _describe(self) -> str:
        return (
            f"the multi-slice channelized Hotelling observer {self.variant} (Platiša et al., 2011) "
            f"with {self._describe_channels()}"
        )

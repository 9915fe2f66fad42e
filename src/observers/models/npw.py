"""The non-prewhitening matched filter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Flags, require_finite
from observers.models.base import LinearObserver
from observers.models.moments import ClassMoments


class NPW(LinearObserver):
    """The non-prewhitening matched filter: its template is the lesion, whatever the noise.

    Where the lesion is known, as in a simulated study, the template is the blurred lesion.
    Elsewhere it is the difference of the training means.
    """

    kind = "npw"

    trained: bool = False
    """Learn the template even if the lesion is known. Its noise then favours smoothed images."""

    @property
    def _learns_template(self) -> bool:
        return self.trained or self.task is None

    def digest(self, cases: NDArray[Any], truth: Flags) -> ClassMoments:
        require_finite(cases, name="X")
        return ClassMoments.of(cases, truth, scatter=False)

    def _learn(self, digest: ClassMoments) -> None:
        signal = (
            digest.difference if self._learns_template else self.task.expected_signal(self.shape_)
        )
        template = self._blind_to_mean(signal)
        self._set_template(template, float(np.vdot(template, digest.midpoint)))

    def describe(self) -> str:
        template = "the training means' difference" if self._learns_template else "the known lesion"
        return f"a non-prewhitening matched filter for {template}{self._describe_mean()}"

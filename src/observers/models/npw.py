"""Non-prewhitening matched filters."""

import math
from typing import Self

import numpy as np
from scipy import fft

from iqa.checks import Floats, Shape, require_finite
from iqa.errors import InputError
from iqa.fourier.eye import Distance, Exponent, EyeFilter, Peak, Pitch
from iqa.geometry import frequencies, half
from observers.models.base import Examples, Lesson, LinearObserver
from observers.models.moments import ClassMoments


class NPW(LinearObserver):
    """The non-prewhitening matched filter: its template is the lesion, whatever the noise.

    Where the lesion is known, as in a simulated study, the template is the mean blurred lesion.
    Elsewhere it is the difference of the training means.
    """

    kind = "npw"

    trained: bool = False
    """Learn the template even if the lesion is known. Its noise then favours smoothed images."""

    @property
    def _learns_template(self) -> bool:
        return self.trained or self.task is None

    def prepare(self, shape: Shape) -> Self:
        super().prepare(shape)
        self.feature_count_ = math.prod(shape) if self._learns_template else 0
        return self

    def _lessons(self) -> list[Lesson]:
        return [Lesson(self._digest, self._learn)]

    def _digest(self, examples: Examples) -> ClassMoments:
        require_finite(examples.cases, name="X")
        return ClassMoments.of(examples.cases, examples.truth, scatter=False)

    def _learn(self, means: ClassMoments) -> None:
        if self._learns_template:
            signal = means.difference
        else:
            signal = self.task.expected_signal(self.shape_)
            if self.task.lesion.mode == "multiplicative":  # its sign is then the background's too
                signal *= np.sign(np.vdot(signal, means.difference))
        template = self._blind_to_mean(self._template_for(signal), self.shape_)
        self._set_template(template, float(np.vdot(template, means.midpoint)))

    def _template_for(self, signal: Floats) -> Floats:
        return signal

    def _describe(self) -> str:
        template = "the training means' difference" if self._learns_template else "the known lesion"
        return f"a non-prewhitening matched filter for {template}"


class NPWE(NPW):
    """The matched filter behind an eye filter (Burgess, 1994), which both image and template pass.

    The filter is f^exponent·exp(-c·f²) in cycles per degree, with c set by its peak.
    """

    kind = "npwe"

    distance: Distance = 500
    """From the eye to the screen, in mm."""
    pitch: Pitch = 0.25
    """The size of one of the image's pixels on the screen, zoom included, in mm."""
    peak: Peak = 4
    """Where the eye is most sensitive, in cycles per degree."""
    exponent: Exponent = 1.3
    """How steeply the sensitivity rises to its peak."""

    @property
    def _eye(self) -> EyeFilter:
        return EyeFilter(
            distance=self.distance, pitch=self.pitch, peak=self.peak, exponent=self.exponent
        )

    def _template_for(self, signal: Floats) -> Floats:
        if signal.ndim < 2:
            raise InputError(
                "an eye filter needs images. Give X as (n, rows, cols), not flattened."
            )
        eye = self._eye.response(half(frequencies(signal.shape[-2:])))
        return fft.irfft2(eye**2 * fft.rfft2(signal), signal.shape[-2:])

    def _describe(self) -> str:
        return f"{super()._describe()}, with {self._eye.describe()}"

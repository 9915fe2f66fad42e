"""Laguerre-Gauss channels."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema
from scipy import fft
from scipy.special import eval_laguerre

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from iqa.geometry import central, radii
from iqa.quantities import Length, Whole, to_pixels
from observers.channels.base import Channels
from observers.task import Task


class LaguerreGauss(Channels):
    """Efficient channels for a round lesion (Gallas and Barrett, 2003).

    Channel j is (√2/w)·exp(-πr²/w²)·L_j(2πr²/w²), with j from 0.

    Examples
    --------
    >>> LaguerreGauss(count=3, width=7.5).transform(np.zeros((5, 32, 32))).shape
    (5, 3)
    """

    kind = "laguerre-gauss"

    count: Annotated[Whole, Field(ge=1, le=100)] = 6
    """The number of channels."""
    width: Length | None = None
    """w, a length. By default √(2π) times a simulated lesion's σ, or 2/3 of a site's diameter."""

    def for_task(self, task: Task, shape: Shape) -> Self:
        return self.with_width(round(math.sqrt(2 * math.pi) * task.lesion_width(shape), 2))

    def with_width(self, width: float) -> Self:
        return self.replace(width=self.width or width)

    def make_images(self, shape: Shape) -> Floats:
        width = self._width()
        # Beyond the cap the Gaussian is zero, and the polynomial would overflow.
        argument = np.minimum(2 * math.pi * (radii(shape) / width) ** 2, 2000)
        polynomials = eval_laguerre(np.arange(self.count)[:, None, None], argument)
        return np.asarray(math.sqrt(2) / width * np.exp(-argument / 2) * polynomials)

    def _width(self) -> float:
        if self.width is None:
            raise InputError(
                "Laguerre-Gauss channels need a width where the lesion is not known. Give 2.5 "
                "times a Gaussian lesion's σ, or two thirds of a disc's diameter.",
                key=("width",),
            )
        return to_pixels(self.width)

    def describe(self) -> str:
        return f"{self.count} Laguerre-Gauss channels of width {self._width():.3g} pixels"


class ConvolvedLaguerreGauss(LaguerreGauss):
    """Laguerre-Gauss channels convolved with the lesion (Diaz et al., 2015).

    They suit a lesion that is not round, such as a cluster of calcifications.
    """

    kind = "convolved-laguerre-gauss"

    width: Length | None = 3
    """w, a length. Narrow channels let the observer sharpen the lesion, wide ones blur it."""
    task: SkipJsonSchema[Any] = Field(None, exclude=True, repr=False)
    """The `Task`, whose mean lesion is used. An observer that knows it fills it in."""

    def for_task(self, task: Task, shape: Shape) -> Self:
        return self.replace(task=task)

    def make_images(self, shape: Shape) -> Floats:
        if self.task is None:
            raise InputError("these channels need to know the lesion. Pass task=Task(lesion).")
        roomy = (2 * shape[0], 2 * shape[1])
        lesion = fft.rfft2(fft.ifftshift(self.task.centred().mean_profile(roomy)))
        return central(fft.irfft2(lesion * fft.rfft2(super().make_images(roomy)), roomy), shape)

    def describe(self) -> str:
        return f"{super().describe()}, convolved with the lesion"

"""What the separable wavelet transforms share."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from iqa.checks import Shape
from iqa.quantities import Whole
from restoration.transforms.base import Transform
from restoration.transforms.filters import Bank, Spectrum

_SMALLEST_BAND = 4


class DyadicTransform(Transform):
    """A transform whose scales are an octave apart."""

    scales: Annotated[Whole, Field(ge=1, le=10)] = 5
    """The number of scales. Small images get fewer."""

    def fitting_shape(self, shape: Shape) -> Shape:
        step = 2 ** self._scales_for(shape)
        grid = tuple(-(-side // step) * step for side in shape)
        # Padding can make room for one more scale.
        return grid if grid == tuple(shape) else self.fitting_shape(grid)

    def _scales_for(self, shape: Shape) -> int:
        return min(max((min(shape) // _SMALLEST_BAND).bit_length() - 1, 1), self.scales)


def cascade(banks: Sequence[Bank], side: int) -> Spectrum:
    """The low-pass and high-pass responses along one axis, after a bank at each scale."""
    responses = np.ones((2, side), np.complex128)
    for scale, bank in enumerate(banks):
        responses = responses[0] * bank.responses(side, 2**scale)
    return responses

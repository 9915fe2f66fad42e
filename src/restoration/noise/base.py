"""What every law of noise is."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from iqa.checks import Floats
from iqa.components import Component
from iqa.quantities import Number


class Noise(Component):
    """A law of noise."""

    dose: Annotated[Number, Field(ge=1e-9)] = 1
    """Relative dose: it divides the variance of the quantum noise."""

    @abstractmethod
    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        """A noisy view of a clean image, or of each slice of a stack."""

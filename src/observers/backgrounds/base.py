"""What every background is."""

from abc import abstractmethod

import numpy as np

from iqa.checks import Floats, Shape
from iqa.components import Component
from observers.lesions.laws import Random, RandomNumber


class Background(Component):
    """What a case shows where there is no lesion."""


class SyntheticBackground(Background):
    """A background that is drawn afresh for every case."""

    level: RandomNumber = 0
    """The mean, in the image's units. It may vary between cases, as { uniform = [80, 120] }."""

    def sample(self, shape: Shape, *, rng: np.random.Generator) -> Floats:
        """One background of this shape."""
        level = self.level.quantile(rng.random()) if isinstance(self.level, Random) else self.level
        return level + self.texture(tuple(shape), rng)

    def require_shape(self, shape: Shape) -> None:
        """Refuse a shape that cannot be drawn."""

    @abstractmethod
    def texture(self, shape: Shape, rng: np.random.Generator) -> Floats:
        """What varies about the level. Its expected value is zero."""

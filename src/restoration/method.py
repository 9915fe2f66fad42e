"""What every restoration method is."""

from abc import abstractmethod
from typing import ClassVar, Self

from iqa.checks import Floats, Shape
from iqa.components import Entry
from restoration.blur import Blur
from restoration.noise.base import Noise


class Method(Entry):
    """A way to process images. A subclass sets `kind`, declares its settings and has `apply`."""

    uses_noise: ClassVar[bool] = True
    """Whether `apply` looks at the noise model, which must then be given or estimated."""

    knows_ct: ClassVar[bool] = False
    """Whether `apply` takes a whole slice's `CTNoise`. If not, it gets that as `VaryingNoise`."""

    presumed_noise: ClassVar[str | None] = None
    """The kind of noise to take where none is given. By default, one is chosen for the image."""

    thread_safe: ClassVar[bool] = True
    """Whether `apply` may run in several threads at once."""

    portable: ClassVar[bool] = True
    """Whether it can work on a machine that does not share this one's disk."""

    @abstractmethod
    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        """Restore each slice of a finite stack on its own, leaving the stack as it is."""

    def apply_colour(self, planes: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        """Restore one image of ``(3, rows, cols)``, each colour with noise of its own."""
        return self.apply(planes, noise, workers=workers)

    def told(self, blur: Blur | None, shape: Shape) -> Self:
        """This method, for images of this blur and shape."""
        return self

    def require(self, noise: Noise) -> None:
        """Refuse, with an `InputError`, noise under which this method makes no sense."""

    def describe_under(self, noise: Noise) -> str:
        """As `describe`, with whatever is done to suit this noise."""
        return self.describe()

"""What every method that can undo a blur is."""

from typing import Annotated, ClassVar, Self

from iqa.checks import Shape
from iqa.errors import InputError, at_key
from restoration.blind import Informed
from restoration.blur import BLURS, Blur


class Deblurrer(Informed):
    """A method that is told the blur."""

    needs_blur: ClassVar[bool] = True
    """If not, it only denoises when there is none."""

    psf: Annotated[Blur, BLURS] | None = None
    """The blur to undo. By default, the study's or that of `--psf`."""

    def told(self, blur: Blur | None, shape: Shape) -> Self:
        """This method for images of this shape and blur, unless it has a blur of its own."""
        method = self if self.psf or blur is None else self.replace(psf=blur)
        with at_key("psf"):
            if method.psf is not None:
                method.psf.require_fit(shape)
            elif self.needs_blur:
                raise InputError(
                    f"{self.kind} needs the blur. Give a study a [blur], or the command --psf."
                )
        return method

"""What reading a file gives."""

import math
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from iqa.checks import Shape
from iqa.errors import InputError

MOST_PIXELS = 2**28


@dataclass(frozen=True, eq=False)
class Image:
    """The pixels of a file, in their own units, and what its header says of them.

    Attributes
    ----------
    pixels : (rows, cols) or (n, rows, cols) ndarray
        Finite, and never rescaled beyond what the header asks for (HU, for CT).
    spacing : (float, float) or None
        Millimetres between rows and between columns.
    patient : str or None
        Equal for the files of one patient. It must never be written to any output.
    """

    pixels: NDArray[Any]
    spacing: tuple[float, float] | None = None
    patient: str | None = field(default=None, repr=False)

    @property
    def pixel_size(self) -> float | None:
        """The side of a pixel in mm, where pixels are square to 1 %."""
        if self.spacing is None or not math.isclose(*self.spacing, rel_tol=0.01):
            return None
        return sum(self.spacing) / 2


def require_modest_size(shape: Shape) -> None:
    """Refuse a file from its header, before memory is spent on it."""
    if (count := math.prod(shape)) > MOST_PIXELS:
        raise InputError(
            f"holds {count:,} pixels, past the limit of {MOST_PIXELS:,}. Crop it or split it."
        )

"""The slices of an acquired scan that a Fourier measure is taken from."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.images.reading import open_images


class FourierScan:
    """A file, folder or pattern, from its `span` of first and last slice or else all of them."""

    def __init__(self, source: str, span: tuple[int, int] | None, pixel_size: float | None) -> None:
        self.source = source
        self._images = open_images(source)
        count = self._images.shape[0]
        self.first, self.last = span or (0, count - 1)
        if not 0 <= self.first <= self.last < count:
            raise InputError(
                f"has slices 0 to {count - 1}, and {self.first} to {self.last} were asked for. "
                "Give a first and a last slice among them.",
                source=source,
            )
        self._pixel_size_from = "file" if pixel_size is None else "option"
        self.pixel_size = self._pixel_size_in_file() if pixel_size is None else pixel_size
        self.mean: Floats = np.zeros(self._images.shape[1:])

    def _pixel_size_in_file(self) -> float:
        size = self._images.pixel_size
        if size is None:
            raise InputError(
                "gives no pixel size, or its pixels are not square. Frequencies in cycles/mm need "
                "square pixels of known size: pass --pixel-size, in mm.",
                source=self.source,
            )
        return size

    def slices(self) -> Iterator[NDArray[Any]]:
        """One at a time. Afterwards `mean` is their mean, for pictures."""
        for count, image in enumerate(islice(self._images.slices(), self.first, self.last + 1), 1):
            self.mean += (image - self.mean) / count
            yield image

    def to_dict(self) -> dict[str, Any]:
        return {
            "source": self.source,
            "slices": [self.first, self.last],
            "pixel_size_from": self._pixel_size_from,
        }

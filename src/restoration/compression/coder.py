"""Baseline JPEG in memory, by Pillow, whose coder descends from the Independent JPEG Group's."""

from functools import cache
from io import BytesIO
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from iqa.errors import InputError
from iqa.geometry import spell
from iqa.images.image import Quantisation
from iqa.images.jpeg import quantisation_in
from iqa.quantities import Whole

Quality = Annotated[Whole, Field(ge=1, le=100)]
Subsampling = Literal["4:2:0", "4:2:2", "4:4:4"]

BLOCK = 8

_LONGEST_SIDE = 65_500
_START_OF_SCAN = b"\xff\xda"


def encode(levels: NDArray[np.uint8], quality: int, subsampling: Subsampling) -> bytes:
    """The file for ``(rows, cols)``, or ``(rows, cols, 3)`` in red, green and blue."""
    from PIL import Image

    if max(levels.shape) > _LONGEST_SIDE:
        raise InputError(
            f"JPEG holds at most {_LONGEST_SIDE:,} pixels a side, not {spell(levels.shape)}. Crop "
            "the image."
        )
    file = BytesIO()
    sampling = subsampling if levels.ndim == 3 else "4:4:4"
    Image.fromarray(levels).save(file, "JPEG", quality=quality, subsampling=sampling)
    return file.getvalue()


def decode(data: bytes) -> NDArray[np.uint8]:
    from PIL.JpegImagePlugin import JpegImageFile

    return np.asarray(JpegImageFile(BytesIO(data)))


def coded_size(data: bytes) -> int:
    """The bytes of an encoded file after its tables, which would outweigh a small image."""
    header = data.index(_START_OF_SCAN) + 2
    start = header + int.from_bytes(data[header : header + 2])
    return len(data[start:-2])


@cache
def standard_quantisation(quality: int, subsampling: Subsampling) -> Quantisation:
    """What the coder uses for a colour image. A grey one takes the first table."""
    found = quantisation_in(encode(np.zeros((1, 1, 3), np.uint8), quality, subsampling))
    assert found
    return found

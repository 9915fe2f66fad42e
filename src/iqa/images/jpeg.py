"""JPEG files, and how coarsely they were quantised."""

import warnings
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from iqa.errors import InputError
from iqa.images.image import Image, Quantisation, require_modest_size
from iqa.images.part import Part, Slices
from iqa.images.pictures import as_grey
from iqa.images.source import Options

SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif")

_END_OF_IMAGE = b"\xff\xd9"
_ORIENTATION = 0x0112
# EXIF's orientations: the axes to reverse, after 5 to 8 have had theirs swapped.
_REVERSED = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
_SWAPPED = (5, 6, 7, 8)


def open_jpeg(path: Path, options: Options) -> Part:
    with path.open("rb") as file:
        picture, orientation = _header(file)
    shape = picture.size if orientation in _SWAPPED else picture.size[::-1]
    if found := _quantisation(picture, orientation):  # of a grey picture, even if saved in colour
        found = replace(found, tables=found.tables[:1], subsampling=found.subsampling[:1])
    lossy = bool(picture.quantization)
    return Part(path, shape, partial(_slices, path), lossy=lossy, quantisation=found)


def _slices(path: Path) -> Slices:
    pixels = read_jpeg(path).pixels
    yield as_grey(pixels) if pixels.ndim == 3 else pixels


def read_jpeg(path: Path) -> Image:
    """The picture as a viewer would turn it, in grey or in red, green and blue."""
    data = path.read_bytes()
    stream = BytesIO(data)
    picture, orientation = _header(stream)
    require_modest_size((picture.layers, *picture.size))
    # Pillow would notice too, unless some other code has told it to fill in what is missing.
    if data.find(_END_OF_IMAGE, stream.tell()) < 0:
        raise EOFError("its pixels end early")
    pixels = np.array(picture)
    pixels = pixels.swapaxes(0, 1) if orientation in _SWAPPED else pixels
    upright = np.flip(pixels, _REVERSED.get(orientation, ()))
    return Image(upright, quantisation=_quantisation(picture, orientation))


def quantisation_in(data: bytes) -> Quantisation | None:
    return _quantisation(_header(BytesIO(data))[0])


def _header(stream: BinaryIO) -> tuple[Any, int]:
    """The picture, not yet decoded, and its EXIF orientation."""
    from PIL.JpegImagePlugin import JpegImageFile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # cameras write untidy EXIF
        try:
            picture = JpegImageFile(stream)
        except SyntaxError as error:
            if "-bit" in str(error):
                raise InputError("only JPEG of 8 bits is read. Convert it to TIFF.") from None
            raise
        try:
            orientation = int(picture.getexif().get(_ORIENTATION, 1))
        except (SyntaxError, TypeError, ValueError):
            orientation = 1
    if picture.mode == "CMYK":
        raise InputError("this JPEG holds a printer's inks (CMYK). Convert it to RGB or grey.")
    return picture, orientation


def _quantisation(picture: Any, orientation: int = 1) -> Quantisation | None:
    names, across, down, numbers = zip(*picture.layer, strict=True)
    if not set(numbers) <= picture.quantization.keys():  # as in lossless JPEG
        return None
    tables = np.reshape([picture.quantization[number] for number in numbers], (-1, 8, 8))
    samples = np.transpose([down, across])
    if orientation in _SWAPPED:
        tables, samples = tables.swapaxes(1, 2), samples[:, ::-1]
    is_rgb = picture.info.get("adobe_transform") == 0 or bytes(names) == b"RGB"
    return Quantisation(
        tuple(tuple(map(tuple, table)) for table in tables.tolist()),
        tuple(map(tuple, (samples.max(axis=0) / samples).tolist())),
        ycbcr="jfif" in picture.info or not is_rgb,
    )

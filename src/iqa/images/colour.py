"""Colour pictures, as ``(rows, cols, 3)`` in red, green and blue. Only restoration takes them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from iqa.checks import as_real, require_finite
from iqa.errors import InputError, warn
from iqa.geometry import spell
from iqa.images.formats import format_of
from iqa.images.image import Image, require_modest_size
from iqa.images.jpeg import read_jpeg
from iqa.images.part import decoding
from iqa.images.pictures import tiff_spacing


def read_colour(path: Path, *, may_have_gaps: bool) -> Image:
    kind = format_of(path) if path.is_file() else None
    with decoding(path):
        if kind is None or kind.name not in _READERS:
            raise InputError(
                f"colour is read from one file of {', '.join(_READERS)}. Name such a file, or "
                "convert the image to grey."
            )
        image = _READERS[kind.name](path)
        pixels = as_real(image.pixels, name="the image")
        if pixels.ndim not in (3, 4) or pixels.shape[-1] not in (3, 4):
            raise InputError(
                f"has shape {spell(pixels.shape)}, and is not in colour, which is rows×cols×3. "
                "Read it as grey."
            )
        if not may_have_gaps:
            require_finite(pixels, name="the image")
    if pixels.shape[-1] == 4 and np.ptp(pixels[..., 3]):
        warn(f"{path} is partly transparent. Its alpha channel was left out.")
    return replace(image, pixels=np.ascontiguousarray(pixels[..., :3]), files=(path,), colour=True)


def _png(path: Path) -> Image:
    from imagecodecs import png_decode  # Pillow would read 16 bits as 8
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as picture:
        require_modest_size((3, *picture.size))
        picture.verify()
    return Image(png_decode(path.read_bytes()))


def _tiff(path: Path) -> Image:
    from tifffile import PHOTOMETRIC, TiffFile

    with TiffFile(path) as file:
        series, page = file.series[0], file.pages.first
        require_modest_size(series.shape)
        if file.series[1:]:
            raise InputError("its pages differ in kind. Save each to a file of its own.")
        pixels = series.asarray()
        if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
            return Image((page.colormap.T >> 8).astype(np.uint8)[pixels], tiff_spacing(file))
        # tifffile turns the YCbCr of JPEG into RGB, and no other.
        rgb = page.photometric == PHOTOMETRIC.RGB or (
            page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7)
        )
        if not rgb:
            raise InputError("does not hold red, green and blue. Save it as RGB, or read it grey.")
        return Image(np.moveaxis(pixels, series.axes.index("S"), -1), tiff_spacing(file))


def _npy(path: Path) -> Image:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    require_modest_size(mapped.shape)
    return Image(np.array(mapped))


def _dicom(path: Path) -> Image:
    from pydicom.pixels.processing import apply_color_lut
    from pydicom.pixels.utils import pixel_array

    from iqa.images.dicom import discreetly, jpeg_quantisation, load, whole_number

    with discreetly():
        dataset = load(path)
        frames = max(whole_number(dataset, "NumberOfFrames"), 1)
        require_modest_size((frames, dataset.Rows, dataset.Columns, 3))
        pixels = pixel_array(dataset)
        if dataset.PhotometricInterpretation == "PALETTE COLOR":
            return Image(apply_color_lut(pixels, dataset))
        if dataset.SamplesPerPixel == 1:
            raise InputError("this DICOM is not in colour. Read it as grey.")
        return Image(pixels, quantisation=jpeg_quantisation(dataset))


_READERS = {"PNG": _png, "JPEG": read_jpeg, "TIFF": _tiff, "DICOM": _dicom, ".npy": _npy}

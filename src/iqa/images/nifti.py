"""NIfTI-1 files, .nii and .nii.gz."""

import gzip
import math
import struct
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.images.binary import Block
from iqa.images.headers import lengths_and_directions, placed_part, stack_shape
from iqa.images.part import Part, Slices, damaged
from iqa.images.source import Options

_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8"}
_TYPES |= {256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_MILLIMETRES = {1: 1e3, 3: 1e-3}
_TO_DICOM_AXES = np.array([-1.0, -1.0, 1.0])


def open_nifti(path: Path, options: Options) -> Part:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if packed else path.open("rb") as stream:
        header = stream.read(348)
    if header[4:7] in (b"n+2", b"ni2") or header[344:347] == b"ni1":
        raise InputError("is NIfTI-2, or a header and image pair. Save it as one NIfTI-1 file.")
    if header[344:348] != b"n+1\0":
        raise damaged("it has no NIfTI-1 header")
    order = "<" if header[:4] == struct.pack("<i", 348) else ">"

    def at(offset: int, layout: str) -> tuple[Any, ...]:
        return struct.unpack_from(order + layout, header, offset)

    rank, *sizes = at(40, "8h")
    shape = stack_shape(sizes[:rank])
    (code,) = at(70, "h")
    if code not in _TYPES or math.prod(sizes[4:rank]) > 1:
        raise InputError("this is a colour, vector or complex image. Convert it to grey first.")
    offset, slope, intercept = at(108, "3f")
    dtype = np.dtype(order + _TYPES[code])
    block = Block(path, shape, dtype, 0, "gzip" if packed else None, max(int(offset), 352), 15)

    handedness, *sides = at(76, "4f")
    has_quaternion, has_matrix = (code > 0 for code in at(252, "2h"))
    lengths, directions, origin = np.abs(sides), None, None
    if has_matrix:
        matrix = np.reshape(at(280, "12f"), (3, 4)).T * _TO_DICOM_AXES
        (lengths, directions), origin = lengths_and_directions(matrix[:3]), matrix[3]
    elif has_quaternion:
        directions = _rotation(*at(256, "3f")).T * _TO_DICOM_AXES
        directions[2] *= -1 if handedness < 0 else 1
        origin = np.array(at(268, "3f")) * _TO_DICOM_AXES
    scale = _MILLIMETRES.get(header[123] & 7, 1)
    part = placed_part(
        path,
        shape,
        [block.checked()],
        lengths=lengths * scale,
        directions=directions,
        origin=None if origin is None else origin * scale,
        dimensions=rank,
    )
    # The standard has a slope of zero mean "not scaled", and many writers put NaN.
    if slope == 0 or not math.isfinite(slope) or (slope, intercept) == (1, 0):
        return part
    return replace(part, read=partial(_rescaled, part.read, slope, intercept))


def _rotation(b: float, c: float, d: float) -> Floats:
    from scipy.spatial.transform import Rotation

    a = math.sqrt(max(1 - b * b - c * c - d * d, 0))
    return np.asarray(Rotation.from_quat([b, c, d, a]).as_matrix())


def _rescaled(read: Callable[[], Iterable[NDArray[Any]]], slope: float, intercept: float) -> Slices:
    for stored in read():
        yield stored.astype(np.float64) * slope + intercept

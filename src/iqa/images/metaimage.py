"""MetaImage files: .mha, and .mhd with its data files."""

import difflib
import re
from pathlib import Path

import numpy as np

from iqa.errors import InputError, suggest, warn
from iqa.files import read_text
from iqa.images.binary import Block
from iqa.images.headers import (
    MOST_HEADER_BYTES,
    Fields,
    data_files,
    placed_part,
    split_over,
    stack_shape,
)
from iqa.images.part import Part, damaged
from iqa.images.source import Options

_TYPES = {
    "MET_CHAR": "i1",
    "MET_UCHAR": "u1",
    "MET_SHORT": "i2",
    "MET_USHORT": "u2",
    "MET_INT": "i4",
    "MET_UINT": "u4",
    "MET_LONG": "i4",
    "MET_ULONG": "u4",
    "MET_LONG_LONG": "i8",
    "MET_ULONG_LONG": "u8",
    "MET_FLOAT": "f4",
    "MET_DOUBLE": "f8",
}
_BYTE_ORDER = ("BinaryDataByteOrderMSB", "ElementByteOrderMSB")
_LOCAL = re.compile(rb"ElementDataFile[ \t]*=[ \t]*LOCAL[ \t]*\r?\n", re.IGNORECASE)


def open_metaimage(path: Path, options: Options) -> Part:
    fields, listed, end = _header(path)
    named = fields.text("ElementDataFile")
    (rank,) = fields.integers("NDims")
    shape = stack_shape(fields.integers("DimSize", count=rank))
    if fields.integers("ElementNumberOfChannels", default=1) != [1]:
        raise InputError("this is a colour or vector image. Convert it to grey first.")
    if not _flag(fields, "BinaryData", default=True):
        raise InputError("its pixels are written as text. Save it with BinaryData = True.")
    for key, neutral in (("Slope", 1), ("Offset", 0)):
        given = fields.numbers(f"ElementToIntensityFunction{key}", count=1)
        if given is not None and given[0] != neutral:
            warn(f"{path}: ElementToIntensityFunction{key} was not applied; values are as stored.")
    name = fields.text("ElementType").upper()
    if name not in _TYPES:
        raise InputError(f"has ElementType {name}. {suggest(name, _TYPES, plural='types')}")
    big = _flag(fields, *_BYTE_ORDER)
    whole = Block(
        path,
        shape,
        np.dtype((">" if big else "<") + _TYPES[name]),
        start=fields.integers("HeaderSize", default=0)[0] or end,
        packing="zlib" if _flag(fields, "CompressedData") else None,
    )
    if named.upper() == "LOCAL" and not end:
        raise damaged("no pixels follow its header")
    count = shape[0] if len(shape) == 3 else 1
    files = [path] if end else data_files(path, named, listed, count)
    lengths = fields.numbers("ElementSpacing", count=rank)
    matrix = fields.numbers("TransformMatrix", "Rotation", "Orientation", count=rank**2)
    return placed_part(
        path,
        shape,
        split_over(files, whole),
        lengths=fields.numbers("ElementSize", count=rank) if lengths is None else lengths,
        directions=None if matrix is None else matrix.reshape(rank, rank),
        origin=fields.numbers("Offset", "Position", "Origin", count=rank),
        dimensions=rank,
    )


def _header(path: Path) -> tuple[Fields, list[str], int]:
    """The fields, the file names after a LIST, and where the pixels start if they follow."""
    with path.open("rb") as file:
        start = file.read(MOST_HEADER_BYTES)
    if local := _LOCAL.search(start):
        text = start[: local.end()].decode("utf-8-sig", "replace")
    elif b"ElementDataFile".lower() not in start.replace(b"\0", b"").lower():
        raise damaged("its header has no ElementDataFile")
    else:
        text = read_text(path, limit=MOST_HEADER_BYTES)
    fields, lines = Fields(), text.split("\n")
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.lstrip().startswith(("#", "//", "%")):
            continue
        key, equals, value = line.partition("=")
        if not equals or not key.isascii():
            raise InputError(f"line {number} is not 'Key = value'. Mend or remove it.")
        _require_spelt_right(key.strip(), number)
        fields.add(key, value)
        if key.strip().lower() == "elementdatafile" and value.upper().split()[:1] == ["LIST"]:
            return fields, lines[number:], 0
    return fields, [], local.end() if local else 0


def _require_spelt_right(key: str, number: int) -> None:
    """Any key is allowed, so a slip in a byte order's would swap every pixel's bytes unseen."""
    known = [name.lower() for name in _BYTE_ORDER]
    if key.lower() not in known and difflib.get_close_matches(key.lower(), known, cutoff=0.75):
        raise InputError(f"line {number} has the key {key}. Write {' or '.join(_BYTE_ORDER)}.")


def _flag(fields: Fields, *synonyms: str, default: bool = False) -> bool:
    meanings = set()
    for key in synonyms:
        if (text := fields.get(key)) is None:
            continue
        if text.lower() not in ("true", "t", "1", "false", "f", "0"):
            raise InputError(f"{key} is {text!r} in its header. Give True or False.")
        meanings.add(text.lower() in ("true", "t", "1"))
    if len(meanings) > 1:
        raise InputError(f"{' and '.join(synonyms)} disagree in its header. Keep the right one.")
    return meanings.pop() if meanings else default

"""NRRD files: .nrrd, and .nhdr with its data files."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.images import headers
from iqa.images.binary import Block
from iqa.images.headers import Fields
from iqa.images.part import Part, damaged
from iqa.images.source import Options

_C_TYPES = {"char": "int8", "short": "int16", "int": "int32", "longlong": "int64"}
_PACKINGS = {"raw": None, "gz": "gzip", "gzip": "gzip", "bz2": "bzip2", "bzip2": "bzip2"}
_STACKED = {"domain", "space", "time", "list", "none", "???", "scalar", "stub"}
_SIGNS = {
    "ras": (-1, -1, 1),
    "right-anterior-superior": (-1, -1, 1),
    "las": (1, -1, 1),
    "left-anterior-superior": (1, -1, 1),
}


def open_nrrd(path: Path, options: Options) -> Part:
    fields, listed, end = _header(path)
    (rank,) = fields.integers("dimension")
    shape = headers.stack_shape(fields.integers("sizes", count=rank))
    kinds = (fields.get("kinds") or "").lower().split()
    steps = re.findall(r"\([^)]*\)|none", fields.get("space directions") or "")
    if not set(kinds) <= _STACKED or "list" in kinds[:2] or "none" in steps[:2]:
        raise InputError("this is a colour or vector image. Convert it to grey first.")
    encoding = fields.text("encoding").lower()
    if encoding not in _PACKINGS:
        raise InputError(f"its encoding is {encoding!r}. Save it as raw, gzip or bzip2.")
    if fields.integers("line skip", default=0) != [0]:
        raise InputError("its header has a line skip. Give a byte skip instead.")
    (skip,) = fields.integers("byte skip", default=0)
    named = fields.get("data file")
    whole = Block(path, shape, _type(fields), 0 if named else end, _PACKINGS[encoding], slack=2)
    whole = replace(whole, start=-1) if skip == -1 else replace(whole, skip=skip)
    count = shape[0] if len(shape) == 3 else 1
    files = headers.data_files(path, named, listed, count) if named else [path]

    units = re.findall(r'"([^"]*)"', fields.get("space units") or fields.get("units") or "")
    scale = headers.MILLIMETRES.get(units[0] or "mm", np.nan) if units else 1
    lengths, directions = fields.numbers("spacings", count=rank), None
    if steps := [step for step in steps if step != "none"]:
        vectors = np.array([_vector(step, fields) for step in steps])
        lengths, directions = headers.lengths_and_directions(vectors)
    origin = fields.get("space origin")
    return headers.placed_part(
        path,
        shape,
        headers.split_over(files, whole),
        lengths=None if lengths is None else lengths * scale,
        directions=directions,
        origin=_vector(origin, fields) * scale if origin else None,
        dimensions=rank if directions is None else directions.shape[1],
    )


def _header(path: Path) -> tuple[Fields, list[str], int]:
    """The fields, the file names after a LIST, and where the header ends."""
    with path.open("rb") as file:
        start = file.read(headers.MOST_HEADER_BYTES)
    if not start.removeprefix(b"\xef\xbb\xbf").startswith(b"NRRD000"):
        raise damaged("it does not begin with NRRD")
    blank = re.search(rb"\n\r?\n", start)
    lines = start[: blank.start() if blank else None].decode("utf-8", "replace").splitlines()
    fields, end = Fields(), blank.end() if blank else len(start)
    for number, line in enumerate(lines[1:], 2):
        key, colon, value = line.partition(":")
        if line.startswith("#") or ":=" in line:
            continue
        if not colon:
            raise damaged(f"line {number} is not 'field: value'")
        fields.add(key, value)
        if (fields.get("data file") or "").split()[:1] == ["LIST"]:
            return fields, lines[number:], end
    return fields, [], end


def _type(fields: Fields) -> np.dtype[Any]:
    name = fields.text("type").lower().removesuffix("_t")
    unsigned = "u" if name.startswith("u") else ""
    core = re.sub(r"^(unsigned|signed|u)| int$| ", "", name) or "int"
    core = {"float": "float32", "double": "float64", **_C_TYPES}.get(core, core)
    if not re.fullmatch(r"u?int(8|16|32|64)|float(32|64)", unsigned + core):
        raise InputError(f"its type is {name!r}. Save it as integers or floating point.")
    dtype = np.dtype(unsigned + core)
    endian = fields.text("endian").lower() if dtype.itemsize > 1 else "little"
    if endian not in ("little", "big"):
        raise InputError(f"endian is {endian!r} in its header. Give little or big.")
    return dtype.newbyteorder(">" if endian == "big" else "<")


def _vector(text: str, fields: Fields) -> Floats:
    vector = np.array([float(word) for word in text.strip("() ").split(",")])[:3]
    space = re.sub(r"(?<=^.as)t$|-time$", "", (fields.get("space") or "").lower())
    return np.asarray(vector * _SIGNS.get(space, (1, 1, 1))[: len(vector)])

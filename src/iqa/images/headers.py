"""What MetaImage, NRRD and NIfTI headers have in common.

We read these formats ourselves, because SimpleITK cannot give a compressed file a slice at a time,
does not list a header's data files, and reads some cut-off files without complaint.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from iqa.images.binary import Block, block_slices
from iqa.images.image import Placement, as_spacing
from iqa.images.part import Part, require_image_shape

MOST_HEADER_BYTES = 2**22
MILLIMETRES = {"m": 1e3, "cm": 10.0, "mm": 1.0, "nm": 1e-6} | dict.fromkeys(
    ["um", "µm", "μm", "\\u00B5m", "micron", "microns"], 1e-3
)


class Fields:
    """The lines of a text header, whatever their letter case."""

    def __init__(self) -> None:
        self._values: dict[str, list[str]] = {}

    def add(self, key: str, value: str) -> None:
        self._values.setdefault(_plain(key), []).append(value.strip())

    def get(self, *synonyms: str) -> str | None:
        values = [value for key in synonyms for value in self._values.get(_plain(key), [])]
        if len({" ".join(value.lower().split()) for value in values}) > 1:
            raise InputError(f"its header gives {' or '.join(synonyms)} twice. Keep one.")
        return values[0] if values else None

    def text(self, key: str) -> str:
        if not (value := self.get(key)):
            raise InputError(
                f"its header gives no {key}, so it may be cut off. Add that line, or copy it again."
            )
        return value

    def numbers(self, *synonyms: str, count: int) -> Floats | None:
        text = self.get(*synonyms)
        if text is None:
            return None
        try:
            values = np.array([float(word) for word in text.split()])
        except ValueError:
            values = np.empty(0)
        if len(values) != count:
            raise InputError(
                f"{synonyms[0]} is {text!r} in its header. Give {count} number(s), with decimal "
                "points and with spaces between them."
            )
        return values

    def integers(self, key: str, *, count: int = 1, default: int | None = None) -> list[int]:
        if default is not None and self.get(key) is None:
            return [default]
        words = self.text(key).split()
        if len(words) != count or not all(re.fullmatch(r"[+-]?[0-9]+", word) for word in words):
            raise InputError(
                f"{key} is {self.text(key)!r} in its header. Give {count} whole number(s), with "
                "spaces between them."
            )
        return [int(word) for word in words]


def _plain(key: str) -> str:
    return "".join(key.lower().split())


def stack_shape(sizes: Sequence[int]) -> Shape:
    """``([n,] rows, cols)`` from a header's sizes, which begin with the columns."""
    beyond = [size for size in sizes[2:] if size != 1]
    if len(beyond) > 1:
        raise InputError(
            f"has {len(beyond) + 2} dimensions, of sizes {list(sizes)}. Save each volume to a "
            "file of its own."
        )
    shape = (*beyond, *reversed(sizes[:2]))
    require_image_shape(shape)
    return shape


def data_files(header: Path, named: str, listed: Sequence[str], count: int) -> list[Path]:
    """The files of `count` slices: one, a ``LIST``, or a pattern with its first, last and step."""
    pattern = re.fullmatch(r"(.*%[0-9.]*[di].*?)((?:\s+-?[0-9]+){0,4})", named)
    if re.fullmatch(r"LIST(\s+[0-9]D?)?", named, re.IGNORECASE):
        names = [line.strip() for line in listed if line.strip()]
    elif pattern and not (header.parent / named).exists():
        given = [int(word) for word in pattern[2].split()]
        first = given[0] if given else 1
        last = given[1] if len(given) > 1 else first + count - 1
        step = (given[2] if len(given) > 2 else 1) or 1
        numbers = range(first, last + (1 if step > 0 else -1), step)
        _require_file_count(len(numbers), count)
        names = [pattern[1].strip('"') % number for number in numbers]
    else:
        return [_beside(header, named)]
    _require_file_count(len(names), count)
    return [_beside(header, name) for name in names]


def _require_file_count(files: int, slices: int) -> None:
    if files != slices:
        raise InputError(
            f"its header names {files} data file(s) for {slices} slice(s), so it is wrong or cut "
            "off. Name one file for each slice."
        )


def _beside(header: Path, name: str) -> Path:
    path = header.parent / name.strip('"').replace("\\", "/")
    if not path.is_file():
        raise InputError(
            f"its data file {path} is missing, or its header is cut off. Copy them together."
        )
    return path


def split_over(files: Sequence[Path], whole: Block) -> list[Block]:
    """Share pixels among files. A start of -1 puts them at the end of each."""
    blocks = []
    for file in files:
        block = replace(whole, path=file, shape=whole.shape[-2:] if files[1:] else whole.shape)
        if block.start == -1 and block.packing is None:
            block = replace(block, start=max(file.stat().st_size - block.size, 0))
        blocks.append(block.checked())
    return blocks


def placed_part(
    path: Path,
    shape: Shape,
    blocks: Sequence[Block],
    *,
    lengths: Floats | None,
    directions: Floats | None,
    origin: Floats | None,
    dimensions: int,
) -> Part:
    """A part from a header's geometry, in which the columns' axis comes first."""
    known = np.ones(3)
    if lengths is not None:
        known[: len(lengths)] = np.abs(lengths[:3])
    # Writers put 1 where they know no spacing. Rotation leaves it 1 only to single precision.
    placeholder = all(math.isclose(length, 1, rel_tol=2e-7) for length in known[:2])
    spacing = None if placeholder else as_spacing(known[1], known[0])
    known[~(np.isfinite(known) & (known > 0))] = 1
    axes, start = np.eye(3), np.zeros(3)
    if directions is not None:
        axes[: len(directions), : directions.shape[1]] = directions[:3, :3]
    if not np.isfinite(axes).all() or abs(np.linalg.det(axes)) < 1e-6:
        axes = np.eye(3)
    if lengths is not None:
        axes[: len(lengths)] *= np.where(lengths[:3] < 0, -1, 1)[:, None]
    if origin is not None:
        start[: len(origin)] = np.nan_to_num(origin[:3])
    placement = Placement(start, axes * known[:, None], min(dimensions, 3))
    files = tuple(block.path for block in blocks)
    return Part(path, shape, partial(block_slices, blocks), spacing, placement, files)


def lengths_and_directions(steps: Floats) -> tuple[Floats, Floats]:
    lengths = np.linalg.norm(steps, axis=1)
    return lengths, steps / np.where(lengths > 0, lengths, 1)[:, None]

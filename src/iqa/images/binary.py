"""Pixels that lie in a file as plain or compressed bytes, read a slice at a time."""

import bz2
import gzip
import io
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from iqa.checks import Shape
from iqa.errors import InputError
from iqa.files import reading
from iqa.images.part import Slices, decoding


@dataclass(frozen=True)
class Block:
    """Pixels from byte `start` of a file. If it is compressed, `skip` counts unpacked bytes."""

    path: Path
    shape: Shape
    dtype: np.dtype[Any]
    start: int = 0
    packing: str | None = None
    skip: int = 0
    slack: int = 0
    """The bytes that may follow. More would show that the shape or the type is wrong."""

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def checked(self) -> "Block":
        """Refuse a file of the wrong length, where that shows without unpacking it."""
        with reading(self.path):
            length = self.path.stat().st_size - self.start - self.skip
        if self.packing is None and not self.size <= length <= self.size + self.slack:
            cause = "It is cut off, or the" if length < self.size else "The"
            raise InputError(
                f"holds {max(length, 0):,} bytes of pixels, but shape {list(self.shape)} of "
                f"{self.dtype.name} takes {self.size:,}. {cause} shape, type or offset is wrong. "
                "Check them, or copy the file again.",
                source=str(self.path),
            )
        return self

    def slices(self) -> Slices:
        with decoding(self.path), self.path.open("rb") as file:
            file.seek(self.start)
            with _unpacked(file, self.packing) as stream:
                stream.read(self.skip)
                yield from stream_slices(stream, self.shape, self.dtype, slack=self.slack)


def block_slices(blocks: Sequence[Block]) -> Slices:
    for block in blocks:
        yield from block.slices()


def stream_slices(stream: Any, shape: Shape, dtype: np.dtype[Any], *, slack: int = 0) -> Slices:
    size = math.prod(shape[-2:]) * dtype.itemsize
    for left in reversed(range(math.prod(shape[:-2]))):
        data = stream.read(size)
        if len(data) < size:
            raise EOFError("its pixels end early")
        # Reading to the end also makes a compressed stream verify its checksum.
        if not left and len(stream.read(slack + 1)) > slack:
            raise ValueError("it holds more pixels than its header says")
        yield np.frombuffer(data, dtype).reshape(shape[-2:])


def _unpacked(file: io.BufferedReader, packing: str | None) -> io.BufferedIOBase:
    match packing:
        case "gzip":
            return gzip.GzipFile(fileobj=file)
        case "bzip2":
            return bz2.BZ2File(file)
        case "zlib":
            return io.BufferedReader(_Inflater(file))
    return file


class _Inflater(io.RawIOBase):
    """A zlib stream as a file, which the standard library lacks."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file
        self._state = zlib.decompressobj(zlib.MAX_WBITS | 32)  # a zlib or a gzip header

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._state.eof:
            packed = self._state.unconsumed_tail or self._file.read(2**16)
            if data := self._state.decompress(packed, len(buffer)):
                buffer[: len(data)] = data
                return len(data)
            if not packed:
                raise EOFError("its compressed pixels end early")
        return 0

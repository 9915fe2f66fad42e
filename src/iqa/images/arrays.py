"""Files that hold a bare array: .npy, .npz and raw bytes."""

import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Shape
from iqa.errors import InputError, suggest, warn
from iqa.images.binary import Block, stream_slices
from iqa.images.image import Image, Layout, require_modest_size
from iqa.images.part import Part, Slices, damaged
from iqa.images.source import Options

_PIXELS_AT_ONCE = 2**23


def open_npy(path: Path, options: Options) -> Part:
    with path.open("rb") as file:
        shape, fortran, dtype = _npy_header(file)
        start = file.tell()
    _require_numbers(dtype)
    layout = Layout(".npy", _numpy_axis(path, shape, options))
    block = Block(path, shape, dtype, start).checked()
    return array_part(path, shape, layout, partial(_stored_slices, block, layout.axis, fortran))


def open_raw(path: Path, options: Options) -> Part:
    if options.shape is None or options.dtype is None:
        raise InputError(
            "a raw file does not say what it holds. Name its header file, or give its shape and "
            f"type, as in {path.name}:shape=[10,256,256],dtype=int16,byte_order=little."
        )
    layout = Layout(".raw", _numpy_axis(path, options.shape, options))
    block = Block(path, options.shape, options.raw_type, options.offset).checked()
    return array_part(path, block.shape, layout, partial(_stored_slices, block, layout.axis, False))


def open_npz(path: Path, options: Options) -> Part:
    with zipfile.ZipFile(path) as archive:
        found = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    found[member.removesuffix(".npy")] = _npy_header(file)
    name = choose_variable(
        {name: shape if dtype.kind in "buifc" else () for name, (shape, _, dtype) in found.items()},
        options,
    )
    shape, _, dtype = found[name]
    _require_numbers(dtype)
    layout = Layout(".npz", _numpy_axis(path, shape, options), name)
    return array_part(path, shape, layout, partial(_npz_slices, path, name, layout.axis))


def _npy_header(file: IO[bytes]) -> tuple[Shape, bool, np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _require_numbers(dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise InputError(
            "cannot be decoded: it holds Python objects, and nothing is unpickled. Save an array "
            "of numbers."
        )
    if dtype.kind not in "buif":
        raise InputError(f"the image must hold real numbers, not {dtype}. Convert it first.")


def _numpy_axis(path: Path, shape: Shape, options: Options) -> int:
    unsure = options.axis is None and len(shape) == 3
    if unsure and (shape[0] == shape[1] != shape[2] or min(shape[:2]) > shape[2] == 3):
        hint = " If it is one colour image, give --colour where that is offered."
        colour = hint if shape[2] == 3 else ""
        warn(
            f"{path} has shape {shape}, and was read as {shape[0]} images of {shape[1]}×{shape[2]}."
            f"{colour} Add :axis=2 if the images are on the last axis, or :axis=0 to confirm."
        )
    return given_axis(shape, options) or 0


def given_axis(shape: Shape, options: Options) -> int | None:
    if options.axis is not None and len(shape) != 3:
        raise InputError(f"has shape {shape}, but axis is for 3-D arrays. Leave it out.")
    return None if options.axis is None else options.axis % 3


def choose_variable(shapes: Mapping[str, Shape], options: Options) -> str:
    """The variable that was asked for, or the only one that can be an image."""
    if options.variable is not None:
        if options.variable not in shapes:
            remedy = suggest(options.variable, shapes, plural="variables")
            raise InputError(f"has no variable {options.variable!r}. {remedy}")
        return options.variable
    images = {name: s for name, s in shapes.items() if sum(size > 1 for size in s) >= 2}
    if not shapes:
        raise damaged("it holds no variables")
    if not images:
        raise InputError("holds no 2-D or 3-D array of numbers. Save one as a plain variable.")
    if len(images) > 1:
        listing = ", ".join(f"{name} {shape}" for name, shape in images.items())
        raise InputError(
            f"holds several arrays: {listing}. Choose one by adding :variable={next(iter(images))} "
            "to the path."
        )
    return next(iter(images))


def array_part(path: Path, shape: Shape, layout: Layout, read: Callable[[], Slices]) -> Part:
    if len(shape) == 3:
        shape = (shape[layout.axis], *shape[: layout.axis], *shape[layout.axis + 1 :])
    return Part(path, shape, read, layout=layout)


def slices_along(array: Any, axis: int) -> Slices:
    """The slices of an array that may be on disk, where many at once cost little more than one."""
    if array.ndim == 2:
        yield np.array(array)
        return
    count = array.shape[axis]
    step = max(_PIXELS_AT_ONCE * count // array.size, 1)
    for first in range(0, count, step):
        some = array[(slice(None),) * axis + (slice(first, first + step),)]
        yield from (np.array(one) for one in np.moveaxis(np.array(some), axis, 0))


def _stored_slices(block: Block, axis: int, fortran: bool) -> Slices:
    if axis == 0 and not fortran:
        return block.slices()
    mapped = np.memmap(
        block.path, block.dtype, "r", block.start, block.shape, "F" if fortran else "C"
    )
    return slices_along(mapped, axis)


def _npz_slices(path: Path, name: str, axis: int) -> Slices:
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        shape, fortran, dtype = _npy_header(file)
        if axis == 0 and not fortran:
            yield from stream_slices(file, shape, dtype)
            return
        require_modest_size(shape)
        whole = np.frombuffer(file.read(), dtype).reshape(shape, order="F" if fortran else "C")
    yield from slices_along(whole, axis)


def laid_out(
    pixels: NDArray[Any], like: Image, suffix: str, *, axis: int = 0
) -> tuple[str, NDArray[Any]]:
    """A variable's name and array: as in the source if that had this format, else along `axis`."""
    layout = like.layout if like.layout and like.layout.suffix == suffix else Layout(suffix, axis)
    array = np.moveaxis(pixels, 0, layout.axis) if pixels.ndim == 3 else pixels
    return layout.variable or "image", array


def write_npy(path: Path, pixels: NDArray[Any], like: Image) -> None:
    with path.open("wb") as file:
        np.save(file, laid_out(pixels, like, ".npy")[1], allow_pickle=False)


def write_npz(path: Path, pixels: NDArray[Any], like: Image) -> None:
    name, array = laid_out(pixels, like, ".npz")
    # Not np.savez, which would take a variable called "file" for its own argument.
    with (
        zipfile.ZipFile(path, "w") as archive,
        archive.open(f"{name}.npy", "w", force_zip64=True) as file,
    ):
        np.save(file, array, allow_pickle=False)


def write_raw(path: Path, pixels: NDArray[Any], like: Image) -> None:
    pixels.astype(pixels.dtype.newbyteorder("<"), copy=False).tofile(path)

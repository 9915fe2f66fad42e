"""The one way in for image files."""

import glob
from collections.abc import Callable, Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from iqa.checks import as_real, require_finite
from iqa.errors import InputError, in_source
from iqa.files import natural_order, reading
from iqa.images import arrays
from iqa.images.image import Image

_FORMATS = "DICOM, .npy, PNG or TIFF"


def _read_dicom(path: Path) -> Image:
    from iqa.images.dicom import read_dicom  # pydicom takes a while to import

    return read_dicom(path)


# A format is known by its first bytes; the suffix only speaks for files too damaged for that.
_READERS: list[tuple[Callable[[Path], Image], int, tuple[bytes, ...], tuple[str, ...]]] = [
    (_read_dicom, 128, (b"DICM",), (".dcm", ".dicom", ".ima")),
    (arrays.read_npy, 0, (b"\x93NUMPY",), (".npy",)),
    (arrays.read_png, 0, (b"\x89PNG",), (".png",)),
    (arrays.read_tiff, 0, (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), (".tif", ".tiff")),
]


def read_image(path: str | PathLike[str]) -> Image:
    """Read a DICOM, NumPy, PNG or TIFF file, keeping its units.

    DICOM's rescale is applied, so CT comes in HU. A file of several frames or pages, or a 3-D
    array, is a stack. Nothing is unpickled.

    Raises
    ------
    InputError
        If the file is missing, damaged, in colour, too large, or holds a NaN.
    """
    path = Path(path)
    with in_source(path):
        reader = _reader_for(path)
        if reader is None:
            raise InputError(f"is not an image in a known format. Give {_FORMATS}.")
        try:
            image = reader(path)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own errors for a broken file
            cause = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
            raise InputError(
                f"cannot be decoded; it may be cut off or damaged ({cause}). Copy or export it "
                "again."
            ) from error
        pixels = as_real(image.pixels, name="the image")
        if pixels.ndim not in (2, 3):
            raise InputError(f"has shape {pixels.shape}. Give (rows, cols), or (n, rows, cols).")
        require_finite(pixels, name="the image")
        return replace(image, pixels=pixels.astype(pixels.dtype.newbyteorder("="), copy=False))


def find_images(path: Path) -> list[Path]:
    """The image files that a path names: itself, those under a folder, or a pattern's matches."""
    if path.is_file():
        return [path]
    if path.is_dir():
        matches = [path]
    elif glob.has_magic(str(path)):
        # What exists of the path is taken literally: a folder's name may hold brackets.
        root = next(parent for parent in path.parents if parent.is_dir())
        matches = _visible(root.glob(path.relative_to(root).as_posix()))
    else:
        raise InputError("there is no such file or folder. Check the path.", source=str(path))
    files = {file for match in matches for file in _files_under(match)}
    images = sorted(filter(_reader_for, files), key=natural_order)
    if not images:
        raise InputError(f"holds or matches no image files. Give {_FORMATS}.", source=str(path))
    return images


def _visible(paths: Iterable[Path]) -> list[Path]:
    return [path for path in paths if not path.name.startswith(".")]


def _files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path] if path.is_file() and path.name != "DICOMDIR" else []
    with reading(path):
        children = _visible(path.iterdir())
    return [file for child in children for file in _files_under(child)]


def _reader_for(path: Path) -> Callable[[Path], Image] | None:
    with reading(path), path.open("rb") as file:
        start = file.read(132)
    by_content = (read for read, offset, marks, _ in _READERS if start.startswith(marks, offset))
    by_suffix = (read for read, _, _, suffixes in _READERS if path.suffix.lower() in suffixes)
    return next(by_content, None) or next(by_suffix, None)

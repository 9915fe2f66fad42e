"""Writing an image in the format that its file's name asks for."""

from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from iqa.checks import Shape, as_real, require_finite
from iqa.errors import InputError, in_source, suggest
from iqa.files import replacing, require_writable, writing
from iqa.images import arrays, pictures
from iqa.images.image import Image

_WRITERS = {
    ".npy": arrays.write_npy,
    ".tif": pictures.write_tiff,
    ".tiff": pictures.write_tiff,
    ".png": pictures.write_png,
}


def write_image(path: str | PathLike[str], pixels: ArrayLike, *, like: Image | None = None) -> None:
    """Write an image or a stack as .npy, TIFF or PNG, whole or not at all.

    Values are never rescaled. .npy and TIFF keep them exactly; PNG rounds and clips them, with a
    warning. `like` is the image that they were made from: if that was 8-bit, so is a PNG.
    """
    path = Path(path)
    array = as_real(pixels, name="the image")
    require_finite(array, name="the image")
    require_can_write(path, array.shape)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        _WRITERS[path.suffix.lower()](scratch, array, like or Image(array))


def require_can_write(path: Path, shape: Shape) -> None:
    """Refuse a destination before the work that would fill it."""
    suffix = path.suffix.lower()
    with in_source(path):
        if suffix not in _WRITERS:
            remedy = suggest(suffix, _WRITERS, plural="endings")
            raise InputError(f"cannot write a file that ends in '{suffix}'. {remedy}")
        if len(shape) not in (2, 3):
            raise InputError(f"cannot hold shape {shape}. Give (rows, cols), or (n, rows, cols).")
        if suffix == ".png" and len(shape) == 3:
            raise InputError(f"PNG holds one image, not a stack of {shape[0]}. Use .npy or .tif.")
        if path.is_dir():
            raise InputError("this is a folder. Name a file in it.")
        require_writable(path.parent)

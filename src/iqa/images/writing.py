"""Writing an image in the format that its file's name asks for."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from iqa.checks import Shape, as_real, require_finite
from iqa.errors import InputError, in_source, suggest, warn
from iqa.files import replacing, require_writable, writing
from iqa.images import arrays, jpeg, matlab, pictures, volume_writing
from iqa.images.image import Image

_ONE_FILE = {
    ".npy": arrays.write_npy,
    ".npz": arrays.write_npz,
    ".raw": arrays.write_raw,
    ".mat": matlab.write_mat,
    ".tif": pictures.write_tiff,
    ".tiff": pictures.write_tiff,
    ".png": pictures.write_png,
}
_IN_COLOUR = (".png", ".tif", ".tiff", ".npy")
_VOLUMES = (".mha", ".mhd", ".nii", ".nii.gz", ".nrrd", ".nhdr")
_DICOM = (".dcm", ".dicom", ".ima")


def write_image(
    path: str | PathLike[str],
    pixels: ArrayLike,
    *,
    like: Image | None = None,
    description: str = "Processed with iqa",
    label: str = "",
) -> None:
    """Write an image or a stack, whole or not at all, in the format that `path` ends in.

    Values keep their units. PNG and DICOM hold whole numbers, and warn if they round or clip.

    Parameters
    ----------
    path : path
        A file. Without an ending it is DICOM: a file for one slice, and a folder for a stack.
    pixels : (rows, cols) or (n, rows, cols) array_like
    like : Image, optional
        What the pixels were made from. Its geometry is kept, as far as the format holds it, and
        its files are never overwritten. DICOM from DICOM keeps its attributes, the patient's too.
        If it is in colour, so is a last axis of three.
    description : str
        How the pixels were derived, for DICOM's header.
    label : str
        A few words that go before DICOM's Series Description, which viewers show.
    """
    path = Path(path)
    array = as_real(pixels, name="the image")
    require_finite(array, name="the image")
    like = like or Image(array)
    if like.pixels.shape != array.shape:
        if like.spacing or like.frames:
            warn(f"{path} differs in shape from its source, so it does not keep its geometry.")
        colour = like.colour and array.ndim > 2 and array.shape[-1] == 3
        like = Image(like.pixels, files=like.files, colour=colour)
    require_can_write(path, array.shape, like)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    ending = _ending(path)
    with in_source(path):
        if ending in _ONE_FILE:
            with replacing(path) as scratch:
                _ONE_FILE[ending](scratch, array, like)
        elif ending in _VOLUMES:
            with _workshop(path) as folder:
                header, data = volume_writing.write_volume(folder, path, ending, array, like)
                if data:
                    data.replace(volume_writing.data_file(path))
                header.replace(path)
        else:
            from iqa.images.dicom_writing import write_dicom  # pydicom takes a while to import

            with _workshop(path) as folder:
                files = write_dicom(folder, array, like, description, label)
                if _is_series(path, array.shape):
                    if path.is_dir():
                        path.rmdir()
                    folder.rename(path)
                else:
                    files[0].replace(path)


def require_can_write(path: Path, shape: Shape, like: Image) -> None:
    """Refuse a destination before the work that would fill it."""
    with in_source(path), writing(path):
        ending = _ending(path)
        endings = [*_DICOM, *_VOLUMES, *_ONE_FILE]
        if ending in jpeg.SUFFIXES:
            raise InputError(
                "JPEG is not written, since its loss would change the result. Name a .png or .tif "
                "file."
            )
        if ending and ending not in endings:
            remedy = suggest(ending, endings, plural="endings")
            raise InputError(f"cannot write a file that ends in '{ending}'. {remedy}")
        if like.colour:
            shape = shape[:-1]
            if ending not in _IN_COLOUR:
                raise InputError(f"colour is written as {', '.join(_IN_COLOUR)}. Name such a file.")
        if len(shape) not in (2, 3):
            raise InputError(f"cannot hold shape {shape}. Give (rows, cols), or (n, rows, cols).")
        if ending == ".png" and len(shape) == 3:
            raise InputError(f"PNG holds one image, not a stack of {shape[0]}. Use .npy or .tif.")
        multiframe = len(like.files) == 1 and len(set(like.frames)) == shape[0]
        if ending in _DICOM and len(shape) == 3 and shape[0] > 1 and not multiframe:
            raise InputError(
                f"a DICOM series of {shape[0]} slices takes a folder. Name one, without an ending."
            )
        volume_writing.require_can_place(ending, like.placement)
        _require_nothing_lost(path, ending, shape, like)
        require_writable(path.parent)


def _require_nothing_lost(path: Path, ending: str, shape: Shape, like: Image) -> None:
    if _is_among(path, like.files):
        raise InputError("is the input, which would be lost. Name another.")
    if _is_series(path, shape):
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError("a DICOM series needs a new or empty folder. Name one.")
        if path.is_symlink() or (path.exists() and path.samefile(Path())):
            raise InputError("is a link or the current folder. Name a new folder in it.")
    elif path.is_dir():
        raise InputError("this is a folder. Name a file in it.")
    if ending in (".mhd", ".nhdr") and (data := volume_writing.data_file(path)).exists():
        if _is_among(data, like.files):
            raise InputError(
                f"its data file {data} is the input, which would be lost. Name another."
            )
        if not _is_among(data, volume_writing.files_of(path)):
            raise InputError(f"its data file would replace {data}. Name another, or move that.")


def _is_among(path: Path, files: tuple[Path, ...]) -> bool:
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)


def _ending(path: Path) -> str:
    if path.name.lower().endswith(".nii.gz"):
        return ".nii.gz"
    # As in a name made of a UID, or "dose_0.25".
    return "" if path.suffix[1:].isdigit() else path.suffix.lower()


def _is_series(path: Path, shape: Shape) -> bool:
    return not _ending(path) and (len(shape) == 3 or path.is_dir())


@contextmanager
def _workshop(path: Path) -> Iterator[Path]:
    """A scratch folder beside `path`, for outputs of several files."""
    folder = path.with_name(f".{secrets.token_hex(4)}-iqa")
    with writing(path):
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

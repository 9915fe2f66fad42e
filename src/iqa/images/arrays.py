"""Files that hold a bare array: NumPy, PNG and TIFF."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.errors import InputError, warn
from iqa.images.image import Image, require_modest_size


def read_npy(path: Path) -> Image:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    require_modest_size(mapped.shape)
    return Image(np.array(mapped))


def read_png(path: Path) -> Image:
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as picture:
        require_modest_size(picture.size)
        picture.verify()  # the checksums: damaged pixels may decode without complaint
    with PngImageFile(path) as picture:
        if picture.mode in ("RGB", "RGBA", "LA") and _png_depth(path) == 16:
            raise InputError(
                "a 16-bit PNG with colour or alpha channels would be read as 8-bit. Save it as "
                "plain 16-bit grey, or as TIFF."
            )
        pixels = np.array(picture.convert("RGBA") if picture.mode == "P" else picture)
    return Image(_as_grey(pixels) if pixels.ndim == 3 else pixels)


def _png_depth(path: Path) -> int:
    with path.open("rb") as file:
        return file.read(25)[24]


def read_tiff(path: Path) -> Image:
    import tifffile

    with tifffile.TiffFile(path) as file:
        _require_whole_tiff(file)
        require_modest_size((sum(series.size for series in file.series),))
        stacks = [_tiff_series(series) for series in file.series]
    if len(stacks) == 1:
        return Image(stacks[0])
    if len({stack.shape[-2:] for stack in stacks}) > 1:
        raise InputError("its pages differ in size. Save each size to a file of its own.")
    return Image(np.concatenate([stack.reshape(-1, *stack.shape[-2:]) for stack in stacks]))


def _require_whole_tiff(file: Any) -> None:
    """tifffile gives the pages before a cut, and only logs the rest as lost."""
    handle, layout = file.filehandle, file.tiff
    handle.seek(file.pages.next_page_offset)
    if handle.read(layout.offsetsize) != bytes(layout.offsetsize):
        raise EOFError("its list of pages does not end")


def _tiff_series(series: Any) -> NDArray[Any]:
    from tifffile import PHOTOMETRIC

    pixels: NDArray[Any] = series.asarray()
    page = series.keyframe
    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = page.colormap.T
        identity = np.array_equal(colours[:, 0] >> 8, np.arange(len(colours)))
        return _as_grey((colours >> 8 if identity else colours)[pixels])
    if "S" in series.axes:
        return _as_grey(np.moveaxis(pixels, series.axes.index("S"), -1))
    return pixels


def _as_grey(pixels: NDArray[Any]) -> NDArray[Any]:
    """The grey picture that was saved with colour or alpha channels."""
    colours = pixels[..., :3] if pixels.shape[-1] >= 3 else pixels[..., :1]
    if np.any(colours != colours[..., :1]):
        raise InputError("this is a colour image. Convert it to grey first.")
    return colours[..., 0]


def write_npy(path: Path, pixels: NDArray[Any], like: Image) -> None:
    with path.open("wb") as file:
        np.save(file, pixels, allow_pickle=False)


def write_tiff(path: Path, pixels: NDArray[Any], like: Image) -> None:
    import tifffile

    tifffile.imwrite(path, pixels, photometric="minisblack")


def write_png(path: Path, pixels: NDArray[Any], like: Image) -> None:
    from PIL.Image import fromarray

    levels = np.rint(pixels.astype(np.float64))
    depth = np.uint8 if like.pixels.dtype == np.uint8 else np.uint16
    top = np.iinfo(depth).max
    fromarray(np.clip(levels, 0, top).astype(depth)).save(path, format="PNG")
    remedy = "Write .npy or .tif to keep them."
    if clipped := np.count_nonzero((levels < 0) | (levels > top)):
        warn(f"values were rounded for PNG, and {clipped:,} clipped to 0..{top}. {remedy}")
    elif np.any(levels != pixels):
        warn(f"values were rounded for PNG. {remedy}")

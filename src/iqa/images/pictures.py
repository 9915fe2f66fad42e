"""PNG and TIFF files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Shape
from iqa.errors import InputError, warn
from iqa.images.headers import MILLIMETRES
from iqa.images.image import ColourError, Image, Spacing, as_spacing, require_modest_size
from iqa.images.part import Part, Slices, require_image_shape
from iqa.images.rounding import Rounding
from iqa.images.source import Options


def open_png(path: Path, options: Options) -> Part:
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as picture:
        if picture.n_frames > 1:
            raise InputError("this PNG is animated. Save its frames as a TIFF stack.")
        if picture.mode in ("RGB", "RGBA", "LA") and _png_depth(path) == 16:
            raise (InputError if picture.mode == "LA" else ColourError)(
                "a 16-bit PNG with colour or alpha channels would be read as 8-bit. Save it as "
                "plain 16-bit grey, or as TIFF."
            )
        return Part(path, (picture.height, picture.width), partial(_png_slices, path))


def _png_slices(path: Path) -> Slices:
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as picture:
        picture.verify()  # the checksums: damaged pixels may decode without complaint
    with PngImageFile(path) as picture:
        pixels = np.array(picture.convert("RGBA") if picture.mode == "P" else picture)
    yield as_grey(pixels) if pixels.ndim == 3 else pixels


def _png_depth(path: Path) -> int:
    with path.open("rb") as file:
        return file.read(25)[24]


def open_tiff(path: Path, options: Options) -> Part:
    from tifffile import PHOTOMETRIC

    with _tiff_file(path) as file:
        _require_whole_tiff(file)
        shapes = [_grey_shape(series) for series in file.series]
        for shape in shapes:
            require_image_shape(shape)
        if len({shape[-2:] for shape in shapes}) > 1:
            raise InputError("its pages differ in size. Save each size to a file of its own.")
        count = sum(shape[0] if len(shape) == 3 else 1 for shape in shapes)
        imagej = file.imagej_metadata or {}
        if imagej.get("images", count) != count:
            raise EOFError(f"it holds {count} of {imagej['images']} images")
        if imagej.get("cf", 0) != 0:
            warn(f"{path}: ImageJ's calibration is not a straight line, and was not applied.")
        if file.pages.first.photometric == PHOTOMETRIC.MINISWHITE:
            warn(f"{path} shows zero as white. Values are as stored, so higher means darker.")
        shape = (count, *shapes[0][-2:]) if shapes[1:] else shapes[0]
        return Part(path, shape, partial(_tiff_slices, path), tiff_spacing(file))


def _tiff_file(path: Path) -> Any:
    import tifffile

    # Each file stands for itself: tifffile would pull in the others of a set, or zeros for them.
    with tifffile.TiffFile(path) as file:
        in_a_set = "FileName=" in (file.ome_metadata or "")
    return tifffile.TiffFile(path, is_mmstack=False, is_ome=False if in_a_set else None)


def _require_whole_tiff(file: Any) -> None:
    """tifffile gives the pages before a cut, and only logs the rest as lost."""
    handle, layout = file.filehandle, file.tiff
    handle.seek(file.pages.next_page_offset)
    if handle.read(layout.offsetsize) != bytes(layout.offsetsize):
        raise EOFError("its list of pages does not end")


def _grey_shape(series: Any) -> Shape:
    return tuple(size for size, axis in zip(series.shape, series.axes, strict=True) if axis != "S")


def tiff_spacing(file: Any) -> Spacing | None:
    """Only where a scientific program wrote it: most files' resolution is a printer's."""
    if ours := (file.shaped_metadata or [{}])[0].get("spacing_mm"):
        return as_spacing(*ours)
    imagej = file.imagej_metadata or {}
    across, down = file.pages.first.resolution
    x_unit = MILLIMETRES.get(imagej.get("unit", ""))
    y_unit = MILLIMETRES.get(imagej.get("yunit", imagej.get("unit", "")))
    if x_unit and y_unit and across and down:
        return as_spacing(y_unit / down, x_unit / across)
    return None


def _tiff_slices(path: Path) -> Slices:
    with _tiff_file(path) as file:
        imagej = file.imagej_metadata or {}
        for series in _in_page_order(file.series):
            for pixels in series:
                # ImageJ keeps signed values, such as HU, as unsigned with a calibration.
                calibrated = imagej.get("cf") == 0
                yield (
                    imagej["c0"] + float(imagej["c1"]) * pixels.astype(float)
                    if calibrated
                    else pixels
                )


def _in_page_order(all_series: Any) -> list[Slices]:
    """tifffile groups pages by their encoding, which may shuffle a stack."""
    runs = []
    for series in all_series:
        if series.is_truncated:  # one page describes them all, as in ImageJ's largest files
            runs.append((series.keyframe.index, _mapped_slices(series)))
        else:
            runs += [(page.index, _page_slices(page)) for page in series]
    return [run for _, run in (sorted(runs, key=lambda r: r[0]) if all_series[1:] else runs)]


def _mapped_slices(series: Any) -> Slices:
    page, file = series.keyframe, series.parent
    dtype = series.dtype.newbyteorder(file.byteorder)
    mapped = np.memmap(file.filehandle.path, dtype, "r", series.dataoffset, series.shape)
    for stored in mapped.reshape(-1, *page.shape):
        yield _tiff_grey(np.array(stored), page)


def _page_slices(page: Any) -> Slices:
    require_modest_size(page.shape)
    ends = np.add(page.dataoffsets, page.databytecounts)
    if ends.max() > page.parent.filehandle.size:
        raise EOFError("its pixels end early")
    grey = _tiff_grey(page.asarray(), page.keyframe)
    yield from grey.reshape(-1, *grey.shape[-2:])


def _tiff_grey(pixels: NDArray[Any], page: Any) -> NDArray[Any]:
    from tifffile import PHOTOMETRIC

    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = page.colormap.T
        identity = np.array_equal(colours[:, 0] >> 8, np.arange(len(colours)))
        return as_grey((colours >> 8 if identity else colours)[pixels])
    if "S" in page.axes:
        return as_grey(np.moveaxis(pixels, page.axes.index("S"), -1))
    return pixels


def as_grey(pixels: NDArray[Any]) -> NDArray[Any]:
    """The grey picture that was saved with colour or alpha channels."""
    colours = pixels[..., :3] if pixels.shape[-1] >= 3 else pixels[..., :1]
    if np.any(colours != colours[..., :1]):
        raise ColourError
    if pixels.shape[-1] in (2, 4) and np.ptp(pixels[..., -1]):
        warn("The picture's alpha channel was left out. If it is what matters, save it as grey.")
    return colours[..., 0]


def write_tiff(path: Path, pixels: NDArray[Any], like: Image) -> None:
    import tifffile

    geometry: dict[str, Any] = {}
    if like.spacing:
        geometry = {
            "resolution": (10 / like.spacing[1], 10 / like.spacing[0]),
            "resolutionunit": "CENTIMETER",
            "metadata": {"spacing_mm": like.spacing},
        }
    tifffile.imwrite(path, pixels, photometric="rgb" if like.colour else "minisblack", **geometry)


def write_png(path: Path, pixels: NDArray[Any], like: Image) -> None:
    from imagecodecs import png_encode

    depth = np.uint8 if like.pixels.dtype == np.uint8 else np.uint16
    if pixels.max() < 2 and np.ptp(pixels) and np.any(pixels != np.rint(pixels)):
        raise InputError(
            f"PNG holds whole numbers from 0, and no value here is above {pixels.max():.3g}, so "
            "the image would be lost. Write .tif or .npy."
        )
    rounding = Rounding("PNG")
    levels = rounding.levels(pixels, 0, np.iinfo(depth).max)
    path.write_bytes(png_encode(np.ascontiguousarray(levels, depth)))
    rounding.report()

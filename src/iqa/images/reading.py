"""The one way in for image files."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from iqa.errors import InputError, in_source, warn
from iqa.images.colour import read_colour
from iqa.images.formats import DICOM, FORMATS, JPEG, NAMES, RAW, Format, format_of
from iqa.images.image import ColourError, Image
from iqa.images.part import Part, decoding
from iqa.images.positions import depths, irregularity
from iqa.images.series import choose_series, sort_into_series, without_copies
from iqa.images.source import Source, parse_source
from iqa.images.stack import ImageStack

Sources = str | PathLike[str] | Sequence[str | PathLike[str]]


def open_images(source: Sources, *, folder: Path = Path()) -> ImageStack:
    """Open images of one size as a stack, reading only their headers.

    Parameters
    ----------
    source : path, or list of paths
        A file, a folder or a pattern. Files come in natural order, and a DICOM series in order
        of position; a list keeps its order. Options follow a colon: ``dicom:series=2``,
        ``data.mat:variable=x,axis=0``, ``scan.raw:shape=[10,256,256],dtype=int16``.
    folder : Path
        What relative paths start from.

    Returns
    -------
    ImageStack
        Its `slices` are read one at a time, so it may be larger than memory.

    Raises
    ------
    InputError
        If a file is missing, damaged or in colour, if sizes differ, or if the source could mean
        several things, as a folder of two series does.

    Warns
    -----
    IqaWarning
        If files were compressed with loss, which would affect what is measured in them.
    """
    stack = _open_stack(source, folder)
    _warn_of_loss(stack.parts)
    return stack


def _open_stack(source: Sources, folder: Path) -> ImageStack:
    sources = [source] if isinstance(source, str | PathLike) else list(source)
    if not sources:
        raise InputError("the list of images is empty. Name a file, a folder or a pattern.")
    if not all(isinstance(one, str | PathLike) for one in sources):
        raise InputError("takes paths, not pixels. Save an array as .npy, and name that file.")
    groups = [group for one in sources for group in _open_groups(one, folder, as_one=True)]
    name = str(sources[0]) + (f" and {len(sources) - 1} more" if sources[1:] else "")
    stack = ImageStack(name, tuple(part for group in groups for part in group))
    if stack.spacing is None and any(part.spacing for part in stack.parts):
        warn(f"{name}: the files differ in pixel spacing, so none is used. Check that they belong.")
    for group in groups:
        frames = [frame for part in group for frame in part.frames]
        # Repeated scans of one slice are what a phantom study consists of.
        one_place = frames and (along := depths(frames)) is not None and len(set(along)) == 1
        if not one_place and (cause := irregularity(frames)):
            warn(f"{name}: {cause}. Check that no file is missing or stray.")
    return stack


def read_image(path: Sources, *, folder: Path = Path(), colour: bool | None = False) -> Image:
    """Read a file, a DICOM series, a folder or a pattern whole, keeping its units.

    The source is as for `open_images`. DICOM's rescale is applied, so CT comes in HU. One slice
    comes as ``(rows, cols)``, and more as ``(n, rows, cols)``. Nothing is unpickled.

    A colour file is refused, unless `colour` is None, which takes a file as it says, or True,
    which also takes an array's last axis for red, green and blue. See `Image.colour`.

    Raises
    ------
    InputError
        As `open_images` does, and if the pixels are too many or hold a NaN.
    """
    return _read(path, folder, colour, may_have_gaps=False)


def read_with_gaps(path: Sources, *, colour: bool | None) -> Image:
    """As `read_image`, but NaN and infinity are kept: they may mark dead pixels."""
    return _read(path, Path(), colour, may_have_gaps=True)


def _read(path: Sources, folder: Path, colour: bool | None, *, may_have_gaps: bool) -> Image:
    if not colour:
        try:
            stack = _open_stack(path, folder)
            parts = tuple(replace(part, may_have_gaps=may_have_gaps) for part in stack.parts)
            return replace(stack, parts=parts).read()
        except ColourError:
            if colour is not None:
                raise
    if not isinstance(path, str | PathLike):
        raise InputError("colour is read from one file. Name one, not a list.")
    source = parse_source(path, folder)
    source.files()  # refuses a path that does not exist
    return read_colour(source.path, may_have_gaps=may_have_gaps)


def open_groups(given: str | PathLike[str], folder: Path) -> list[list[Part]]:
    """The DICOM series of a source, and its other files singly."""
    groups = _open_groups(given, folder, as_one=False)
    _warn_of_loss([part for group in groups for part in group])
    return groups


def _warn_of_loss(parts: Sequence[Part]) -> None:
    if lossy := [part.path for part in parts if part.lossy]:
        warn(
            f"{len(lossy)} file(s) were compressed with loss, which alters noise and fine detail: "
            f"{lossy[0]}. Use the originals, unless the compression is what you study."
        )


def _open_groups(given: str | PathLike[str], folder: Path, *, as_one: bool) -> list[list[Part]]:
    """With `as_one` they are to form one stack, so a source that holds unlike things is refused."""
    with in_source(given):
        source = parse_source(given, folder)
    with in_source(source.path):
        found = _image_files(source)
        if as_one:
            found = _of_one_kind(found, source)
        _require_options_apply(source, set(found.values()))
        dicom = [file for file, kind in found.items() if kind is DICOM]
        groups = _open_series(dicom, source, as_one=as_one) if dicom else []
        for file, kind in found.items():
            if kind.open:
                with decoding(file):
                    groups.append([kind.open(file, source.options)])
        if not groups:
            raise InputError("this DICOM holds no pixels: it is not an image, or is cut off.")
        return groups


def _image_files(source: Source) -> dict[Path, Format]:
    files = source.files()
    if source.options.shape:
        if source.path.is_dir():
            files = [file for file in files if file.suffix.lower() in RAW.suffixes]
        found = dict.fromkeys(files, RAW)
    else:
        found = _without_previews({file: kind for file in files if (kind := format_of(file))})
        # Beside other images, raw files are some header's data.
        found = {file: kind for file, kind in found.items() if kind is not RAW} or found
    if not found:
        is_file = source.path.is_file()
        cause = (
            "is not an image in a known format" if is_file else "holds or matches no image files"
        )
        raise InputError(f"{cause}. Give {NAMES}.")
    # A DICOM file without a suffix cannot be told from a stray once it has lost its first bytes.
    suffixes = {file.suffix[1:].isalpha() for file, kind in found.items() if kind is DICOM}
    for file in files:
        unknown = False in suffixes and file not in found and not file.suffix[1:].isalpha()
        if unknown and not any(_first_bytes(file)):
            warn(f"{file} is empty or cut off, and was left out. Check that it is not a slice.")
    return found


def _without_previews(found: dict[Path, Format]) -> dict[Path, Format]:
    """Beside other images, JPEG files are mostly their thumbnails."""
    others = {file: kind for file, kind in found.items() if kind is not JPEG}
    if others and (previews := [file for file in found if file not in others]):
        warn(
            f"{len(previews)} JPEG file(s) beside other images were left out: {previews[0]}. To "
            f"read them, give a pattern such as *{previews[0].suffix}."
        )
    return others or found


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(128)


def _of_one_kind(found: dict[Path, Format], source: Source) -> dict[Path, Format]:
    if DICOM in found.values():
        if others := [file for file, kind in found.items() if kind is not DICOM]:
            warn(f"{len(others)} image file(s) beside the DICOM files were left out: {others[0]}.")
        return {file: kind for file, kind in found.items() if kind is DICOM}
    example = f"*{next(iter(found)).suffix}"
    if len(kinds := {kind.name for kind in found.values()}) > 1:
        raise InputError(
            f"holds images in several formats: {', '.join(sorted(kinds))}. Choose with a pattern, "
            f"such as {example}."
        )
    # Sub-folders often are the classes, or the doses.
    if source.path.is_dir() and len(folders := {file.parent for file in found}) > 1:
        raise InputError(
            f"holds images in {len(folders)} folders. Name one, or take them all with a pattern, "
            f"such as {source.path / '**' / example}."
        )
    return found


def _require_options_apply(source: Source, kinds: set[Format]) -> None:
    for key in sorted(source.options.given()):
        if not any(key in kind.options for kind in kinds):
            takers = ", ".join(kind.name for kind in FORMATS if key in kind.options)
            raise InputError(f"this option is only for {takers} files. Leave it out.", key=(key,))


def _open_series(paths: list[Path], source: Source, *, as_one: bool) -> list[list[Part]]:
    from iqa.images.dicom import open_dicom  # pydicom takes a while to import

    files = []
    for path in paths:
        with decoding(path):
            if file := open_dicom(path):
                files.append(file)
    if not files:
        return []
    # Exports often hold a screen capture or two beside the scans.
    grey, colour = ([file for file in files if file.grey is wanted] for wanted in (True, False))
    if not grey:
        raise ColourError
    if colour and source.options.series is None:
        warn(f"{len(colour)} DICOM file(s) in colour were left out: {colour[0].part.path}.")
    chosen = choose_series(sort_into_series(grey), source.options.series, several=not as_one)
    return [[file.part for file in (without_copies(one) if as_one else one)] for one in chosen]

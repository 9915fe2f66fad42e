"""Backgrounds cut from the user's image files."""

import hashlib
import importlib.util
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from iqa.errors import InputError
from iqa.files import file_hash
from iqa.images.image import MOST_PIXELS
from iqa.images.part import Part
from iqa.images.positions import irregularity
from iqa.images.reading import open_groups
from iqa.images.stack import ImageStack
from iqa.progress import progress_bar
from iqa.quantities import Number
from observers.backgrounds.base import Background
from studies.inputs.files import Paths

HEAD_CT = "sample:head-ct"


def _require_ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise InputError(f"must be [low, high] with low under high, not {list(bounds)}.")
    return bounds


class ImageBackground(Background):
    """Patches of real images, in any format that can be read. CT comes in HU.

    Training and test patches come from different patients, or from different regions where there
    is only one patient. A file or series that names no patient counts as a patient of its own.
    """

    kind = "images"

    path: Paths
    """A file, a folder or a pattern, or a list of them. "sample:head-ct" is a bundled slice."""
    range: Annotated[tuple[Number, Number], AfterValidator(_require_ordered)] | None = None
    """[low, high]: keeps only patches that, once cropped, lie wholly within these values."""

    def describe(self) -> str:
        if self.range is None:
            return "patches of real images"
        return f"patches of real images with all values from {self.range[0]:g} to {self.range[1]:g}"


@dataclass(frozen=True, eq=False)
class ImageSet:
    """The distinct slices or volumes of some files. Patients are numbered, never named."""

    slices: list[NDArray[Any]]
    patients: list[int]
    pixel_sizes: set[float | None]
    hashes: list[str]
    repeats: int

    @property
    def pixel_size(self) -> float | None:
        """The size that all files agree on, to 1 %."""
        sizes = [size for size in self.pixel_sizes if size is not None]
        agree = len(sizes) == len(self.pixel_sizes) and max(sizes) <= 1.01 * min(sizes)
        return (min(sizes) + max(sizes)) / 2 if agree else None

    def why_no_pixel_size(self) -> str:
        sizes = sorted(size for size in self.pixel_sizes if size is not None)
        if len(sizes) == len(self.pixel_sizes):
            return f"The images' pixel sizes differ, from {sizes[0]:g} to {sizes[-1]:g} mm."
        return "Not every image states that it has square pixels of some size."


def read_image_set(
    paths: tuple[str, ...], dimensions: int, folder: Path, *, progress: bool = False
) -> ImageSet:
    """Read files as slices; or for three dimensions, each stack or DICOM series as a volume."""
    groups = [group for path in paths for group in open_groups(_source(path), folder)]
    # The slices of a series are one person's, even where no name is left in them.
    owners = {part.path: group[0].path for group in groups for part in group}
    if dimensions == 2:
        groups = [[part] for group in groups for part in group]
    # Two paths may name one file, which is no repeat; two variables of one file are distinct.
    distinct = {tuple((part.path, part.layout) for part in group): group for group in groups}
    stacks = [
        stack
        for group in distinct.values()
        for stack in (_volumes(group) if dimensions == 3 else [_as_stack(group)])
    ]
    if sum(math.prod(stack.shape) for stack in stacks) > MOST_PIXELS:
        raise InputError(
            f"the images hold more than the limit of {MOST_PIXELS:,} pixels. Name fewer."
        )
    slices: dict[bytes, tuple[NDArray[Any], int]] = {}
    patients: dict[str | Path, int] = {}
    repeats = 0
    with progress_bar("Reading images", len(stacks), shown=progress) as advance:
        for stack in stacks:
            image = stack.read()
            patient = image.patient or owners[stack.files[0]]
            for pixels in _compact(image.pixels).reshape(-1, *image.pixels.shape[-dimensions:]):
                # A copy under another name could land on both sides of the split.
                content = hashlib.sha256(np.ascontiguousarray(pixels, np.float64).data).digest()
                if content in slices:
                    repeats += 1
                else:
                    slices[content] = pixels, patients.setdefault(patient, len(patients))
            advance(1)
    files = dict.fromkeys(file for stack in stacks for file in stack.files)
    return ImageSet(
        [pixels for pixels, _ in slices.values()],
        [patient for _, patient in slices.values()],
        {stack.pixel_size for stack in stacks},
        [file_hash(file) for file in files],
        repeats,
    )


def _as_stack(parts: list[Part]) -> ImageStack:
    return ImageStack(str(parts[0].path), tuple(parts))


def _volumes(group: list[Part]) -> list[ImageStack]:
    """A series of single slices is one volume; a file of many is a volume by itself."""
    whole = all(len(part.shape) == 3 for part in group)
    stacks = [_as_stack([part]) for part in group] if whole else [_as_stack(group)]
    for stack in stacks:
        if not whole and len(group) == 1:
            raise InputError(
                "is one slice, but the cases are volumes. Give stacks, or choose among DICOM "
                "series by adding :series=N to the path.",
                source=stack.name,
            )
        if cause := irregularity(stack.frames):
            raise InputError(
                f"its series is not a volume: {cause}. Add what is missing, or leave it out.",
                source=stack.name,
            )
    return stacks


def _source(path: str) -> str | Path:
    if path != HEAD_CT:
        return path
    # By path, because pydicom's own function for its test files may go to the network.
    package = importlib.util.find_spec("pydicom")
    assert package
    assert package.origin
    return Path(package.origin).parent / "data" / "test_files" / "J2K_pixelrep_mismatch.dcm"


def _compact(pixels: NDArray[Any]) -> NDArray[Any]:
    """Half the memory, where that loses nothing: rescaled DICOM comes as float64."""
    if pixels.dtype == np.float64 and np.abs(pixels).max() < 2**24:
        single = pixels.astype(np.float32)
        return single if np.array_equal(single, pixels) else pixels
    return pixels

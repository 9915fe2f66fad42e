"""Writing MetaImage, NIfTI and NRRD, through SimpleITK."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.errors import InputError, warn
from iqa.images.image import Image, Placement
from iqa.images.reading import open_images


def data_file(header: Path) -> Path:
    return header.with_suffix(".raw")


def files_of(header: Path) -> tuple[Path, ...]:
    """The files of an earlier output, which may be replaced with it."""
    try:
        return open_images(header).files
    except InputError:
        return ()


def write_volume(
    folder: Path, destination: Path, ending: str, pixels: NDArray[Any], like: Image
) -> tuple[Path, Path | None]:
    """Write into a scratch folder. Gives the file, and the data file if it has one."""
    import SimpleITK

    if like.placement is None and (like.files[1:] or any(one.orientation for one in like.frames)):
        warn(
            f"{destination} keeps no origin, orientation or slice spacing, because the source's "
            "slices are not known to lie on a regular grid."
        )
    placement = like.placement or Placement.upright(like.spacing)
    rank = max(pixels.ndim, placement.dimensions)
    # ITK has neither of the first two types, and takes the machine's byte order for granted.
    dtype = {"bool": "uint8", "float16": "float32"}.get(pixels.dtype.name, pixels.dtype.name)
    shape = (1,) * (rank - pixels.ndim) + pixels.shape
    image = SimpleITK.GetImageFromArray(np.asarray(pixels, dtype).reshape(shape), isVector=False)
    image.SetSpacing(placement.lengths[:rank].tolist())
    image.SetOrigin(placement.origin[:rank].tolist())
    image.SetDirection(placement.directions[:rank, :rank].T.ravel().tolist())
    path = folder / f"image{ending}"
    try:
        SimpleITK.WriteImage(image, str(path))
        # ITK does not always notice a full disk.
        for _ in open_images(path).slices():
            pass
    except (RuntimeError, InputError) as error:
        raise OSError("the file did not come out whole") from error
    if ending not in (".mhd", ".nhdr"):
        return path, None
    name = os.fsencode(data_file(destination).name)
    path.write_bytes(re.sub(rb"image\.raw(?=\s*$)", lambda _: name, path.read_bytes()))
    return path, data_file(path)


def require_can_place(ending: str, placement: Placement | None) -> None:
    if placement is None or not ending.startswith(".nii"):
        return
    # ITK would straighten the axes, and so misplace every slice but the first.
    if not np.allclose(placement.directions @ placement.directions.T, np.eye(3), atol=1e-3):
        raise InputError(
            "the slices are sheared, as by a tilted gantry, and would be misplaced in NIfTI. Write "
            ".nrrd, .mha or DICOM."
        )

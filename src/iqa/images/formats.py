"""The formats that can be read, and how a file's format is told."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from iqa.files import reading
from iqa.images import arrays, jpeg, matlab, metaimage, nifti, nrrd, pictures
from iqa.images.part import Part
from iqa.images.source import Options


@dataclass(frozen=True)
class Format:
    name: str
    open: Callable[[Path, Options], Part] | None
    mark: bytes | None
    """A pattern for the first bytes."""
    suffixes: tuple[str, ...]
    options: tuple[str, ...] = ()


# DICOM files are opened together, as series.
DICOM = Format("DICOM", None, rb".{128}DICM", (".dcm", ".dicom", ".ima"), ("series",))
RAW = Format(
    "raw",
    arrays.open_raw,
    None,
    (".raw", ".bin", ".img", ".dat"),
    ("shape", "dtype", "byte_order", "offset", "axis"),
)
JPEG = Format("JPEG", jpeg.open_jpeg, rb"\xff\xd8\xff", jpeg.SUFFIXES)
FORMATS = [
    DICOM,
    Format("MetaImage", metaimage.open_metaimage, rb"ObjectType *= *Image", (".mha", ".mhd")),
    Format("NIfTI", nifti.open_nifti, rb".{344}n\+1\0", (".nii", ".nii.gz")),
    Format("NRRD", nrrd.open_nrrd, rb"NRRD000", (".nrrd", ".nhdr")),
    Format("TIFF", pictures.open_tiff, rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff")),
    Format("PNG", pictures.open_png, rb"\x89PNG", (".png",)),
    JPEG,
    Format(".npy", arrays.open_npy, rb"\x93NUMPY", (".npy",), ("axis",)),
    Format(".npz", arrays.open_npz, None, (".npz",), ("variable", "axis")),
    Format(".mat", matlab.open_mat, rb"MATLAB [57]\.", (".mat",), ("variable", "axis")),
    RAW,
]
NAMES = ", ".join(one.name for one in FORMATS[:-1]) + " or raw"

# Old DICOM has no preamble: it starts with an early tag of group 2 or 8, then a type or a length.
_BARE_DICOM = re.compile(rb"[\x02\x08]\0[\0-\x18]\0(UL|CS|OB|UI|DA|[\x02-\x7e]\0\0\0)", re.DOTALL)


def format_of(path: Path) -> Format | None:
    """A format is known by its first bytes; the suffix speaks for files that have no mark."""
    with reading(path), path.open("rb") as file:
        start = file.read(348)
    name = path.name.lower()
    marked = (one for one in FORMATS if one.mark and re.match(one.mark, start, re.DOTALL))
    named = (one for one in FORMATS if name.endswith(one.suffixes))
    found = next(marked, None)
    # Bare pixels can spell a short mark by chance.
    if name.endswith(".raw") and found is not DICOM:
        return RAW
    return found or next(named, None) or (DICOM if _BARE_DICOM.match(start) else None)

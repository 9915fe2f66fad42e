"""One DICOM file, in the units of its modality."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.encaps import generate_frames
from pydicom.pixels.processing import apply_modality_lut
from pydicom.pixels.utils import iter_pixels

from iqa.errors import InputError
from iqa.images.image import Frame, Quantisation, Spacing, as_spacing
from iqa.images.jpeg import quantisation_in
from iqa.images.part import Part, Slices, damaged
from iqa.images.positions import depths

PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
RESCALE = "PixelValueTransformationSequence"


@dataclass(frozen=True, eq=False)
class DicomFile:
    """A file's pixels, and what decides its series and its place there."""

    part: Part
    series: str = field(repr=False)
    instance: str = field(repr=False)
    series_number: int
    instance_number: int
    modality: str
    grey: bool
    contrast: str
    """What may differ within a series, but not within a stack: the image type and the echo."""


@contextmanager
def discreetly() -> Iterator[None]:
    """pydicom remarks on every untidy tag, and may quote a patient's name in doing so."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno:
                raise
            raise damaged(f"{type(error).__name__} from the DICOM library") from None


def open_dicom(path: Path) -> DicomFile | None:
    """None for what is DICOM but not an image: an index, a report, a plan."""
    with discreetly():
        dataset = load(path)
        if not any(keyword in dataset for keyword in PIXEL_KEYWORDS):
            if _is_other_object(dataset):
                return None
            raise InputError(
                "this DICOM file holds no pixels: it is cut off, or not an image. Export it again."
            )
        if not all(dataset.get(keyword) for keyword in ("Rows", "Columns", "BitsAllocated")):
            raise damaged("its header does not give the image's size")
        count = int(dataset.get("NumberOfFrames") or 1)
        _require_room_for(count, dataset, path)
        frames = [_frame(dataset, path, index) for index in range(count)]
        if (along := depths(frames)) is not None:
            frames = [frames[index] for index in np.argsort(along, kind="stable")]
        spacings = {_spacing(dataset, index) for index in range(count)}
        patient = dataset.get("PatientID") or dataset.get("StudyInstanceUID")
        part = Part(
            path,
            (count,) * (count > 1) + (dataset.Rows, dataset.Columns),
            partial(_slices, path, [frame.index for frame in frames]),
            spacing=spacings.pop() if len(spacings) == 1 else None,
            patient=str(patient) if patient else None,
            frames=tuple(frames),
            lossy=dataset.get("LossyImageCompression") == "01" or _is_baseline_jpeg(dataset),
            quantisation=_grey_quantisation(dataset, count),
        )
        modality = str(dataset.get("Modality") or "")
        return DicomFile(
            part,
            series=str(dataset.get("SeriesInstanceUID") or ""),
            instance=str(dataset.get("SOPInstanceUID") or ""),
            series_number=whole_number(dataset, "SeriesNumber"),
            instance_number=whole_number(dataset, "InstanceNumber"),
            modality=modality if len(modality) == 2 else "",
            grey=str(dataset.get("PhotometricInterpretation", "MONO")).startswith("MONO"),
            contrast=f"{dataset.get('ImageType')} {dataset.get('EchoNumbers')}",
        )


def load(path: Path) -> Dataset:
    """A file's attributes. Its pixels are read when they are first used."""
    dataset = pydicom.dcmread(path, defer_size="16 KB", force=True)
    if not dataset.file_meta.get("TransferSyntaxUID"):
        implicit, little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return dataset


def _is_other_object(dataset: Dataset) -> bool:
    # An empty dataset may have been cut off within the very name of its class.
    kind = dataset.file_meta.get("MediaStorageSOPClassUID") or dataset.get("SOPClassUID")
    if not kind or len(dataset) < 3:
        return False
    return "Image Storage" not in kind.name and ("Rows" not in dataset or "Spectro" in kind.name)


def _require_room_for(count: int, dataset: Dataset, path: Path) -> None:
    syntax = dataset.file_meta.TransferSyntaxUID
    if not syntax.is_transfer_syntax:
        raise InputError("its transfer syntax is a private one. Export it uncompressed.")
    if syntax.is_deflated:
        return
    bits = 8 if syntax.is_compressed else dataset.Rows * dataset.Columns * dataset.BitsAllocated
    if count * bits > 8 * path.stat().st_size:
        raise damaged("its pixels end early")
    if not syntax.is_compressed and dataset.get("SamplesPerPixel", 1) == 1:
        keyword = next(keyword for keyword in PIXEL_KEYWORDS if keyword in dataset)
        element: Any = dataset.get_item(keyword, keep_deferred=True)
        # Some padding is common, but pydicom would also pass over whole frames.
        if 8 * (getattr(element, "length", 0) - 1) >= count * bits + max(bits - 8, 1):
            raise damaged("it holds more frames than its header says")


def group(dataset: Dataset, frame: int, sequence: str) -> Any:
    """Where a frame's attributes are: in a functional group of an enhanced file, or at the top."""
    per_frame = dataset.get("PerFrameFunctionalGroupsSequence") or []
    shared = dataset.get("SharedFunctionalGroupsSequence") or []
    for groups in [*per_frame[frame : frame + 1], *shared]:
        if groups.get(sequence):
            return groups.get(sequence)[0]
    return dataset


def _numbers(dataset: Dataset, keyword: str, count: int) -> tuple[float, ...] | None:
    try:
        values = np.array(dataset.get(keyword), np.float64).reshape(count)
    except (TypeError, ValueError):
        return None
    return tuple(values.tolist()) if np.isfinite(values).all() else None


def whole_number(dataset: Dataset, keyword: str) -> int:
    return int((_numbers(dataset, keyword, 1) or [0])[0])


def _frame(dataset: Dataset, path: Path, index: int) -> Frame:
    plane = group(dataset, index, "PlanePositionSequence")
    # At the top of a file of many frames, a position is only that of the first.
    shared = plane is dataset and whole_number(dataset, "NumberOfFrames") > 1
    position = None if shared else _numbers(plane, "ImagePositionPatient", 3)
    axes = _numbers(group(dataset, index, "PlaneOrientationSequence"), "ImageOrientationPatient", 6)
    thickness = _numbers(group(dataset, index, "PixelMeasuresSequence"), "SliceThickness", 1)
    if axes and np.linalg.norm(np.cross(axes[:3], axes[3:])) < 0.5:
        axes = None
    return Frame(path, index, position, axes, thickness[0] if thickness else None)


def _spacing(dataset: Dataset, frame: int) -> Spacing | None:
    measures = group(dataset, frame, "PixelMeasuresSequence")
    for keyword in ("PixelSpacing", "ImagerPixelSpacing"):
        if (given := _numbers(measures, keyword, 2)) and (spacing := as_spacing(*given)):
            return spacing
    return None


def stored_range(dataset: Dataset) -> tuple[int, int]:
    levels = 2 ** int(dataset.BitsStored)
    return (-levels // 2, levels // 2 - 1) if dataset.PixelRepresentation else (0, levels - 1)


def rescale(dataset: Dataset, frame: int) -> tuple[float, float]:
    """The slope and intercept that turn stored values into the modality's."""
    attributes = group(dataset, frame, RESCALE)
    slope = attributes.get("RescaleSlope", dataset.get("DoseGridScaling"))
    slope = 1.0 if slope in (None, "") else float(slope)
    if slope == 0:
        raise InputError("its RescaleSlope is 0, which makes all pixels equal. Export it again.")
    return slope, float(attributes.get("RescaleIntercept") or 0)


def is_inverted(dataset: Dataset) -> bool:
    return bool(dataset.get("PhotometricInterpretation") == "MONOCHROME1")


def _is_baseline_jpeg(dataset: Dataset) -> bool:
    return bool(dataset.file_meta.TransferSyntaxUID == uid.JPEGBaseline8Bit)


def jpeg_quantisation(dataset: Dataset) -> Quantisation | None:
    """That of a file in baseline JPEG, if all its frames agree."""
    if not _is_baseline_jpeg(dataset):
        return None
    count = max(whole_number(dataset, "NumberOfFrames"), 1)
    found = set(map(quantisation_in, generate_frames(dataset.PixelData, number_of_frames=count)))
    if len(found) != 1 or (only := found.pop()) is None:
        return None
    return replace(only, ycbcr=dataset.get("PhotometricInterpretation") != "RGB")


def _grey_quantisation(dataset: Dataset, count: int) -> Quantisation | None:
    """With its window in the modality's units, if one straight line leads to those."""
    if not _is_baseline_jpeg(dataset) or dataset.get("SamplesPerPixel", 1) != 1:
        return None
    scales = {rescale(dataset, index) for index in range(count)}
    curved = group(dataset, 0, RESCALE).get("ModalityLUTSequence")
    if curved or len(scales) > 1 or (found := jpeg_quantisation(dataset)) is None:
        return None
    slope, intercept = scales.pop()
    low, high = sorted(slope * end + intercept for end in stored_range(dataset))
    return replace(found, window=(low, high))


def _slices(path: Path, indices: list[int]) -> Slices:
    with discreetly():
        dataset = load(path)
        syntax = dataset.file_meta.TransferSyntaxUID
        # From a path, pydicom holds one frame at a time; but it then needs a tidy file.
        tidy = getattr(dataset, "preamble", None) and not syntax.is_deflated
        # Always with indices: without them, pydicom 3.0 fails to correct JPEG 2000's sign.
        frames = iter_pixels(path if tidy and indices[1:] else dataset, indices=indices)
    try:
        for index in indices:
            with discreetly():
                values = _in_units(_decoded(frames, syntax), dataset, index)
            yield values
    finally:
        frames.close()  # type: ignore[attr-defined]


def _decoded(frames: Slices, syntax: uid.UID) -> NDArray[Any]:
    try:
        return next(frames)
    except RuntimeError:  # no decoder took it; NotImplementedError is one too
        raise InputError(
            f"cannot be decoded: it is cut off or damaged, or its kind of '{syntax.name}' is not "
            "supported. Export it again, uncompressed."
        ) from None


def _in_units(stored: NDArray[Any], dataset: Dataset, frame: int) -> NDArray[Any]:
    """Modality values. MONOCHROME1 is mirrored within its range, so that brighter is higher."""
    attributes = group(dataset, frame, RESCALE)
    if table := attributes.get("ModalityLUTSequence"):
        values = apply_modality_lut(stored.astype(np.int64), attributes)
        return 2 ** int(table[0].LUTDescriptor[2]) - 1 - values if is_inverted(dataset) else values
    if is_inverted(dataset):
        stored = sum(stored_range(dataset)) - stored
    slope, intercept = rescale(dataset, frame)
    if (slope, intercept) == (1, 0) and "RescaleSlope" not in attributes:
        return stored
    return stored.astype(np.float64) * slope + intercept

"""Writing DICOM: always a new, derived series, uncompressed."""

import copy
import datetime
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.tag import Tag
from pydicom.valuerep import format_number_as_ds

from iqa.errors import in_source
from iqa.files import reading
from iqa.images import dicom
from iqa.images.image import Image
from iqa.images.rounding import Rounding

_PADDING = "PixelPaddingValue", "PixelPaddingRangeLimit"
# What describes the source's own pixels or file, and would be false of ours.
_STALE = {
    Tag(keyword)
    for keyword in (
        *dicom.PIXEL_KEYWORDS,
        "ConcatenationFrameOffsetNumber",
        "ConcatenationUID",
        "DataSetTrailingPadding",
        "DerivationCodeSequence",
        "DigitalSignaturesSequence",
        "EncapsulatedPixelDataValueTotalLength",
        "ExtendedOffsetTable",
        "ExtendedOffsetTableLengths",
        "IconImageSequence",
        "InConcatenationNumber",
        "InConcatenationTotalNumber",
        "InstanceCreatorUID",
        "LargestImagePixelValue",
        "LargestPixelValueInSeries",
        "MACParametersSequence",
        *_PADDING,
        "SmallestImagePixelValue",
        "SmallestPixelValueInSeries",
        "SOPInstanceUIDOfConcatenationSource",
    )
}
_REQUIRED_BUT_UNKNOWN = (
    "AccessionNumber",
    "PatientBirthDate",
    "PatientID",
    "PatientName",
    "PatientOrientation",
    "PatientSex",
    "ReferringPhysicianName",
    "StudyDate",
    "StudyID",
    "StudyTime",
)


def write_dicom(
    folder: Path, pixels: NDArray[Any], like: Image, description: str, label: str
) -> list[Path]:
    """A file for each file of the source; or for each slice, if the source is not DICOM."""
    stack = pixels.reshape(-1, *pixels.shape[-2:])
    rounding = Rounding("DICOM")
    make = _derived if like.frames else _captured
    new_series: dict[str, uid.UID] = defaultdict(_new_uid)
    files = []
    for number, dataset in enumerate(make(stack, like, rounding), 1):
        files.append(folder / f"{number:05}.dcm")
        with dicom.discreetly():
            series = new_series[str(dataset.get("SeriesInstanceUID"))]
            _mark_as_new(dataset, series, description, label)
            dataset.save_as(files[-1], enforce_file_format=True)
    rounding.report()
    return files


def _new_uid() -> uid.UID:
    return uid.generate_uid(prefix=None)


def _plain(text: str) -> str:
    """The source's character set may hold only ASCII, and a backslash would split the value."""
    return text.encode("ascii", "replace").decode().replace("\\", "/")


def _mark_as_new(dataset: Dataset, series: uid.UID, description: str, label: str) -> None:
    now = datetime.datetime.now()
    dataset.SOPInstanceUID = _new_uid()
    dataset.SeriesInstanceUID = series
    dataset.InstanceCreationDate = f"{now:%Y%m%d}"
    dataset.InstanceCreationTime = f"{now:%H%M%S}"
    dataset.DerivationDescription = _plain(description)[:1024]
    parts = "iqa", _plain(label), str(dataset.get("SeriesDescription") or "")
    dataset.SeriesDescription = " ".join(filter(None, parts))[:64]
    if "ImageType" not in dataset:
        dataset.ImageType = ""
    for element in dataset.iterall():
        if element.keyword in ("ImageType", "FrameType"):
            element.value = ["DERIVED", "SECONDARY", *(element.value[2:] if element.VM > 2 else [])]
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian


def _derived(stack: NDArray[Any], like: Image, rounding: Rounding) -> Iterator[Dataset]:
    start = 0
    while start < len(stack):
        path = like.frames[start].path
        with in_source(path), reading(path), dicom.discreetly():
            source = dicom.load(path)
            stop = start + int(source.get("NumberOfFrames") or 1)
            # Frames go back to their places in the file, where their own attributes are.
            order = np.argsort([frame.index for frame in like.frames[start:stop]])
            dataset = _attributes_of(source)
            _refer_to(source, dataset)
            _store(stack[start:stop][order], source, dataset, rounding)
            _keep_padding(like.pixels.reshape(stack.shape)[start:stop][order], source, dataset)
        yield dataset
        start = stop


def _attributes_of(source: Dataset) -> Dataset:
    dataset = Dataset()
    for tag in source.keys() - _STALE:
        dataset.add(copy.deepcopy(source[tag]))
    if not source.file_meta.TransferSyntaxUID.is_little_endian:
        for element in dataset.iterall():
            width = {"OW": 2, "OF": 4, "OL": 4, "OD": 8, "OV": 8}.get(element.VR)
            if width and element.value:  # pydicom leaves these as the file had them
                element.value = np.frombuffer(element.value, f"u{width}").byteswap().tobytes()
    return dataset


def _refer_to(source: Dataset, dataset: Dataset) -> None:
    dataset.SOPClassUID = source.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    reference = Dataset()
    reference.ReferencedSOPClassUID = dataset.SOPClassUID
    reference.ReferencedSOPInstanceUID = source.get("SOPInstanceUID")
    reference.SpatialLocationsPreserved = "YES"
    dataset.SourceImageSequence = [reference]
    dataset.SeriesNumber = (dicom.whole_number(source, "SeriesNumber") + 1000) % 2**31


def _store(frames: NDArray[Any], source: Dataset, dataset: Dataset, rounding: Rounding) -> None:
    """Keep the source's scale and polarity, under which its window settings stay true."""
    for keyword, dtype in (("FloatPixelData", "<f4"), ("DoubleFloatPixelData", "<f8")):
        if keyword in source:
            stored = [_unscaled(frame, dataset, index)[0] for index, frame in enumerate(frames)]
            setattr(dataset, keyword, np.array(stored, dtype).tobytes())
            return
    for index in range(len(frames)):
        attributes = dicom.group(dataset, index, dicom.RESCALE)
        if table := attributes.get("ModalityLUTSequence"):
            # A table need not have an inverse, so store what came out of it.
            dataset.BitsAllocated, dataset.PixelRepresentation = 16, 0
            dataset.BitsStored = table[0].LUTDescriptor[2]
            attributes.RescaleSlope, attributes.RescaleIntercept = 1, 0
            attributes.RescaleType = table[0].get("ModalityLUTType", "US")
            del attributes.ModalityLUTSequence
    low, high = dicom.stored_range(dataset)
    exact = (_as_stored(frame, dataset, index) for index, frame in enumerate(frames))
    levels = [rounding.levels(values, low, high, step=step) for values, step in exact]
    _set_levels(dataset, np.array(levels))


def _keep_padding(originals: NDArray[Any], source: Dataset, dataset: Dataset) -> None:
    """Name the source's padding value, if the padding along the image's edge still has it."""
    value, limit = (source.get(keyword) for keyword in _PADDING)
    if not isinstance(value, int) or "PixelData" not in dataset or "ModalityLUTSequence" in source:
        return
    low, high = sorted((value, limit if isinstance(limit, int) else value))
    old = np.rint([_as_stored(frame, dataset, index)[0] for index, frame in enumerate(originals)])
    new = np.frombuffer(dataset.PixelData, _dtype(dataset), old.size).reshape(old.shape)
    before, after = ((levels >= low) & (levels <= high) for levels in (old, new))
    lost = before & ~after
    lost[:, 1:-1, 1:-1] = False  # air within the field of view may have had the value by chance
    if not lost.any() and (before.any() or not after.any()):
        for keyword, number in zip(_PADDING, (value, limit), strict=True):
            if isinstance(number, int):
                dataset.add(copy.deepcopy(source[keyword]))


def _as_stored(frame: NDArray[Any], dataset: Dataset, index: int) -> tuple[NDArray[Any], float]:
    exact, step = _unscaled(frame, dataset, index)
    return sum(dicom.stored_range(dataset)) - exact if dicom.is_inverted(dataset) else exact, step


def _unscaled(frame: NDArray[Any], dataset: Dataset, index: int) -> tuple[NDArray[Any], float]:
    slope, intercept = dicom.rescale(dataset, index)
    return (frame.astype(np.float64) - intercept) / slope, slope


def _set_levels(dataset: Dataset, levels: NDArray[Any]) -> None:
    dataset.BitsAllocated = max(dataset.BitsAllocated, 8)
    dataset.HighBit = dataset.BitsStored - 1
    kind = "OB" if dataset.BitsAllocated == 8 else "OW"
    dataset.add_new("PixelData", kind, levels.astype(_dtype(dataset)).tobytes())


def _dtype(dataset: Dataset) -> str:
    return f"<{'i' if dataset.PixelRepresentation else 'u'}{dataset.BitsAllocated // 8}"


def _captured(stack: NDArray[Any], like: Image, rounding: Rounding) -> Iterator[Dataset]:
    """Secondary Capture images, on one 16-bit scale that spans all values."""
    low, high = float(stack.min()), float(stack.max())
    whole = high - low < 2**16 and all(np.array_equal(one, np.rint(one)) for one in stack)
    # A little room, because the header holds the scale as short text.
    slope = 1.0 if whole or high == low else float(f"{(high - low) / 65_000:.3e}")
    intercept = format_number_as_ds(0.0 if whole and low >= 0 and high < 2**16 else low)
    study, space = _new_uid(), _new_uid()
    for index, pixels in enumerate(stack):
        dataset = Dataset()
        for keyword in _REQUIRED_BUT_UNKNOWN:
            setattr(dataset, keyword, "")
        dataset.SOPClassUID = uid.SecondaryCaptureImageStorage
        dataset.StudyInstanceUID = study
        dataset.Modality, dataset.ConversionType = "OT", "WSD"
        dataset.SeriesNumber, dataset.InstanceNumber = 1, index + 1
        dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 1, "MONOCHROME2"
        dataset.Rows, dataset.Columns = pixels.shape
        dataset.BitsAllocated, dataset.BitsStored, dataset.PixelRepresentation = 16, 16, 0
        dataset.RescaleSlope, dataset.RescaleIntercept = _decimals([slope])[0], intercept
        dataset.RescaleType = "US"
        if like.quantisation:
            dataset.LossyImageCompression = "01"
        dataset.PixelSpacing = _decimals(like.spacing) if like.spacing else None
        if place := like.placement:
            dataset.FrameOfReferenceUID, dataset.PositionReferenceIndicator = space, ""
            dataset.ImagePositionPatient = _decimals(place.origin + index * place.steps[2])
            dataset.ImageOrientationPatient = _decimals(place.directions[:2].ravel())
            dataset.SliceThickness = _decimals(place.lengths)[2]
        exact, step = _unscaled(pixels, dataset, 0)
        _set_levels(dataset, rounding.levels(exact, 0, 2**16 - 1, step=step))
        yield dataset


def _decimals(values: Any) -> list[str]:
    return [format_number_as_ds(float(value)) for value in values]

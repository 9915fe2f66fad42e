"""DICOM files, in the units of their modality."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.dataset import Dataset
from pydicom.pixels.processing import apply_modality_lut

from iqa.errors import InputError
from iqa.images.image import Image, require_modest_size


def read_dicom(path: Path) -> Image:
    with warnings.catch_warnings():
        # pydicom remarks on every untidy tag, and may quote a patient's name in doing so.
        warnings.simplefilter("ignore")
        dataset = pydicom.dcmread(path, defer_size="1 MB", force=True)
        if not any(key.endswith("PixelData") for key in dataset.dir("PixelData")):
            raise InputError(
                "this DICOM file holds no pixels: it is cut off, or not an image. Export it again."
            )
        frames = int(dataset.get("NumberOfFrames") or 1)
        require_modest_size((frames, dataset.Rows, dataset.Columns))
        if not str(dataset.get("PhotometricInterpretation", "MONO")).startswith("MONO"):
            raise InputError("this is a colour image. Convert it to grey first.")
        if "TransferSyntaxUID" not in dataset.file_meta:
            dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
        stored = dataset.pixel_array.reshape(frames, dataset.Rows, dataset.Columns)
        pixels = np.stack(
            [
                apply_modality_lut(
                    frame, _group(dataset, index, "PixelValueTransformationSequence")
                )
                for index, frame in enumerate(stored)
            ]
        )
        patient = dataset.get("PatientID") or dataset.get("StudyInstanceUID")
        spacing = _spacing(_group(dataset, 0, "PixelMeasuresSequence"))
        return Image(
            pixels if frames > 1 else pixels[0], spacing, str(patient) if patient else None
        )


def _group(dataset: Dataset, frame: int, sequence: str) -> Any:
    """Where a frame's attributes are: in a functional group of an enhanced file, or at the top."""
    per_frame = dataset.get("PerFrameFunctionalGroupsSequence") or []
    shared = dataset.get("SharedFunctionalGroupsSequence") or []
    for groups in [*per_frame[frame : frame + 1], *shared]:
        if groups.get(sequence):
            return groups.get(sequence)[0]
    return dataset


def _spacing(dataset: Dataset) -> tuple[float, float] | None:
    for keyword in ("PixelSpacing", "ImagerPixelSpacing"):
        try:
            rows, cols = (float(value) for value in dataset.get(keyword))
        except (TypeError, ValueError):
            continue
        if 0 < rows < math.inf and 0 < cols < math.inf:
            return rows, cols
    return None

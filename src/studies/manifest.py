"""What a run records about itself: with the scores, all that its tables and report need."""

from typing import Any, NamedTuple

from pydantic import BaseModel

from iqa.errors import InputError

FORMAT = 1
NO_DISPLAY = "none"


def require_known_format(version: int) -> int:
    if version != FORMAT:
        remedy = "Upgrade iqa-toolkit." if version > FORMAT else f"Set it to {FORMAT}."
        raise InputError(f"this version of iqa reads format {FORMAT}, not {version}. {remedy}")
    return version


class Condition(NamedTuple):
    """One way of reading the test cases."""

    method: str
    display: str
    observer: str


class Fidelity(BaseModel):
    mse: float
    ssim: float


class Pool(BaseModel):
    """The real anatomy behind the training or the test cases."""

    patients: int
    images: int
    distinct_patches: float


class AnatomyRecord(BaseModel):
    split_by: str
    train: Pool
    test: Pool


class PointRecord(BaseModel):
    values: dict[str, int | float | str]
    study: dict[str, Any]
    """The study as it was run here: lengths in pixels, and nothing left open."""
    n_train: int
    n_test: int
    conditions: list[Condition]
    fidelity: dict[str, Fidelity]
    anatomy: AnatomyRecord | None


class Manifest(BaseModel):
    format: int
    study: dict[str, Any]
    versions: dict[str, str]
    inputs: dict[str, list[str]]
    """SHA-256 of each input file. Names are left out, since they may identify a patient."""
    title: str
    reference: str
    data_range: float
    methods_text: str
    notes: list[str]
    shown: int
    """The point at which example cases and templates were kept."""
    points: list[PointRecord]

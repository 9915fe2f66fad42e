"""What reading a file gives."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Shape
from iqa.errors import InputError

MOST_PIXELS = 2**28

Spacing = tuple[float, float]


class ColourError(InputError):
    """A file that was to be grey is not."""

    def __init__(self, message: str = "this is a colour image. Convert it to grey first.") -> None:
        super().__init__(message)


@dataclass(frozen=True, eq=False)
class Placement:
    """Where pixels lie, in mm along DICOM's axes: to the patient's left, back and head.

    Pixel ``[k, row, col]`` is centred on ``origin + [col, row, k] @ steps``.
    """

    origin: Floats
    steps: Floats
    dimensions: int = 3

    def __post_init__(self) -> None:
        if not (np.isfinite(self.origin).all() and np.isfinite(self.steps).all()):
            raise InputError("its header's position or orientation is not finite. Export it again.")

    @property
    def lengths(self) -> Floats:
        return np.asarray(np.linalg.norm(self.steps, axis=1))

    @property
    def directions(self) -> Floats:
        return self.steps / self.lengths[:, None]

    @classmethod
    def upright(cls, spacing: Spacing | None) -> "Placement":
        between_rows, between_cols = spacing or (1.0, 1.0)
        return cls(np.zeros(3), np.diag([between_cols, between_rows, 1.0]), dimensions=2)


@dataclass(frozen=True)
class Frame:
    """One slice of a DICOM file."""

    path: Path
    index: int
    position: tuple[float, ...] | None
    orientation: tuple[float, ...] | None
    thickness: float | None


@dataclass(frozen=True)
class Layout:
    """How a bare array was kept, so that its result can be kept alike."""

    suffix: str
    axis: int
    variable: str | None = None


@dataclass(frozen=True)
class Quantisation:
    """How coarsely JPEG kept an image. `tables` and `subsampling` have an entry for each channel.

    Attributes
    ----------
    tables : tuple of 8×8 nested tuples of int
        The step of each DCT coefficient, in levels, with the lowest frequencies first.
    subsampling : tuple of (float, float)
        How many rows and columns of pixels share one sample.
    ycbcr : bool
        Whether the channels are luminance and chrominance, as opposed to red, green and blue.
    window : (float, float)
        The image values for which the levels 0 and 255 stand.
    """

    tables: tuple[tuple[tuple[int, ...], ...], ...]
    subsampling: tuple[tuple[float, float], ...]
    ycbcr: bool = True
    window: tuple[float, float] = (0, 255)


@dataclass(frozen=True, eq=False)
class Image:
    """The pixels of a source, in their own units, and what its headers say of them.

    Attributes
    ----------
    pixels : (rows, cols) or (n, rows, cols) ndarray
        Finite, and never rescaled beyond what the header asks for (HU, for CT).
    spacing : (float, float) or None
        Millimetres between rows and between columns.
    patient : str or None
        Equal for the files of one patient. It must never be written to any output.
    files : tuple of Path
        Every file that was read.
    colour : bool
        Whether `pixels` has a last axis of red, green and blue.
    quantisation : Quantisation or None
        The tables and subsampling of JPEG, where all slices were compressed alike.

    The other fields carry what `write_image` keeps of an image that it is told to write `like`.
    """

    pixels: NDArray[Any]
    spacing: Spacing | None = None
    patient: str | None = field(default=None, repr=False)
    files: tuple[Path, ...] = field(default=(), repr=False)
    placement: Placement | None = field(default=None, repr=False)
    frames: tuple[Frame, ...] = field(default=(), repr=False)
    layout: Layout | None = field(default=None, repr=False)
    colour: bool = False
    quantisation: Quantisation | None = field(default=None, repr=False)

    @property
    def pixel_size(self) -> float | None:
        """The side of a pixel in mm, where pixels are square to 1 %."""
        return square_side(self.spacing)


def square_side(spacing: Spacing | None) -> float | None:
    if spacing is None or not math.isclose(*spacing, rel_tol=0.01):
        return None
    return sum(spacing) / 2


def as_spacing(between_rows: float, between_cols: float) -> Spacing | None:
    spacing = float(between_rows), float(between_cols)
    return spacing if all(0 < step < math.inf for step in spacing) else None


def require_modest_size(shape: Shape) -> None:
    """Refuse a file from its header, before memory is spent on it."""
    if (count := math.prod(shape)) > MOST_PIXELS:
        raise InputError(
            f"holds {count:,} pixels, past the limit of {MOST_PIXELS:,}. Crop it or split it."
        )

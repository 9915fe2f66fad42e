"""Slices of one size, from any number of files."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from iqa.errors import InputError, in_source
from iqa.images.image import Frame, Image, Placement, Spacing, require_modest_size, square_side
from iqa.images.part import Part, Slices
from iqa.images.positions import placement_of


@dataclass(frozen=True, eq=False)
class ImageStack:
    """Images whose headers have been read. Pixels are read on demand; see `open_images`."""

    name: str
    parts: tuple[Part, ...] = field(repr=False)

    def __post_init__(self) -> None:
        first = self.parts[0]
        for part in self.parts:
            if part.shape[-2:] != first.shape[-2:]:
                raise InputError(
                    f"the images differ in size: {first.path} is {size_text(first)}, but "
                    f"{part.path} is {size_text(part)}. Name images of one size, with a pattern "
                    "or a folder of their own.",
                    source=self.name,
                )

    @property
    def shape(self) -> tuple[int, int, int]:
        """``(n, rows, cols)``; `n` is 1 for a single image."""
        rows, cols = self.parts[0].shape[-2:]
        return sum(part.count for part in self.parts), rows, cols

    @property
    def spacing(self) -> Spacing | None:
        """Millimetres between rows and between columns, where all files agree to 1 %."""
        first = self.parts[0].spacing
        agree = first and all(
            part.spacing and np.allclose(part.spacing, first, rtol=0.01, atol=0)
            for part in self.parts
        )
        return first if agree else None

    @property
    def pixel_size(self) -> float | None:
        """The side of a pixel in mm, where pixels are square to 1 %."""
        return square_side(self.spacing)

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that is read: headers, and the data files that they name."""
        found = (file for part in self.parts for file in (part.path, *part.data_files))
        return tuple(dict.fromkeys(found))

    @property
    def frames(self) -> tuple[Frame, ...]:
        """Where each slice comes from, if all come from DICOM."""
        frames = tuple(frame for part in self.parts for frame in part.frames)
        return frames if len(frames) == self.shape[0] else ()

    def slices(self) -> Slices:
        """Each ``(rows, cols)`` image in turn, finite and in its own units.

        Damage to the pixels, as opposed to the headers, raises `InputError` when it is reached.
        """
        for part in self.parts:
            yield from part.slices()

    def read(self) -> Image:
        """All the pixels at once, within the size limit."""
        with in_source(self.name):
            require_modest_size(self.shape)
        pixels = np.empty(0)
        for index, one in enumerate(self.slices()):
            if index == 0:
                pixels = np.empty(self.shape, one.dtype)
            elif one.dtype != pixels.dtype:
                wider = np.promote_types(pixels.dtype, one.dtype)
                with np.errstate(invalid="ignore"):  # the rest is not filled yet
                    pixels = pixels.astype(wider, copy=False)
            pixels[index] = one
        only = self.parts[0] if len(self.parts) == 1 else None
        patients = {part.patient for part in self.parts}
        quantisations = {part.quantisation for part in self.parts}
        return Image(
            pixels.reshape(only.shape) if only else pixels,
            self.spacing,
            patients.pop() if len(patients) == 1 else None,
            self.files,
            self._placement(),
            self.frames,
            only.layout if only else None,
            quantisation=quantisations.pop() if len(quantisations) == 1 else None,
        )

    def _placement(self) -> Placement | None:
        if frames := self.frames:
            return placement_of(frames, self.spacing)
        return self.parts[0].placement if len(self.parts) == 1 else None


def size_text(part: Part) -> str:
    return "{}×{}".format(*part.shape[-2:])

"""Cutting the regions that observers see out of stacks, one slice at a time."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iqa.checks import Flags, Floats, Shape
from iqa.errors import InputError, at_key
from iqa.geometry import spell, with_border
from iqa.images.stack import ImageStack
from iqa.progress import Advance

_MOST_VALUES = 2**27


@dataclass(frozen=True)
class Region:
    """`centre` is pixel ``shape // 2`` of it."""

    name: str
    centre: tuple[int, int]
    shape: Shape

    @property
    def corner(self) -> tuple[int, int]:
        return self.centre[0] - self.shape[0] // 2, self.centre[1] - self.shape[1] // 2

    def require_inside(self, image: Shape) -> None:
        end = np.add(self.corner, self.shape)
        if min(self.corner) < 0 or np.any(end > image):
            raise InputError(
                f"the region of {spell(self.shape)} pixels at row {self.centre[0]}, column "
                f"{self.centre[1]} reaches outside the image of {spell(image)}. Move its centre "
                "(row, then column, from 0), or lower its size."
            )

    def cut(self, image: Floats, border: int) -> Floats:
        """With a border, which is mirrored where the image ends."""
        start, end = np.subtract(self.corner, border), np.add(self.corner, self.shape) + border
        inside = image[max(start[0], 0) : end[0], max(start[1], 0) : end[1]]
        missing = np.maximum([-start, end - image.shape], 0).T
        return np.pad(inside, missing, mode="symmetric") if missing.any() else inside


@dataclass(frozen=True, eq=False)
class Cutouts:
    """Absent images first, then present ones."""

    truth: Flags
    regions: list[Floats]
    """For each region, (images, rows, cols) with the border."""
    mean_present: Floats
    """Of the whole images."""


@dataclass(frozen=True, eq=False)
class StackPair:
    absent: ImageStack
    present: ImageStack

    def __post_init__(self) -> None:
        if self.absent.shape[1:] != self.present.shape[1:]:
            raise InputError(
                f"the absent images have {spell(self.absent.shape[1:])} pixels and the present "
                f"ones {spell(self.present.shape[1:])}. Give images of one size."
            )
        sizes = self.absent.pixel_size, self.present.pixel_size
        if sizes[0] and sizes[1] and abs(sizes[0] / sizes[1] - 1) > 0.01:
            raise InputError(
                f"the absent images have pixels of {sizes[0]:g} mm and the present ones of "
                f"{sizes[1]:g} mm. Give images with one field of view."
            )

    @property
    def image_shape(self) -> Shape:
        return tuple(self.absent.shape[1:])

    @property
    def pixel_size(self) -> float | None:
        return self.absent.pixel_size or self.present.pixel_size

    @property
    def truth(self) -> Flags:
        return np.repeat([False, True], [self.absent.shape[0], self.present.shape[0]])

    def require_room_for(self, regions: Sequence[Region], border: int) -> None:
        values = self.truth.size * sum(
            int(np.prod(with_border(one.shape, border))) for one in regions
        )
        if values > _MOST_VALUES:
            raise InputError(
                f"the regions hold {values:,} values, past the limit of {_MOST_VALUES:,}. Lower "
                "their size."
            )

    def cut(self, regions: Sequence[Region], border: int, advance: Advance) -> Cutouts:
        truth, total = self.truth, np.zeros(self.image_shape)
        cutouts = [np.empty((truth.size, *with_border(region.shape, border))) for region in regions]
        seen: dict[bytes, str] = {}
        for role, stack in (("absent", self.absent), ("present", self.present)):
            with at_key(role):
                for number, image in enumerate(stack.slices(), 1):
                    pixels = np.ascontiguousarray(image, np.float64)
                    for region, cutout in zip(regions, cutouts, strict=True):
                        cutout[len(seen)] = region.cut(pixels, border)
                    _require_new(pixels, f"{role} image {number}", seen)
                    total += pixels if role == "present" else 0
                    advance(1)
        for region, cutout in zip(regions, cutouts, strict=True):
            if not np.ptp(cutout, axis=0).any():
                raise InputError(
                    f"the region at row {region.centre[0]}, column {region.centre[1]} is the same "
                    "in every image. Check its centre: row, then column."
                )
        return Cutouts(truth, cutouts, total / truth.sum())


def _require_new(pixels: Floats, name: str, seen: dict[bytes, str]) -> None:
    """An image that is there twice would be trained and tested on, or count as both classes."""
    content = hashlib.sha256(pixels.data).digest()
    if content in seen:
        raise InputError(
            f"{name} is the same image as {seen[content]}, counting from 1. Every image must be an "
            "acquisition of its own: check the paths, and remove copies."
        )
    seen[content] = name

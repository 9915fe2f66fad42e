"""Patches of real images, kept apart for training and testing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from iqa.checks import Flags, Floats, Shape
from iqa.errors import InputError
from iqa.geometry import spell, with_border


@dataclass(frozen=True)
class Origin:
    """Where a patch came from: patients and images count from 0, the place is its centre."""

    patient: int
    image: int
    centre: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class _Region:
    """An image, and the top left corners at which a patch with its border may be cut."""

    patient: int
    image: int
    pixels: NDArray[Any]
    corners: Flags


class PatchPool:
    """Draws a patient, each equally often, then any of that patient's allowed places."""

    def __init__(self, regions: Sequence[_Region], shape: Shape, border: int) -> None:
        self.shape, self.field = shape, with_border(shape, border)
        self.regions = [region for region in regions if region.corners.any()]
        by_patient: dict[int, list[_Region]] = {}
        for region in self.regions:
            by_patient.setdefault(region.patient, []).append(region)
        self._patients = [
            (own, np.cumsum([region.corners.sum() for region in own]))
            for own in by_patient.values()
        ]
        self._row_totals = {r.image: np.cumsum(r.corners.sum(axis=-1)) for r in self.regions}

    @property
    def patients(self) -> int:
        return len(self._patients)

    @property
    def images(self) -> int:
        return len(self.regions)

    def distinct_patches(self) -> float:
        """The area that the cropped patches cover, in units of one patch."""
        margins = [(side, side) for side in self.shape]
        covered = sum(
            np.count_nonzero(ndimage.maximum_filter(np.pad(region.corners, margins), self.shape))
            for region in self.regions
        )
        return float(covered / math.prod(self.shape))

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Origin]:
        regions, totals = self._patients[rng.integers(self.patients)]
        index, rank = _locate(totals, int(rng.integers(totals[-1])))
        region = regions[index]
        row, rank = _locate(self._row_totals[region.image], rank)
        start = np.unravel_index(row, region.corners.shape[:-1])
        corner = [*map(int, start), int(np.flatnonzero(region.corners[start])[rank])]
        spans = list(zip(corner, self.field, strict=True))
        patch = region.pixels[tuple(slice(first, first + side) for first, side in spans)]
        centre = tuple(first + side // 2 for first, side in spans)
        return patch.astype(np.float64), Origin(region.patient, region.image, centre)


def _locate(running_totals: NDArray[Any], rank: int) -> tuple[int, int]:
    """Which group an item is in, and its rank there."""
    group = int(np.searchsorted(running_totals, rank, side="right"))
    return group, rank - (int(running_totals[group - 1]) if group else 0)


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Two pools of patches that share no pixel, and what was split to get them."""

    train: PatchPool
    test: PatchPool
    split_by: str


def split_anatomy(
    images: Sequence[NDArray[Any]],
    patients: Sequence[int],
    *,
    shape: Shape,
    border: int,
    value_range: tuple[float, float] | None,
    rng: np.random.Generator,
) -> Anatomy:
    """Split by patient; one patient by region; failing that, by image.

    Neighbouring slices of one patient show nearly the same anatomy, so a cut through all of them
    separates better than handing out whole slices would.
    """
    field = with_border(shape, border)
    regions = [
        _Region(patient, index, image, _allowed_corners(image, shape, border, value_range))
        for index, (image, patient) in enumerate(zip(images, patients, strict=True))
    ]
    regions = [region for region in regions if region.corners.any()]
    patch = f"patch of {spell(shape)} pixels with its border of {border}"
    if not any(np.all(np.greater_equal(image.shape, field)) for image in images):
        largest = spell(max((image.shape for image in images), key=math.prod))
        raise InputError(f"no {patch} fits in images of {largest}. Lower size or border.")
    if not regions:
        low, high = min(image.min() for image in images), max(image.max() for image in images)
        raise InputError(
            f"no patch of {spell(shape)} pixels lies wholly within this range; the images span "
            f"{low:g} to {high:g}. Widen the range, or lower size.",
            key=("range",),
        )

    usable = rng.permutation(sorted({region.patient for region in regions}))
    if usable.size > 1:
        trained_on = set(usable[: usable.size // 2])
        train = [region for region in regions if region.patient in trained_on]
        test = [region for region in regions if region.patient not in trained_on]
        split_by = "patient"
    elif halves := _cut(regions, field, axis=-1) or _cut(regions, field, axis=-2):
        (train, test), split_by = halves, "region"
    elif len(regions) > 1:
        train, test, split_by = regions[: len(regions) // 2], regions[len(regions) // 2 :], "image"
    else:
        raise InputError(
            f"one image must give training and test cases that share nothing, but there is no "
            f"room in it for a second {patch}. Lower size or border, widen range, or add images."
        )
    return Anatomy(PatchPool(train, shape, border), PatchPool(test, shape, border), split_by)


def _allowed_corners(
    image: NDArray[Any], shape: Shape, border: int, value_range: tuple[float, float] | None
) -> Flags:
    field = with_border(shape, border)
    counts = np.maximum(np.subtract(image.shape, field) + 1, 0)
    if value_range is None:
        return np.ones(counts, bool)
    within = (image >= np.float64(value_range[0])) & (image <= np.float64(value_range[1]))
    centres: Flags = ndimage.minimum_filter(within, shape)
    spans = zip(field, counts, strict=True)
    return centres[tuple(slice(side // 2, side // 2 + count) for side, count in spans)]


def _cut(
    regions: Sequence[_Region], field: Shape, *, axis: int
) -> tuple[list[_Region], list[_Region]] | None:
    """Part all images along the one line that leaves the smaller side the most places."""
    places = np.zeros(max(region.corners.shape[axis] for region in regions), np.intp)
    for region in regions:
        lines = np.moveaxis(region.corners, axis, 0)
        places[: len(lines)] += lines.reshape(len(lines), -1).sum(axis=1)
    gap = field[axis]
    before, after = np.cumsum(places)[:-gap], np.cumsum(places[::-1])[::-1][gap:]
    smaller_side = np.minimum(before, after)
    if not smaller_side.any():
        return None
    last = int(smaller_side.argmax())
    train, test = [], []
    for region in regions:
        position = np.arange(region.corners.shape[axis]).reshape(-1, *[1] * (-1 - axis))
        train.append(replace(region, corners=region.corners & (position <= last)))
        test.append(replace(region, corners=region.corners & (position >= last + gap)))
    return train, test

"""Setting up a study's CT scan: the slices, the noise in them, and what must be refused."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Flags, Floats, Integers, Shape
from iqa.errors import InputError, at_key
from iqa.geometry import spell, with_border
from iqa.quantities import to_pixels
from observers.backgrounds.base import SyntheticBackground
from observers.backgrounds.patches import Anatomy, Origin
from restoration.blur import Blur
from restoration.ct.hounsfield import as_pixel_size, checked
from restoration.ct.local import shared_models
from restoration.ct.noise import CTNoise
from restoration.ct.phantoms import water_phantom
from restoration.ct.survey import Survey, survey
from studies.cases.ct import NoiseMap, Scanning, Slice, grid_step
from studies.definition.study import Study

_USUAL_PIXEL_SIZE, _USUAL_PHANTOM = 0.5, 200.0  # mm
# Below this, and below ten times the electronic noise, the logarithm's bias and skew begin to show.
_FEWEST_PHOTONS = 20

_Body = tuple[Slice, NDArray[Any], Integers]
"""A whole slice, and the places in it at which patches may be centred."""


def pixel_size_for_ct(study: Study, known: float | None) -> float | None:
    """The study's pixel size. A phantom may be given one; real images must have their own."""
    if not isinstance(noise := study.noise, CTNoise):
        return known
    if known and noise.pixel_size and not math.isclose(known, noise.pixel_size):
        raise InputError(
            f"is {noise.pixel_size:g} mm, but the study's is {known:g} mm. Leave it out.",
            key=("noise", "pixel_size"),
        )
    usual = _USUAL_PIXEL_SIZE if isinstance(study.background, SyntheticBackground) else None
    return as_pixel_size(known or noise.pixel_size or usual)


def plan_scanning(
    noise: CTNoise,
    background: SyntheticBackground | Anatomy,
    shape: Shape,
    border: int,
    blur: Blur | None,
) -> Scanning:
    field, origin = with_border(shape, border), None
    if isinstance(background, Anatomy):
        for key in ("phantom", "place"):
            if getattr(noise, key) is not None:
                raise InputError(
                    "is for synthetic backgrounds; a real patch lies in its own slice. Leave it "
                    "out.",
                    key=("noise", key),
                )
        bodies = list(_real_bodies(background, field))
    else:
        with at_key("noise"):
            phantom, centre = _phantom(noise, field)
        origin = Origin(0, 0, centre)
        bodies = [(Slice(0, 0), phantom, np.array([centre]))]

    nodes, surveys, count = {}, [], 0
    for where, whole, places in bodies:
        with at_key("background", "path"):
            image = checked(whole, noise.pixel_size)
        step, rows, places = _nodes(image.shape, places)
        nodes[where], count = (step, rows + count), count + len(places)
        surveys.append(
            survey(noise.acquisition(image.shape), image, places, shape[-2:], noise.dose)
        )
    fewest = min(one.fewest_photons for one in surveys)
    if noise.simulation == "fast" and starved(noise, fewest):
        raise InputError(
            f"some rays through the patches count only {fewest:.2g} photons, so their noise is not "
            'Gaussian and has a bias. Raise dose, or set simulation = "full".',
            key=("noise", "dose"),
        )
    slices = {where: whole for where, whole, _ in bodies if noise.simulation == "full"}
    unevenness = float(np.median([one.unevenness for one in surveys]))
    return Scanning(noise, _map(noise, nodes, surveys), origin, blur, slices, fewest, unevenness)


def starved(noise: CTNoise, photons: float) -> bool:
    return photons < max(_FEWEST_PHOTONS, 10 * noise.electronic)


def phantom_axes(noise: CTNoise) -> tuple[float, float]:
    """Its width and height, in mm."""
    size, given = as_pixel_size(noise.pixel_size), noise.phantom
    if given is None:
        return _USUAL_PHANTOM, _USUAL_PHANTOM
    width, height = given if isinstance(given, tuple) else (given, given)
    return to_pixels(width) * size, to_pixels(height) * size


def phantom_place(noise: CTNoise) -> Integers:
    """Down and right of its centre, in whole pixels."""
    return np.array([round(to_pixels(length)) for length in noise.place or (0, 0)])


def _phantom(noise: CTNoise, field: Shape) -> tuple[Floats, Shape]:
    size, (width, height) = as_pixel_size(noise.pixel_size), phantom_axes(noise)
    down, right = (np.abs(phantom_place(noise)) + np.divide(field[-2:], 2)) * size
    if math.hypot(2 * down / height, 2 * right / width) > 1:
        raise InputError(
            f"a patch of {spell(field[-2:])} pixels of {size:g} mm, with its border, sticks out of "
            f"the phantom of {width:g}×{height:g} mm. Enlarge the phantom (a plain number is in "
            "pixels), move the patch inward, or lower size.",
            key=("place" if noise.place else "phantom",),
        )
    try:
        phantom = water_phantom(width, height, pixel_size=size)
    except InputError as error:
        raise InputError(f"{error.message} Set it, or pixel_size.", key=("phantom",)) from None
    return phantom, tuple((len(phantom) // 2 + phantom_place(noise)).tolist())


def _real_bodies(anatomy: Anatomy, field: Shape) -> Iterator[_Body]:
    images: dict[int, tuple[NDArray[Any], Flags]] = {}
    for region in (*anatomy.train.regions, *anatomy.test.regions):
        _, others = images.get(region.image, (None, False))
        images[region.image] = region.pixels, region.corners | others
    count = math.prod(field[:-2])
    for image, (values, corners) in images.items():
        starts = corners.reshape(-1, *corners.shape[-2:])
        for depth, whole in enumerate(values.reshape(-1, *values.shape[-2:])):
            used = starts[max(depth - count + 1, 0) : depth + 1].any(axis=0)
            if used.any():
                places = np.argwhere(used) + np.floor_divide(field[-2:], 2)
                yield Slice(image, depth), whole, places


def _nodes(shape: Shape, places: Integers) -> tuple[int, NDArray[np.int32], Integers]:
    """A grid's step, each cell's number, and for each cell that holds places their mean."""
    step = grid_step(shape)
    cells = tuple(side // step + 1 for side in shape)
    cell = np.ravel_multi_index(tuple((places // step).T), cells)
    counts = np.bincount(cell, minlength=math.prod(cells))
    sums = np.column_stack([np.bincount(cell, axis, counts.size) for axis in places.T])
    held = counts > 0
    numbers = (np.cumsum(held, dtype=np.int32) - 1).reshape(cells)
    return step, numbers, np.rint(sums[held] / counts[held, None]).astype(np.intp)


def _map(
    noise: CTNoise, nodes: dict[Slice, tuple[int, NDArray[np.int32]]], surveys: list[Survey]
) -> NoiseMap:
    samples = np.concatenate([one.samples for one in surveys])
    variances = samples.mean(axis=1)
    spectra = (samples / variances[:, None]).astype(np.float16)  # workers each get a copy
    return NoiseMap(
        nodes, variances, spectra, *shared_models(variances[:, None] * spectra, noise.filter)
    )

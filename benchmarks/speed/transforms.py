"""Time the steerable pyramid beside pyrtools, and shearlets beside pyShearLab, on one thread."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyrtools  # type: ignore[import-untyped]
import pyshearlab_mind as pyshearlab  # type: ignore[import-untyped]
from numpy.typing import NDArray

from benchmarks.common import load_image, median_seconds, print_table
from restoration.transforms.base import Transform
from restoration.transforms.shearlets import Shearlets
from restoration.transforms.steerable import SteerablePyramid

Image = NDArray[np.float64]

REPEATS, PEER_REPEATS = 7, 3
SCALES = 4


def round_trip(transform: Transform, image: Image) -> None:
    frame = transform.frame(image.shape)
    frame.inverse(frame.forward(image))


def compare(
    label: str, ours: Transform, image: Image, peer_bands: int, peer_seconds: float
) -> list[str]:
    double, single = (
        median_seconds(partial(round_trip, ours, image.astype(dtype)), REPEATS)
        for dtype in (np.float64, np.float32)
    )
    times = [f"{1000 * each:.0f} ({peer_seconds / each:.1f}×)" for each in (double, single)]
    bands = len(ours.frame(image.shape).bands)
    return [label, str(peer_bands), f"{1000 * peer_seconds:.0f}", str(bands), *times]


def pyramids(image: Image) -> Iterator[list[str]]:
    for count in (4, 8):
        build: Callable[[], pyrtools.pyramids.SteerablePyramidFreq] = partial(
            pyrtools.pyramids.SteerablePyramidFreq, image, height=SCALES, order=count - 1
        )
        seconds = median_seconds(lambda: build().recon_pyr(), PEER_REPEATS)  # noqa: B023
        ours = SteerablePyramid(scales=SCALES, orientations=count)
        label = f"Steerable, {count} orientations; pyrtools"
        yield compare(label, ours, image, len(build().pyr_coeffs), seconds)


def shearlets(image: Image) -> Iterator[list[str]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        system = pyshearlab.SLgetShearletSystem2D(0, *image.shape, SCALES)
        analyse = partial(pyshearlab.SLsheardec2D, image, system)
        seconds = median_seconds(lambda: pyshearlab.SLshearrec2D(analyse(), system), 1)
        bands = analyse().shape[-1]
    for directions, scales in ((16, 4), (32, 2)):
        for form in ("non-folding", "folding", "undecimated"):
            ours = Shearlets(form=form, orientations=directions, scales=scales)
            label = f"Shearlets, {form}, {directions} directions; pyShearLab"
            yield compare(label, ours, image, bands, seconds)


def main() -> None:
    image = load_image("lena512")
    print(
        "Lena, 512×512: median ms for the transform and its inverse, and our speed-up. The peers\n"
        "work in float64. Filters are built beforehand, except by pyrtools, which cannot.\n"
    )
    header = ["Transform; peer", "Peer's bands", "Peer", "Our bands", "float64", "float32"]
    print_table(header, (row for rows in (pyramids, shearlets) for row in rows(image)))
    for transform in (SteerablePyramid(), Shearlets()):
        start = time.perf_counter()
        transform.frame((576, 576))
        took = 1000 * (time.perf_counter() - start)
        print(f"\nBuilding {transform.describe()} for 576×576: {took:.0f} ms.")


if __name__ == "__main__":
    main()

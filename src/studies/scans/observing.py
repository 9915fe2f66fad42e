"""Detectability in one pair of stacks."""

import math
from dataclasses import asdict, dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from iqa.checks import Floats
from iqa.errors import InputError, at_key, suggest
from iqa.geometry import spell
from iqa.images.reading import Sources, open_images
from iqa.progress import progress_bar
from iqa.roc.auc import estimate_auc
from iqa.roc.exact_cho import ExactEstimate
from iqa.roc.measures import dprime
from iqa.roc.sample import Estimate
from observers.models.base import Observer
from observers.models.family import OBSERVERS
from studies.planning.entries import with_code_found
from studies.results.folder import write_csv
from studies.scans.definition import Site, Splitting
from studies.scans.readout import (
    SPLIT_CAUTIONS,
    SPLIT_PHRASES,
    Folds,
    read_out,
    require_trainable,
    suited,
)
from studies.scans.regions import Region, StackPair
from studies.standalone.outputs import Outputs

_SMALLEST_SIDE = 4
OBSERVATION_FILES = Outputs("scores.csv", "region.png")


@dataclass(frozen=True, eq=False)
class Observation:
    """What `observe` found.

    Attributes
    ----------
    auc : Estimate
        The Mann-Whitney AUC of the scored images, for the observer as it was trained.
    exact : ExactEstimate or None
        For a CHO: its detectability were it ideally trained, from all the images.
    scores : DataFrame
        A row per scored image: `case`, `truth`, `score`, and `image`, its number in its stack.
    settings : dict
        Every setting used, with lengths in pixels.
    description, cautions : list of str
        What was done, and what to beware of, in words.
    """

    auc: Estimate
    exact: ExactEstimate | None
    scores: pd.DataFrame
    settings: dict[str, Any]
    description: list[str]
    cautions: list[str]
    region: Region
    mean_present: Floats
    mean_difference: Floats

    def to_dict(self) -> dict[str, Any]:
        """The figures and settings as plain data. An infinite d′ is None."""
        aucs = {"": self.auc.value, "_low": self.auc.low, "_high": self.auc.high}
        dprimes = {end: dprime(auc) for end, auc in aucs.items()}
        return {
            **{f"auc{end}": auc for end, auc in aucs.items()},
            **{
                f"dprime{end}": value if math.isfinite(value) else None
                for end, value in dprimes.items()
            },
            "exact": self.exact and asdict(self.exact),
            **self.settings,
            "cautions": self.cautions,
        }

    def write(self, out: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write `scores.csv`, which `iqa roc` reads, and `region.png`."""
        from studies.report.regions import regions_picture  # plotting libraries are slow to import
        from studies.report.style import plot_style, rendered

        folder = Path(out)
        OBSERVATION_FILES.require_room(folder, overwrite=overwrite)
        with plot_style():
            boxes = {"": (*self.region.corner, *self.region.shape)}
            figure = regions_picture(self.mean_present, boxes, self.mean_difference)
            picture = rendered(figure, "png")
        scores = partial(write_csv, tables=[self.scores])
        OBSERVATION_FILES.write(folder, {"scores.csv": scores, "region.png": picture})


def observe(
    absent: Sources,
    present: Sources,
    *,
    observer: Observer | str = "cho",
    center: tuple[float, float] | None = None,
    size: float | str | None = None,
    diameter: float | str | None = None,
    split: Splitting = "halves",
    pixel_size: float | None = None,
    progress: bool = False,
) -> Observation:
    """Measure how well an observer tells one stack of image files from another.

    Parameters
    ----------
    absent, present : path, or list of paths
        Files, folders or patterns. They are read a slice at a time, so may exceed memory.
    observer : Observer or str
    center : (row, column), optional
        Of the lesion, from 0. By default the images' centre, pixel ``shape // 2``.
    size : length, optional
        The side of the region that is read. By default the whole image, or as much of it as can
        be centred.
    diameter : length, optional
        Of the lesion. Channels whose width is left open get two thirds of it, or without it a
        quarter of the region's side.
    split : {"halves", "resubstitution", "cross-validation"}
    pixel_size : float, optional
        In mm; it overrides the files'.
    progress : bool
        Show a progress bar on standard error.
    """
    if split not in get_args(Splitting):
        remedy = suggest(split, get_args(Splitting), plural="splits")
        raise InputError(f"there is no split {split!r}. {remedy}", key=("split",))
    stacks = StackPair(open_images(absent), open_images(present))
    pixel_size, image = pixel_size or stacks.pixel_size, stacks.image_shape
    middle = (image[0] // 2, image[1] // 2)
    site = Site(
        center=middle if center is None else center, size=size, diameter=diameter
    ).in_pixels(pixel_size)
    fitting = (
        max(min(2 * at + 1, 2 * (side - at)), _SMALLEST_SIDE)
        for at, side in zip(site.pixel, image, strict=True)
    )
    shape = site.region_shape or tuple(fitting)
    region = Region(site.label, site.pixel, shape)
    region.require_inside(image)
    stacks.require_room_for([region], 0)
    folds = Folds.of(stacks.truth, split)
    with at_key("observer"):
        told = suited(OBSERVERS.build(observer).in_pixels(pixel_size), shape, site.diameter)
        runnable, _ = with_code_found(told, Path())
        require_trainable(runnable, shape, folds)

    with progress_bar("Reading images", folds.truth.size, shown=progress) as advance:
        cutouts = stacks.cut([region], 0, advance)
    images, truth, scored = cutouts.regions[0], folds.truth, folds.scored
    readout = read_out(runnable, images, folds, seed=0)

    numbers = np.where(truth, truth.cumsum(), (~truth).cumsum())
    scores = {
        "case": np.flatnonzero(scored),
        "truth": truth[scored].astype(int),
        "score": readout.scores,
        "image": numbers[scored],
    }
    settings = {
        "observer": told.table(),
        "center": list(region.centre),
        "size": list(shape),
        "pixel_size": pixel_size,
        "split": split,
        "n_absent": stacks.absent.shape[0],
        "n_present": stacks.present.shape[0],
        "n_train": min(folds.training_counts),
        "n_test": int(min((scored & truth).sum(), (scored & ~truth).sum())),
    }
    cautions = SPLIT_CAUTIONS.get(split), readout.observer.caution(min(folds.training_counts))
    return Observation(
        estimate_auc(truth[scored], readout.scores),
        readout.exact,
        pd.DataFrame(scores),
        settings,
        [
            f"Read by {told.describe()}, {SPLIT_PHRASES[split]}.",
            f"The region has {spell(shape)} pixels, centred on row {region.centre[0]}, column "
            f"{region.centre[1]}; there are {stacks.absent.shape[0]} absent and "
            f"{stacks.present.shape[0]} present images.",
        ],
        list(filter(None, cautions)),
        region,
        cutouts.mean_present,
        images[truth].mean(axis=0) - images[~truth].mean(axis=0),
    )

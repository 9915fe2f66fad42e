"""From a study of scans to what will be read. Only headers and truth images are opened here."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from iqa.checks import Shape
from iqa.errors import InputError, at_key
from iqa.files import file_hash
from iqa.geometry import spell, with_border
from iqa.images.reading import open_images
from observers.display.base import Display
from observers.models.base import Observer
from restoration.blind import require_pairing
from restoration.ct.noise import CTNoise
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.gaussian import GaussianNoise
from studies.definition.file import placed_in
from studies.inputs.files import with_files_read
from studies.planning.decidable import require_decidable_scans
from studies.planning.entries import with_code_found
from studies.planning.windows import ready_displays
from studies.scans.definition import Scan, ScanStudy, Site
from studies.scans.inserts import find_inserts
from studies.scans.readout import Folds, require_trainable, suited
from studies.scans.regions import Region, StackPair


@dataclass(frozen=True, eq=False)
class PlannedSite:
    region: Region
    study: ScanStudy
    """For one scan at this site: lengths in pixels, and nothing left open."""
    observers: list[Observer]
    """The study's, with the user's code found."""


@dataclass(frozen=True, eq=False)
class PlannedScan:
    scan: Scan
    stacks: StackPair
    folds: Folds
    noise: Noise | None
    methods: list[Method]
    method_hashes: list[list[str]]
    displays: list[Display]
    sites: list[PlannedSite]


@dataclass(frozen=True, eq=False)
class ScanPlan:
    study: ScanStudy
    scans: list[PlannedScan]
    inputs: dict[str, list[str]]

    @property
    def image_count(self) -> int:
        return sum(planned.folds.truth.size for planned in self.scans)


def make_scan_plan(study: ScanStudy) -> ScanPlan:
    hashes: dict[str, list[str]] = defaultdict(list)
    with placed_in(study.file):
        pairs = []
        for index, scan in enumerate(study.scan):
            with at_key("scan", index):
                with at_key("absent"):
                    absent = open_images(list(scan.absent), folder=study.folder)
                with at_key("present"):
                    present = open_images(list(scan.present), folder=study.folder)
                pairs.append(StackPair(absent, present))
                first_at_dose = next(
                    i for i, other in enumerate(study.scan) if other.dose == scan.dose
                )
                _require_like(pairs[-1], pairs[0], paired=False)
                _require_like(pairs[-1], pairs[first_at_dose], paired=study.paired)
        sites = list(_sites(study, pairs[0].image_shape, hashes["truth"]))
        require_decidable_scans(study, [site.label for _, site in sites])
        scans = [_plan_scan(study, index, pair, sites, hashes) for index, pair in enumerate(pairs)]
        hashes["scan"] = [
            file_hash(file) for pair in pairs for file in (*pair.absent.files, *pair.present.files)
        ]
    return ScanPlan(
        study, scans, {role: list(dict.fromkeys(found)) for role, found in hashes.items() if found}
    )


def _require_like(pair: StackPair, first: StackPair, *, paired: bool) -> None:
    if pair.image_shape != first.image_shape:
        raise InputError(
            f"has images of {spell(pair.image_shape)} pixels and the first scan of "
            f"{spell(first.image_shape)}, so they cannot share sites. Run a study for each size."
        )
    if paired and not np.array_equal(pair.truth, first.truth):
        raise InputError(
            f"has {pair.absent.shape[0]} absent and {pair.present.shape[0]} present images, and "
            f"the first at its dose {first.absent.shape[0]} and {first.present.shape[0]}, so they "
            "cannot be paired. Give the same acquisitions, or set paired = false."
        )


def _sites(study: ScanStudy, image: Shape, hashes: list[str]) -> Iterator[tuple[int, Site]]:
    """Each site, with the number of the entry that it comes from."""
    labels = set()
    for index, entry in enumerate(study.site or [Site(center=(image[0] // 2, image[1] // 2))]):
        with at_key("site", index):
            found = [entry] if entry.truth is None else _found_in_truth(entry, study, image, hashes)
            for site in found:
                if site.label in labels:
                    raise InputError(
                        f"two sites are called {site.label!r}. Give each a name of its own."
                    )
                labels.add(site.label)
        yield from ((index, site) for site in found)


def _found_in_truth(entry: Site, study: ScanStudy, image: Shape, hashes: list[str]) -> list[Site]:
    with at_key("truth"):
        stack = open_images(str(entry.truth), folder=study.folder)
        if tuple(stack.shape) != (1, *image):
            raise InputError(
                f"must be one image of {spell(image)} pixels like the scans, not "
                f"{spell(stack.shape)}."
            )
        inserts = find_inserts(np.asarray(next(iter(stack.slices())), np.float64))
    hashes += map(file_hash, stack.files)
    sites = []
    for insert in inserts:
        site = entry.replace(
            truth=None,
            center=(insert.row, insert.col),
            diameter=entry.diameter or round(insert.diameter, 1),
        )
        name = "{} {:+.4g} at {}, {}".format(entry.name or "", insert.contrast, *site.pixel)
        sites.append(site.replace(name=name.replace(" +", " ").strip()[-80:]))
    return sites


def _plan_scan(
    study: ScanStudy,
    index: int,
    stacks: StackPair,
    sites: list[tuple[int, Site]],
    hashes: dict[str, list[str]],
) -> PlannedScan:
    pixel_size = study.pixel_size or stacks.pixel_size
    study = study.replace(pixel_size=pixel_size).in_pixels(pixel_size)
    with at_key("scan", index):
        folds = Folds.of(stacks.truth, study.split)
        with at_key("noise"):
            noise = with_files_read(study.scan[index].noise, study.folder, hashes["noise"])
            if isinstance(noise, CTNoise):
                raise InputError(
                    "ct noise is for whole slices, and methods see patches here. Leave the noise "
                    "out, so that it is measured from the scans."
                )
        with at_key("blur"):
            blur = with_files_read(study.scan[index].blur, study.folder, hashes["blur"])
    methods, method_hashes = [], []
    for number, method in enumerate(study.method):
        with at_key("method", number):
            ready, code = with_code_found(method, study.folder)
            ready = ready.told(blur, with_border(study.shape, study.border_pixels))
            require_pairing(ready, noise or GaussianNoise(sigma=1))
        methods.append(ready)
        method_hashes.append(code)
        hashes["code"] += code

    if open_windows := [i for i, display in enumerate(study.display) if display.window is None]:
        raise InputError(
            "this key is missing. Give the values shown as black and white.",
            key=("display", open_windows[0], "window"),
        )
    displays = list(ready_displays(study.display, None, study.folder, hashes["display"]))

    planned = []
    for entry, site in sites:
        site = site.in_pixels(pixel_size)
        shape = site.region_shape or study.shape
        region = Region(site.label, site.pixel, shape)
        with at_key("site", entry) if study.site else at_key("size"):
            region.require_inside(stacks.image_shape)
        told, runnable = [], []
        for number, observer in enumerate(study.observer):
            with at_key("observer", number):
                told.append(suited(observer, shape, site.diameter))
                ready_observer, code = with_code_found(told[-1], study.folder)
                require_trainable(ready_observer, shape, folds)
            runnable.append(ready_observer)
            hashes["code"] += code
        here = {
            "scan": [study.scan[index]],
            "site": [site],
            "size": shape,
            "observer": told,
            "analysis": {},
        }
        planned.append(PlannedSite(region, study.replace(**here), runnable))
    with at_key("size"):
        stacks.require_room_for([site.region for site in planned], study.border_pixels)
    return PlannedScan(
        study.scan[index], stacks, folds, noise, methods, method_hashes, displays, planned
    )

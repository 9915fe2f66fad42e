"""From a study to what will be run. All that can be refused is refused here, before any work."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from iqa.errors import InputError, at_key
from observers.backgrounds.base import SyntheticBackground
from observers.backgrounds.gaussian import FlatBackground
from observers.backgrounds.patches import Anatomy, split_anatomy
from observers.models.base import Observer
from observers.task import Task
from restoration.method import Method
from studies import user_code
from studies.definition import Study
from studies.image_background import ImageBackground, ImageSet, read_image_set
from studies.python_method import PythonMethod
from studies.simulation import Simulation
from studies.streams import anatomy_stream
from studies.study_file import placed_in
from studies.sweep import Cell, at_point, cell, combinations, middle_index, spell_point

MOST_SCORES = 200_000_000


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of a sweep's values."""

    values: dict[str, Cell]
    study: Study
    """With those values set, lengths in pixels, and nothing left open."""
    simulation: Simulation
    methods: tuple[Method, ...]
    """Those of the study, with the user's files found."""

    def fresh_observers(self) -> list[Observer]:
        return [observer.replace().prepare(self.study.shape) for observer in self.study.observer]


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study
    points: list[Point]
    inputs: dict[str, list[str]]
    """The hashes of the files that were read, by their role."""
    notes: list[str]

    @property
    def shown(self) -> int:
        """The point whose cases and curves stand for the study."""
        return middle_index(self.study.sweep)

    @property
    def case_count(self) -> int:
        return sum(2 * (p.study.cases.train + p.study.cases.test) for p in self.points)


def make_plan(study: Study, *, progress: bool = False) -> Plan:
    with placed_in(study.file):
        swept = [(values, at_point(study, values)) for values in combinations(study.sweep)]
        scores = sum(2 * one.cases.test * len(one.method) * len(one.observer) for _, one in swept)
        if scores > MOST_SCORES:
            raise InputError(
                f"the study would keep {scores:,} scores, past the limit of {MOST_SCORES:,}. Use "
                "fewer cases, methods, observers or swept values.",
                key=("cases", "test"),
            )
        planner = _Planner(progress)
        points = [planner.point(one, values) for values, one in swept]
    return Plan(study, points, planner.inputs(), planner.notes())


@contextmanager
def at_sweep_point(values: dict[str, Cell]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.message += f" (This is at {spell_point(values)}.)" if values else ""
        raise


class _Planner:
    """Reads each file once, however many points use it."""

    def __init__(self, progress: bool) -> None:
        self.progress = progress
        self.image_sets: dict[tuple[str, ...], ImageSet] = {}
        self.anatomies: dict[tuple[Any, ...], Anatomy] = {}
        self.code_hashes: list[str] = []

    def point(self, study: Study, swept: dict[str, Any]) -> Point:
        values = {key: cell(value) for key, value in swept.items()}
        with at_sweep_point(values):
            study = _with_observers_told(self._in_pixels(study))
            if isinstance(study.background, FlatBackground) and study.noise.std == 0:
                raise InputError(
                    "without noise, every case on a flat background is the same. Add noise.",
                    key=("noise",),
                )
            simulation = Simulation(
                study.seed,
                study.shape,
                study.border_pixels,
                self._background(study),
                study.lesion,
                study.blur,
                study.noise,
            )
            return Point(values, study, simulation, tuple(self._methods(study)))

    def inputs(self) -> dict[str, list[str]]:
        images = [digest for found in self.image_sets.values() for digest in found.hashes]
        by_role = {"background": images, "code": self.code_hashes}
        return {role: list(dict.fromkeys(hashes)) for role, hashes in by_role.items() if hashes}

    def notes(self) -> list[str]:
        repeats = sum(found.repeats for found in self.image_sets.values())
        return [f"{repeats} background image(s) repeated another, and were left out."] * (
            repeats > 0
        )

    def _images(self, study: Study) -> ImageSet | None:
        if not isinstance(study.background, ImageBackground):
            return None
        if (paths := study.background.path) not in self.image_sets:
            with at_key("background", "path"):
                self.image_sets[paths] = read_image_set(paths, study.folder, progress=self.progress)
        return self.image_sets[paths]

    def _in_pixels(self, study: Study) -> Study:
        images = self._images(study)
        pixel_size = study.pixel_size or (images.pixel_size if images else None)
        try:
            return study.replace(pixel_size=pixel_size).in_pixels(pixel_size)
        except InputError as error:
            error.message += f" {images.why_no_pixel_size()}" if images and not pixel_size else ""
            raise

    def _background(self, study: Study) -> SyntheticBackground | Anatomy:
        if isinstance(study.background, SyntheticBackground):
            return study.background
        images = self._images(study)
        assert images
        assert isinstance(study.background, ImageBackground)
        key = (study.background, study.shape, study.border_pixels, study.seed)
        if key not in self.anatomies:
            with at_key("background"):
                self.anatomies[key] = split_anatomy(
                    images.slices,
                    images.patients,
                    shape=study.shape,
                    border=study.border_pixels,
                    value_range=study.background.range,
                    rng=anatomy_stream(study.seed),
                )
        return self.anatomies[key]

    def _methods(self, study: Study) -> Iterator[Method]:
        for index, method in enumerate(study.method):
            if isinstance(method, PythonMethod):
                with at_key("method", index):
                    method = method.anchored(study.folder)
                self.code_hashes += user_code.source_hashes(method.function)
            yield method


def _with_observers_told(study: Study) -> Study:
    task = Task(study.lesion, None if study.blur is None else study.blur.psf())
    with at_key("lesion"):
        task.require_fit(study.shape)
    observers = []
    for index, observer in enumerate(study.observer):
        with at_key("observer", index):
            observers.append(observer.for_task(task, study.shape))
            prepared = observers[-1].replace().prepare(study.shape)
        with at_key("cases", "train"):
            prepared.require_enough(study.cases.train, study.cases.train)
    return study.replace(observer=observers)

"""From a study to what will be run: a point for each combination of its sweep."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError, at_key
from iqa.geometry import with_border
from observers.backgrounds.base import SyntheticBackground
from observers.backgrounds.patches import Anatomy, split_anatomy
from observers.models.base import Observer
from observers.task import Task
from restoration.blind import require_pairing
from restoration.blur import Blur
from restoration.ct.noise import CTNoise
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.gaussian import StationaryNoise
from studies.cases.ct import Scanning
from studies.cases.simulation import Simulation
from studies.cases.streams import Split, anatomy_stream
from studies.definition.file import placed_in
from studies.definition.study import Study
from studies.definition.sweep import at_point, cell, combinations, middle_index
from studies.inputs.background import ImageBackground, ImageSet, read_image_set
from studies.inputs.files import with_files_read
from studies.outside.files_method import FilesMethod
from studies.planning.cautions import design_cautions
from studies.planning.ct import pixel_size_for_ct, plan_scanning
from studies.planning.decidable import require_decidable
from studies.planning.entries import E, plugin_hashes, with_code_found
from studies.planning.feasible import require_feasible, require_few_scores
from studies.planning.point import Point, at_sweep_point, prepared, sweep_remark
from studies.planning.suitability import require_suited
from studies.planning.windows import display_cautions, ready_displays, window_for
from studies.results.manifest import TuningRecord


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study
    points: list[Point]
    inputs: dict[str, list[str]]
    """The hashes of the files that were read, by their role."""
    notes: list[str]
    planner: "Planner"
    tunings: list[TuningRecord] = field(default_factory=list)

    def with_settings(self, settings: list[dict[str, Any]]) -> "Plan":
        """The plan with further values set at each point."""
        return self.planner.plan(self.study, settings)

    @property
    def shown(self) -> int:
        """The point whose cases and curves stand for the study."""
        return middle_index(self.study.sweep)

    @property
    def case_count(self) -> int:
        return sum(point.case_count for point in self.points)


def make_plan(study: Study, *, progress: bool = False) -> Plan:
    with placed_in(study.file):
        return Planner(progress).plan(study, [{} for _ in combinations(study.sweep)])


class Planner:
    """Reads each file once, however many points use it."""

    def __init__(self, progress: bool) -> None:
        self.progress = progress
        self.image_sets: dict[tuple[tuple[str, ...], int], ImageSet] = {}
        self.anatomies: dict[tuple[Any, ...], Anatomy] = {}
        self.scannings: dict[tuple[Any, ...], Scanning] = {}
        self.hashes: dict[str, list[str]] = defaultdict(list)
        self.display_cautions: dict[str, str] = {}
        self.window: tuple[float, float] | None = None

    def plan(self, study: Study, settings: list[dict[str, Any]]) -> Plan:
        swept = [
            (values, at_point(study, values | more))
            for values, more in zip(combinations(study.sweep), settings, strict=True)
        ]
        require_few_scores([one for _, one in swept])
        require_decidable(study)
        self.display_cautions = {}
        points = self._with_displays([self._point(one, values) for values, one in swept])
        notes = [*self._repeat_notes(), *self.display_cautions.values(), *design_cautions(points)]
        return Plan(study, points, self.inputs(), notes, self)

    def trial(self, study: Study) -> Point:
        """A point outside the sweep, seen through the same window."""
        return self._with_window(self._point(study, {}))

    def _point(self, study: Study, swept: dict[str, Any]) -> Point:
        values = {key: cell(value) for key, value in swept.items()}
        with at_sweep_point(values):
            study = self._in_pixels(study)
            require_feasible(study)
            noise, blur = self._read(study, "noise"), self._read(study, "blur")
            code = plugin_hashes((study.background, study.lesion, blur, noise, study.display))
            if scanning := self._scanning(study, noise, blur):
                blur = noise.blur(with_border(study.shape, study.border_pixels)).after(blur)
            exact = scanning and scanning.in_phantom and noise.simulation == "fast"
            task = self._task(study, blur, scanning.typical if scanning and exact else noise)
            self.hashes["code"] += code
            simulation = Simulation(
                study.seed,
                study.shape,
                study.border_pixels,
                self._background(study),
                task.lesion,
                blur,
                noise,
                tuple(code),
                scanning=scanning,
            )
            with at_key("noise"):  # a lesion may be too dark for it, or the background
                images = simulation.draw(Split.TRAIN, range(4)).acquired.images
            slices = images[:, images.shape[1] // 2] if images.ndim == 4 else images
            told, observers, observer_hashes, passes = zip(
                *self._observers(study, task, simulation), strict=True
            )
            methods, method_hashes = zip(*self._methods(study, simulation, slices), strict=True)
            return Point(
                values=values,
                study=study.replace(observer=told),
                task=task,
                simulation=simulation,
                listed_methods=methods,
                displays=(),
                observers=observers,
                method_hashes=method_hashes,
                observer_hashes=observer_hashes,
                passes=max(passes),
            )

    def _with_displays(self, points: list[Point]) -> list[Point]:
        """Windows that were left open get one for the whole sweep, from a few training cases."""
        if not points[0].study.display:
            return points
        samples = map(_window_sample, points)
        needed = any(display.window is None for point in points for display in point.study.display)
        self.window = self.window or (window_for(samples) if needed else None)
        return list(map(self._with_window, points))

    def _with_window(self, point: Point) -> Point:
        study, cases = point.study, point.simulation.draw(Split.TRAIN, range(16))
        with at_sweep_point(point.values):
            displays = tuple(
                ready_displays(study.display, self.window, study.folder, self.hashes["display"])
            )
        backgrounds = cases.clean[::2]
        lesions = np.array(list(map(point.task.lesion.change_to, backgrounds, cases.lesions[1::2])))
        for name, text in display_cautions(displays, backgrounds, lesions).items():
            self.display_cautions.setdefault(name, text + sweep_remark(point.values))
        return replace(point, study=study.replace(display=displays), displays=displays)

    def inputs(self) -> dict[str, list[str]]:
        return {role: list(dict.fromkeys(found)) for role, found in self.hashes.items() if found}

    def _repeat_notes(self) -> Iterator[str]:
        if repeats := sum(found.repeats for found in self.image_sets.values()):
            yield f"{repeats} background image(s) repeated another, and were left out."

    def _images(self, study: Study) -> ImageSet | None:
        if not isinstance(study.background, ImageBackground):
            return None
        key = study.background.path, len(study.size) if isinstance(study.size, tuple) else 2
        if key not in self.image_sets:
            with at_key("background", "path"):
                self.image_sets[key] = read_image_set(*key, study.folder, progress=self.progress)
            self.hashes["background"] += self.image_sets[key].hashes
        return self.image_sets[key]

    def _read(self, study: Study, role: str) -> Any:
        with at_key(role):
            return with_files_read(getattr(study, role), study.folder, self.hashes[role])

    def _scanning(self, study: Study, noise: Noise, blur: Blur | None) -> Scanning | None:
        if not isinstance(noise, CTNoise):
            return None
        key = (noise, self._background(study), study.shape, study.border_pixels, blur)
        if key not in self.scannings:
            self.scannings[key] = plan_scanning(*key)
        return self.scannings[key]

    def _task(self, study: Study, blur: Blur | None, noise: Noise) -> Task:
        task = Task(
            self._read(study, "lesion"),
            psf=None if blur is None else blur.psf(),
            background=study.background,
            noise=noise if isinstance(noise, StationaryNoise) else None,
        )
        with at_key("lesion"):
            task.require_fit(study.shape)
        return task

    def _in_pixels(self, study: Study) -> Study:
        images = self._images(study)
        pixel_size = study.pixel_size or (images.pixel_size if images else None)
        try:
            pixel_size = pixel_size_for_ct(study, pixel_size)
            return study.replace(pixel_size=pixel_size).in_pixels(pixel_size)
        except InputError as error:
            error.message += f" {images.why_no_pixel_size()}" if images and not pixel_size else ""
            raise

    def _background(self, study: Study) -> SyntheticBackground | Anatomy:
        if isinstance(study.background, SyntheticBackground):
            with at_key("background"):
                study.background.require_shape(study.shape)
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

    def _with_code_found(self, entry: E, study: Study) -> tuple[E, list[str]]:
        ready, hashes = with_code_found(entry, study.folder)
        self.hashes["code"] += hashes
        return ready, hashes

    def _observers(
        self, study: Study, task: Task, simulation: Simulation
    ) -> Iterator[tuple[Observer, Observer, list[str], int]]:
        """Each as told its task; then with its code found, the hashes, and its count of lessons."""
        for index, observer in enumerate(study.observer):
            with at_key("observer", index):
                told = observer.for_task(task, study.shape)
                ready, hashes = self._with_code_found(told, study)
                trial = prepared(ready, simulation)
            with at_key("cases", "train"):
                trial.require_enough(study.cases.train, study.cases.train)
            yield told, ready, hashes, len(trial.lessons())

    def _methods(
        self, study: Study, simulation: Simulation, slices: Floats
    ) -> Iterator[tuple[Method, list[str]]]:
        for index, method in enumerate(study.method):
            with at_key("method", index):
                ready, hashes = self._with_code_found(method, study)
                ready = ready.told(simulation.blur, simulation.field)
                if isinstance(ready, FilesMethod):
                    ready = ready.matched(study, simulation, progress=self.progress)
                require_pairing(ready, simulation.typical_noise)
                require_suited(ready, slices, simulation.typical_noise)
            yield ready, hashes


def _window_sample(point: Point) -> Floats:
    """An amplitude that is yet to be tuned may be far off, so its lesions are left out."""
    images = point.simulation.draw(Split.TRAIN, range(16)).acquired.images
    tuned = any(tuning.auc for tuning in point.study.tune)
    return images[::2] if tuned and np.ptp(images[::2]) else images

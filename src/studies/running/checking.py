"""Trying a study out without running it."""

import time
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from iqa.checks import as_workers
from iqa.files import require_writable
from iqa.geometry import spell
from observers.backgrounds.patches import Anatomy
from studies.cases.streams import Split
from studies.definition.file import placed_in
from studies.definition.study import Study
from studies.planning.ct_text import ct_sentences
from studies.planning.plan import Plan
from studies.planning.point import Point, at_sweep_point
from studies.results.previews import Previews
from studies.results.wording import anatomy_sentence, counted, listed
from studies.running.blocks import TrainingJob, train_block
from studies.running.records import describe_anatomy, make_previews
from studies.running.runner import plan_of
from studies.running.store import Store
from studies.running.tuning import tuning_cases
from studies.scans.definition import ScanStudy
from studies.scans.plan import ScanPlan
from studies.scans.runner import read_scan
from studies.scans.text import scan_sentences

_OVERHEAD_SECONDS = 5  # starting up, and drawing the report
_TRIAL_SECONDS = 0.1


@dataclass(frozen=True)
class StudyCheck:
    """What a valid study will do, and about how long it will take."""

    summary: list[str]
    seconds: float
    workers: int


def check_study(
    study: Study | ScanStudy | str | PathLike[str],
    *,
    preview: str | PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> StudyCheck:
    """Validate a study, try its methods on a few cases, and estimate its time.

    Parameters
    ----------
    study : Study, ScanStudy or path
    preview : path, optional
        A PNG file in which to draw example cases under each method.
    workers : int, optional
        The number that the estimate is for; all cores by default.
    progress : bool
        Show a progress bar while images are read.

    Raises
    ------
    InputError
        For what `run_study` would refuse at once, and for a method that fails on a few cases.
    """
    workers = as_workers(workers)
    plan = plan_of(study, progress=progress)
    if preview is not None:
        require_writable(Path(preview).parent)
    with placed_in(plan.study.file), threadpool_limits(1):
        if isinstance(plan, Plan):
            previews, seconds = _try_simulation(plan, min(workers, as_workers(None)))
        else:
            previews, seconds = _try_scans(plan, workers)
    if preview is not None:
        from studies.report.pictures import write_preview  # plotting libraries are slow to import

        write_preview(previews, [method.label for method in plan.study.method], Path(preview))
    summary = _summary(plan) if isinstance(plan, Plan) else scan_sentences(plan)
    return StudyCheck(summary, _OVERHEAD_SECONDS + seconds, workers)


def _try_simulation(plan: Plan, cores: int) -> tuple[Previews, float]:
    shown = plan.points[plan.shown]
    previews = make_previews(shown)  # this also compiles, which must not be timed
    tried = {plan.points[0], shown, plan.points[-1]}
    each = sum(map(_seconds_per_case, tried)) / len(tried)
    # Tuning runs one method, of all that were timed.
    cases = plan.case_count + tuning_cases(plan) / len(shown.listed_methods)
    return previews, each * cases / cores


def _try_scans(plan: ScanPlan, workers: int) -> tuple[Previews, float]:
    """Read the first scan at the first site."""
    first, started = plan.scans[0], time.perf_counter()
    outcome = next(read_scan(0, first, workers, Store(None), lambda amount: None))
    share = first.folds.truth.size / plan.image_count / len(first.sites)
    return outcome.previews, (time.perf_counter() - started) / share


def _seconds_per_case(point: Point) -> float:
    """The time to draw and restore a case, and for observers to take it in."""
    observers = [point.fresh(observer) for observer in point.observers]
    unlisted = None if any(one.kind == "ideal" for one in observers) else point.ceiling()
    raw = [one for one in (*observers, unlisted) if one and one.sees_raw_data]
    digesters = [
        (view, lesson.digest)
        for view, trainee in point.conditions().values()
        for lesson in observers[trainee.observer].lessons()[:1]
    ]
    test_share = 2 * point.study.cases.test / point.case_count
    largest = point.simulation.blocks(point.study.cases.train)[0]
    for block in (largest[:4], largest):  # a slow method is timed on the small block only
        acquired = point.simulation.draw(Split.TRAIN, block).acquired.images
        started = time.perf_counter()
        with at_sweep_point(point.values):
            job = TrainingJob(block, range(len(digesters)))
            train_block(point.simulation, point.chain, digesters, 0, job)
        trained = time.perf_counter()
        for observer in raw:
            observer.read(acquired, np.zeros(1))
        elapsed = trained - started + test_share * (time.perf_counter() - trained)
        if elapsed > _TRIAL_SECONDS:
            break
    return elapsed / len(block)


def _summary(plan: Plan) -> list[str]:
    point = plan.points[plan.shown]
    study, background = point.study, point.simulation.background
    pixel_size = f" of {study.pixel_size:.4g} mm" if study.pixel_size else ""
    sweep = f", over {counted(len(plan.points), 'sweep point')}" if plan.study.sweep else ""
    count = sum(
        2 * (p.study.cases.test + p.study.readers * p.study.cases.train) for p in plan.points
    )
    return [
        f"{count:,} cases of {spell(study.shape)} pixels{pixel_size}{sweep}.",
        f"Background: {study.background.describe()}.",
        *(
            [anatomy_sentence(describe_anatomy(background))]
            if isinstance(background, Anatomy)
            else []
        ),
        f"Lesion: {study.lesion.describe()}.",
        *([f"Blur: {study.blur.describe()}."] if study.blur else []),
        f"Noise: {study.noise.describe()}.",
        *ct_sentences(point.simulation.scanning)[:1],
        f"Methods: {listed(method.label for method in study.method)}.",
        *(f"Display {display.label}: {display.describe()}." for display in study.display),
        *(f"Observer {observer.label}: {observer.describe()}." for observer in study.observer),
        *filter(None, (point.fresh(one).caution(study.cases.train) for one in point.observers)),
        *plan.notes,
    ]

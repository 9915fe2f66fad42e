"""Running a study: tune, then train and test at each point of its sweep."""

import math
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path

from iqa.checks import as_workers
from iqa.errors import InputError
from iqa.progress import notice, progress_bar
from studies.definition.file import load_study, placed_in
from studies.definition.study import Study
from studies.planning.plan import Plan, make_plan
from studies.planning.point import at_sweep_point
from studies.results.folder import STORE, locked, require_room, write_run
from studies.results.previews import Previews
from studies.results.run import Run
from studies.running.methods_text import coverage_text, methods_text
from studies.running.passes import run_point
from studies.running.records import grey_scale_of, make_manifest, make_previews, record_point
from studies.running.session import Session, workers_for
from studies.running.store import storing
from studies.running.tuning import tuned, tuning_cases
from studies.scans.definition import ScanStudy
from studies.scans.plan import ScanPlan, make_scan_plan
from studies.scans.runner import run_scans


def run_study(
    study: Study | ScanStudy | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int = 1,
    overwrite: bool = False,
    progress: bool = True,
) -> Run:
    """Run a study, and write its folder if `out` is given.

    Work that the folder holds already is not done again. No result depends on `workers`,
    `scheduler` or `chunk`.

    Parameters
    ----------
    study : Study, ScanStudy or path
        The study, or its file.
    out : path, optional
        The folder for the tables, scores, manifest and report, and for the work so far.
    workers : int, optional
        All cores by default.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    chunk : int
        How many blocks of up to 128 cases a worker is given at a time.
    overwrite : bool
        Allow replacing the results of another study in `out`.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    Run
        Its `results`, `comparisons` and `scores` are DataFrames.
    """
    if scheduler is not None and workers is not None:
        raise InputError("a scheduler has its own workers. Leave this out.", key=("workers",))
    count, folder = as_workers(workers), None if out is None else Path(out)
    plan = plan_of(study, progress=progress)
    if isinstance(plan, ScanPlan) and scheduler is not None:
        raise InputError("a study of scans runs on this machine. Leave it out.", key=("scheduler",))

    def require_room_in(folder: Path) -> None:
        require_room(folder, plan.study.table(), plan.inputs, overwrite=overwrite)

    if folder:
        require_room_in(folder)
    with (
        placed_in(plan.study.file),
        workers_for(plan.study.method, count, scheduler, chunk) as pool,
        locked(folder) if folder else nullcontext(),
    ):
        if folder:
            require_room_in(folder)  # another run may have finished meanwhile
        with storing(folder and folder / STORE) as store:
            if isinstance(plan, Plan):
                run = _run(plan, Session(pool, store), progress)
            else:
                run = run_scans(plan, count, store, progress)
        if folder:
            from studies.report.page import write_report  # plotting libraries are slow to import

            write_run(run, folder)
            store.tidy(forget_others=overwrite)
            write_report(run, folder, progress=progress)
    return run


def plan_of(study: Study | ScanStudy | str | PathLike[str], *, progress: bool) -> Plan | ScanPlan:
    study = study if isinstance(study, Study | ScanStudy) else load_study(study)
    if isinstance(study, ScanStudy):
        return make_scan_plan(study)
    plan = make_plan(study, progress=progress)
    with placed_in(study.file):
        tuning_cases(plan)
    return replace(plan, inputs=plan.planner.inputs())  # candidates may name further files


def _run(plan: Plan, session: Session, progress: bool) -> Run:
    grey_scale = grey_scale_of(plan)
    if plan.study.tune:
        plan = tuned(plan, grey_scale, session, progress=progress)
        grey_scale = grey_scale_of(plan)
    records, scores = [], []
    cautions: dict[str, str] = {}
    previews: Previews | None = None
    with progress_bar("Reading cases", plan.case_count, shown=progress, compiles=True) as advance:
        session.advance, session.computed = advance, 0
        for index, point in enumerate(plan.points):
            with at_sweep_point(point.values):
                outcome = run_point(point, grey_scale, session)
                if index == plan.shown:
                    previews = make_previews(point, outcome.trained)
            records.append(record_point(point, outcome))
            scores.append(outcome.scores)
            cautions = outcome.cautions | cautions
    if progress and (stored := 1 - session.computed / plan.case_count):
        notice(f"Stored work served for {math.floor(100 * stored)} % of the cases.")
    assert previews
    manifest = make_manifest(
        plan.study,
        plan.inputs,
        records,
        plan.points[plan.shown].displays,
        shown=plan.shown,
        notes=[*plan.notes, *cautions.values()],
        methods_text=methods_text(plan, records[plan.shown], grey_scale),
        coverage=coverage_text(records[plan.shown]),
        data_range=grey_scale.span,
        paired=True,
        tunings=plan.tunings,
    )
    return Run(manifest, scores, previews)

"""Running a study: train, then test, at each point of its sweep."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from iqa.checks import as_workers
from iqa.progress import Advance, progress_bar
from studies.definition import Study
from studies.folder import require_room, save_run
from studies.methods_text import coverage_text, methods_text
from studies.passes import BlockMap, examine, train
from studies.plan import Plan, make_plan
from studies.point import at_sweep_point
from studies.previews import Previews
from studies.records import grey_scale_of, make_manifest, make_previews, record_point
from studies.results import Run
from studies.scans.definition import ScanStudy
from studies.scans.plan import ScanPlan, make_scan_plan
from studies.scans.runner import run_scans
from studies.study_file import load_study, placed_in


def run_study(
    study: Study | ScanStudy | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Run:
    """Run a study, and write its folder if `out` is given.

    Parameters
    ----------
    study : Study, ScanStudy or path
        The study, or its file.
    out : path, optional
        The folder for the tables, scores, manifest and report.
    workers : int, optional
        All cores by default. No result depends on it.
    overwrite : bool
        Allow replacing the results of another study in `out`.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    Run
        Its `results`, `comparisons` and `scores` are DataFrames.
    """
    workers = as_workers(workers)
    plan = plan_of(study, progress=progress)
    if out is not None:
        require_room(Path(out), plan.study.table(), plan.inputs, overwrite=overwrite)
    run = (
        _run(plan, workers, progress)
        if isinstance(plan, Plan)
        else run_scans(plan, workers, progress)
    )
    if out is not None:
        from studies.report.page import write_report  # the plotting libraries are slow to import

        save_run(run, Path(out))
        write_report(run, out, progress=progress)
    return run


def plan_of(study: Study | ScanStudy | str | PathLike[str], *, progress: bool) -> Plan | ScanPlan:
    study = study if isinstance(study, Study | ScanStudy) else load_study(study)
    return (
        make_plan(study, progress=progress) if isinstance(study, Study) else make_scan_plan(study)
    )


def _run(plan: Plan, workers: int, progress: bool) -> Run:
    grey_scale = grey_scale_of(plan)
    records, scores = [], []
    cautions: dict[str, str] = {}
    previews: Previews | None = None
    with (
        placed_in(plan.study.file),
        progress_bar("Reading cases", plan.case_count, shown=progress, compiles=True) as advance,
        _block_map(plan, workers, advance) as over_blocks,
    ):
        for index, point in enumerate(plan.points):
            with at_sweep_point(point.values):
                trained = train(point, over_blocks)
                outcome = examine(point, trained, grey_scale, over_blocks)
                if index == plan.shown:
                    previews = make_previews(point, trained)
            records.append(record_point(point, outcome))
            scores.append(outcome.scores)
            cautions = outcome.cautions | cautions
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
    )
    return Run(manifest, scores, previews)


@contextmanager
def _block_map(plan: Plan, workers: int, advance: Advance) -> Iterator[BlockMap]:
    """Yield a map over blocks that is parallel, lazy and in order.

    Our own methods release the interpreter's lock, so threads serve and start at once. The
    user's code may hold that lock or keep state, so it gets processes.
    """
    threads_suffice = all(method.thread_safe for method in plan.study.method)
    backend = "threading" if threads_suffice else "loky"
    with (
        threadpool_limits(1),
        Parallel(workers, backend, return_as="generator", batch_size=1, max_nbytes="64K") as pool,
    ):

        def over_blocks(work: Callable[[range], Any], blocks: list[range]) -> Iterator[Any]:
            for result, block in zip(pool(map(delayed(work), blocks)), blocks, strict=True):
                advance(len(block))
                yield result

        yield over_blocks

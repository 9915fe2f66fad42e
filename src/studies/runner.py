"""Running a study: train, then test, at each point of its sweep."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from iqa.checks import as_workers
from iqa.errors import InputError, at_key
from iqa.progress import Advance, progress_bar
from observers.models.base import Observer
from studies.blocks import FIDELITY_CASES, GreyScale, score_block, train_block
from studies.definition import Study
from studies.folder import require_room, save_run
from studies.manifest import NO_DISPLAY, Condition, Fidelity
from studies.plan import Plan, Point, at_sweep_point, make_plan
from studies.previews import Previews
from studies.records import grey_scale_of, make_manifest, make_previews
from studies.results import PointScores, Run
from studies.study_file import load_study, placed_in

BlockMap = Callable[[Callable[[range], Any], list[range]], Iterator[Any]]


def run_study(
    study: Study | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Run:
    """Run a study, and write its folder if `out` is given.

    Parameters
    ----------
    study : Study or path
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
    plan = make_plan(study if isinstance(study, Study) else load_study(study), progress=progress)
    if out is not None:
        require_room(Path(out), plan.study.table(), plan.inputs, overwrite=overwrite)
    run = _run(plan, workers, progress)
    if out is not None:
        from studies.report.page import write_report  # the plotting libraries are slow to import

        save_run(run, Path(out))
        write_report(run, out)
    return run


def _run(plan: Plan, workers: int, progress: bool) -> Run:
    grey_scale = grey_scale_of(plan)
    scores, fidelities = [], []
    previews: Previews | None = None
    with (
        placed_in(plan.study.file),
        progress_bar("Reading cases", plan.case_count, shown=progress) as advance,
        _block_map(plan, workers, advance) as over_blocks,
    ):
        for index, point in enumerate(plan.points):
            with at_sweep_point(point.values):
                trained = _train(point, over_blocks)
                point_scores, fidelity = _test(point, trained, grey_scale, over_blocks)
                if index == plan.shown:
                    previews = make_previews(point, trained)
            scores.append(point_scores)
            fidelities.append(fidelity)
    assert previews
    return Run(make_manifest(plan, scores, fidelities, grey_scale), scores, previews)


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


def _train(point: Point, over_blocks: BlockMap) -> list[list[Observer]]:
    """For each method, each observer trained on that method's images."""
    work = partial(train_block, point.simulation, point.methods, point.fresh_observers())
    digests = over_blocks(work, point.simulation.blocks(point.study.cases.train))
    totals = next(digests)
    for block in digests:
        totals = [
            [total + digest for total, digest in zip(*rows, strict=True)]
            for rows in zip(totals, block, strict=True)
        ]
    trained = [point.fresh_observers() for _ in point.methods]
    for method, observers, row in zip(point.methods, trained, totals, strict=True):
        for index, (observer, total) in enumerate(zip(observers, row, strict=True)):
            try:
                with at_key("observer", index):
                    observer.learn(total)
            except InputError as error:
                error.message = f"after the method {method.label!r}, {error.message}"
                raise
    return trained


def _test(
    point: Point, trained: list[list[Observer]], grey_scale: GreyScale, over_blocks: BlockMap
) -> tuple[PointScores, dict[str, Fidelity]]:
    count, methods, observers = 2 * point.study.cases.test, point.methods, point.study.observer
    scores = np.empty((len(methods), len(observers), count))
    patients = np.empty(count, np.intp)
    fidelity = np.zeros((len(methods), 2))

    blocks = point.simulation.blocks(point.study.cases.test)
    work = partial(score_block, point.simulation, methods, trained, grey_scale)
    for tested, block in zip(over_blocks(work, blocks), blocks, strict=True):
        scores[..., block.start : block.stop] = tested.scores
        patients[block.start : block.stop] = tested.patients
        fidelity += tested.fidelity_sums / min(count, FIDELITY_CASES)

    by_condition = {
        Condition(method.label, NO_DISPLAY, observer.label): scores[row, column]
        for column, observer in enumerate(observers)
        for row, method in enumerate(methods)
    }
    return PointScores(np.arange(count) % 2 == 1, patients, by_condition), {
        method.label: Fidelity(mse=mse, ssim=similarity)
        for method, (mse, similarity) in zip(methods, fidelity, strict=True)
    }

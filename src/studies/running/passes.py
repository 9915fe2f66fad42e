"""Training and testing at one point of a sweep. What is stored is not computed again."""

import functools
from dataclasses import dataclass

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError, at_key
from observers.models.base import Observer
from observers.models.reference import IdealObserver
from studies.cases.viewing import View
from studies.planning.point import Point, Trainee
from studies.results.manifest import Condition, Fidelity
from studies.results.scores import PointScores
from studies.running.blocks import (
    FIDELITY_CASES,
    PATIENTS,
    SCORES,
    GreyScale,
    ReaderGroup,
    ScoringJob,
    TrainingJob,
    score_block,
    train_block,
)
from studies.running.keys import Keys
from studies.running.session import Session
from studies.running.tallies import Columns, Sum


@dataclass(frozen=True, eq=False)
class Outcome:
    """What training and testing gave."""

    trained: dict[Condition, ReaderGroup]
    scores: PointScores
    fidelity: dict[Condition, Fidelity]
    ceiling: Floats | None
    """The ideal observer's scores."""
    cautions: dict[str, str]
    """By observer."""


def run_point(point: Point, grey_scale: GreyScale, session: Session) -> Outcome:
    keys = Keys(point, wanted=session.store.folder is not None)
    if session.workers.remote:
        point = point.portable()
    trained = _train(point, keys, session)
    groups = list(trained.values())
    names = [
        keys.scores(view, trainee, learns=bool(group.readers[0].lessons()))
        for (view, trainee), group in zip(point.conditions().values(), groups, strict=True)
    ]
    ideal = next(
        (i for i, one in enumerate(groups) if isinstance(one.readers[0], IdealObserver)), None
    )
    if ideal is None and (ceiling := point.ceiling()):
        ideal = len(groups)
        groups.append(ReaderGroup(View(point.unprocessed), [ceiling]))
        names.append(keys.test("ceiling"))

    count = 2 * point.study.cases.test
    cases, *read = (
        Columns(session.store, name, count, point.simulation.block_size)
        for name in (keys.test("cases"), *names)
    )
    fidelity = _test(point, groups, read, cases, grey_scale, keys, session)
    scores = [columns.arrays.pop(SCORES) for columns in read]
    return Outcome(
        trained,
        PointScores(
            np.arange(count) % 2 == 1,
            cases.arrays.pop(PATIENTS),
            dict(zip(trained, scores, strict=False)),
            cases.arrays,
            {condition: own.arrays for condition, own in zip(trained, read, strict=False)},
        ),
        {condition: fidelity[one.view.method] for condition, one in trained.items()},
        None if ideal is None else scores[ideal],
        {
            condition.observer: caution
            for condition, one in trained.items()
            if (caution := one.readers[0].caution(point.study.cases.train))
        },
    )


def _train(point: Point, keys: Keys, session: Session) -> dict[Condition, ReaderGroup]:
    conditions = point.conditions()
    trainees = list(dict.fromkeys(trainee for _, trainee in conditions.values()))
    readers: dict[Trainee, list[Observer]] = {trainee: [] for trainee in trainees}
    for reader in range(point.study.readers):
        # One that learns nothing is the same for every reader.
        learners = [t for t in trainees if reader == 0 or readers[t][0].lessons()]
        fresh = {trainee: point.fresh(point.observers[trainee.observer]) for trainee in learners}
        for lesson in range(point.passes):
            _teach(point, fresh, lesson, reader, keys, session)
        for trainee, observer in fresh.items():
            readers[trainee].append(observer)
    return {
        condition: ReaderGroup(view, readers[trainee])
        for condition, (view, trainee) in conditions.items()
    }


def _teach(
    point: Point,
    observers: dict[Trainee, Observer],
    number: int,
    reader: int,
    keys: Keys,
    session: Session,
) -> None:
    """One pass over a reader's training cases, for all observers that have a lesson left."""
    lessons = {
        trainee: lesson
        for trainee, one in observers.items()
        for lesson in one.lessons()[number : number + 1]
    }
    simulation, count = point.simulation, 2 * point.study.cases.train
    sums = [
        Sum(session.store, keys.lesson(trainee, number, reader), count, simulation.block_size)
        for trainee in lessons
    ]
    jobs = [
        TrainingJob(block, lacking)
        for block in simulation.blocks(point.study.cases.train)
        if (lacking := [i for i, own in enumerate(sums) if own.done < block.stop])
    ]
    digesters = [(trainee.view, lesson.digest) for trainee, lesson in lessons.items()]
    work = functools.partial(train_block, simulation, point.chain, digesters, reader)
    for job, digests in session.over(work, jobs, count):
        for index, digest in digests.items():
            sums[index].add(job.block, digest)

    for (trainee, lesson), own in zip(lessons.items(), sums, strict=True):
        try:
            with at_key("observer", trainee.observer):
                lesson.learn(own.total)
        except InputError as error:
            method = point.chain.labels(trainee.view)[0]
            error.message = f"after the method {method!r}, {error.message}"
            raise


def _test(
    point: Point,
    groups: list[ReaderGroup],
    read: list[Columns],
    cases: Columns,
    grey_scale: GreyScale,
    keys: Keys,
    session: Session,
) -> dict[int, Fidelity]:
    """Fill the columns of each group and of the cases, and give each method's fidelity."""
    simulation, measured = point.simulation, min(cases.cases, FIDELITY_CASES)
    fidelity = {
        method: Sum(
            session.store, keys.fidelity(method, grey_scale, measured), measured, block_size=0
        )
        for method in dict.fromkeys(group.view.method for group in groups)
    }
    jobs = []
    for block in simulation.blocks(point.study.cases.test):
        lacking = [index for index, own in enumerate(read) if own.done < block.stop]
        unmeasured = [m for m, own in fidelity.items() if own.done < measured > block.start]
        if lacking or unmeasured or cases.done < block.stop:
            jobs.append(ScoringJob(block, lacking, unmeasured))

    work = functools.partial(score_block, simulation, point.chain, groups, grey_scale)
    for job, scored in session.over(work, jobs, cases.cases):
        if cases.done < job.block.stop:
            cases.add(job.block, scored.cases)
        for index, arrays in scored.groups.items():
            read[index].add(job.block, arrays)
        for method, sums in scored.fidelity_sums.items():
            fidelity[method].add(job.block[: measured - job.block.start], sums)
    return {
        method: Fidelity(**dict(zip(Fidelity.model_fields, own.total / measured, strict=True)))
        for method, own in fidelity.items()
    }

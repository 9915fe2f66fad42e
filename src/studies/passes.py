"""Training and testing at one point of a sweep, block by block."""

import functools
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError, at_key
from observers.models.base import Observer
from observers.models.reference import IdealObserver
from studies.blocks import FIDELITY_CASES, GreyScale, Reading, score_block, train_block
from studies.manifest import Condition, Fidelity
from studies.point import Point, Trainee
from studies.scores import PointScores
from studies.viewing import View

BlockMap = Callable[[Callable[[range], Any], list[range]], Iterator[Any]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What testing gave, beside the scores."""

    scores: PointScores
    fidelity: dict[Condition, Fidelity]
    ceiling: Floats | None
    """The ideal observer's scores."""
    cautions: dict[str, str]
    """By observer."""


def train(point: Point, over_blocks: BlockMap) -> dict[Condition, Reading]:
    conditions = point.conditions()
    trainees = list(dict.fromkeys(trainee for _, trainee in conditions.values()))
    readers: dict[Trainee, list[Observer]] = {trainee: [] for trainee in trainees}
    for reader in range(point.study.readers):
        # One that learns nothing is the same for every reader.
        learners = [t for t in trainees if reader == 0 or readers[t][0].lessons()]
        fresh = {trainee: point.fresh(point.observers[trainee.observer]) for trainee in learners}
        for lesson in range(point.passes):
            _teach(point, fresh, lesson, reader, over_blocks)
        for trainee, observer in fresh.items():
            readers[trainee].append(observer)
    return {
        condition: Reading(view, readers[trainee])
        for condition, (view, trainee) in conditions.items()
    }


def _teach(
    point: Point,
    observers: dict[Trainee, Observer],
    number: int,
    reader: int,
    over_blocks: BlockMap,
) -> None:
    """One pass over a reader's training cases, for all observers that have a lesson left."""
    lessons = {
        trainee: lesson
        for trainee, one in observers.items()
        for lesson in one.lessons()[number : number + 1]
    }
    digesters = [(trainee.view, lesson.digest) for trainee, lesson in lessons.items()]
    work = functools.partial(train_block, point.simulation, point.chain, digesters, reader)
    digests = over_blocks(work, point.simulation.blocks(point.study.cases.train))
    totals = functools.reduce(lambda sums, more: list(map(operator.add, sums, more)), digests)
    for (trainee, lesson), total in zip(lessons.items(), totals, strict=True):
        try:
            with at_key("observer", trainee.observer):
                lesson.learn(total)
        except InputError as error:
            error.message = (
                f"after the method {point.chain.labels(trainee.view)[0]!r}, {error.message}"
            )
            raise


def examine(
    point: Point, trained: dict[Condition, Reading], grey_scale: GreyScale, over_blocks: BlockMap
) -> Outcome:
    readings = list(trained.values())
    ideal = next(
        (i for i, one in enumerate(readings) if isinstance(one.readers[0], IdealObserver)), None
    )
    if ideal is None and (ceiling := point.ceiling()):
        ideal, readings = len(readings), [*readings, Reading(View(point.unprocessed), [ceiling])]

    count = 2 * point.study.cases.test
    scores = [np.empty((len(reading.readers), count)) for reading in readings]
    estimates: list[dict[str, Floats]] = [{} for _ in readings]
    lesions: dict[str, Floats] = {}
    patients, fidelity = np.empty(count, np.intp), np.zeros((len(point.chain.methods), 3))

    blocks = point.simulation.blocks(point.study.cases.test)
    work = functools.partial(score_block, point.simulation, point.chain, readings, grey_scale)
    for scored, block in zip(over_blocks(work, blocks), blocks, strict=True):
        span = slice(block.start, block.stop)
        patients[span] = scored.patients
        fidelity += scored.fidelity_sums / min(count, FIDELITY_CASES)
        for whole, part in zip(scores, scored.scores, strict=True):
            whole[:, span] = part
        for wholes, parts in zip(
            [lesions, *estimates], [scored.lesions, *scored.estimates], strict=True
        ):
            for name, part in parts.items():
                if name not in wholes:
                    wholes[name] = np.empty((*part.shape[:-1], count))
                wholes[name][..., span] = part

    return Outcome(
        PointScores(
            np.arange(count) % 2 == 1,
            patients,
            dict(zip(trained, scores, strict=False)),
            lesions,
            dict(zip(trained, estimates, strict=False)),
        ),
        {
            condition: Fidelity(
                **dict(zip(Fidelity.model_fields, fidelity[one.view.method], strict=True))
            )
            for condition, one in trained.items()
        },
        None if ideal is None else scores[ideal],
        {
            condition.observer: caution
            for condition, one in trained.items()
            if (caution := one.readers[0].caution(point.study.cases.train))
        },
    )

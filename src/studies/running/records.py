"""Writing down what a run did."""

import functools
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from iqa.checks import Floats
from iqa.geometry import reframed
from observers.backgrounds.patches import Anatomy, PatchPool
from observers.display.base import Display
from studies.cases.streams import Split
from studies.definition.study import BaseStudy
from studies.planning.plan import Plan
from studies.planning.point import Point
from studies.results.manifest import (
    FORMAT,
    AnatomyRecord,
    Ceiling,
    Condition,
    ConditionRecord,
    Manifest,
    PointRecord,
    Pool,
)
from studies.results.previews import Previews
from studies.running.blocks import GreyScale, ReaderGroup
from studies.running.passes import Outcome

_PACKAGES = ("iqa-toolkit", "numpy", "scipy", "numba", "scikit-learn", "scikit-image", "pydicom")
_SHOWN_CASES = [1, 3, 0]  # two present and one absent: the first drawn, never chosen by looks


def grey_scale_of(plan: Plan) -> GreyScale:
    """One scale for the whole study, so that PSNRs compare across its sweep."""
    simulation = plan.points[plan.shown].simulation
    cases = simulation.draw(Split.TRAIN, simulation.blocks(32)[0])
    # A flat background with an invisible lesion spans nothing; then the noise sets the scale.
    span = np.ptp(cases.clean) or np.ptp(cases.acquired.images) or 1
    return GreyScale(
        float(cases.clean.min()), plan.study.analysis.data_range or float(f"{span:.3g}")
    )


def make_previews(point: Point, trained: Mapping[Condition, ReaderGroup] | None = None) -> Previews:
    """Of a volume, they hold the slice through the lesion."""
    cases = point.simulation.draw(Split.TEST, range(max(_SHOWN_CASES) + 1))
    restored, luminances = point.chain.examples(cases.acquired, len(point.listed_methods))
    shape = point.study.shape
    middle = shape[0] // 2 if len(shape) == 3 else 0
    slices = [
        middle + point.task.lesion.place_in(cases.lesions[case | 1], 3)[0] if len(shape) == 3 else 0
        for case in _SHOWN_CASES
    ]

    def shown(stacks: Floats) -> Floats:
        volumes = stacks.reshape(*stacks.shape[: -len(shape)], -1, *shape[-2:])
        return volumes[..., _SHOWN_CASES, slices, :, :]

    none = np.full(shape, np.nan)
    templates = [getattr(group.readers[0], "template_", none) for group in (trained or {}).values()]
    templates = [
        reframed(template, shape).reshape(-1, *shape[-2:])[middle] for template in templates
    ]
    return Previews(
        cases.truth[_SHOWN_CASES],
        shown(cases.clean),
        shown(restored),
        np.array(templates),
        luminances=None if luminances is None else shown(luminances),
    )


def record_point(point: Point, outcome: Outcome) -> PointRecord:
    study, background, scores = point.study, point.simulation.background, outcome.scores
    conforms = [display.profile().conforms for display in point.displays]
    ceiling = None
    if outcome.ceiling is not None:
        estimate = scores.sample.estimate(scores.sample.aucs(outcome.ceiling))
        ceiling = Ceiling(auc=estimate.value, low=estimate.low, high=estimate.high)
    conditions = [
        ConditionRecord(
            condition=condition,
            readers=len(scores.by_condition[condition]),
            sees_raw_data=point.observers[trainee.observer].sees_raw_data,
            features=getattr(outcome.trained[condition].readers[0], "feature_count_", 0),
            estimates=list(scores.estimates[condition]),
            fidelity=outcome.fidelity[condition],
            conforms=None if view.display is None else conforms[view.display],
        )
        for condition, (view, trainee) in point.conditions().items()
    ]
    return PointRecord(
        values=point.values,
        study=study.table(),
        n_train=study.cases.train,
        n_test=study.cases.test,
        n_scored=2 * study.cases.test,
        conditions=conditions,
        ceiling=ceiling,
        unknowns=list(scores.lesions),
        angle_period=study.lesion.angle_period,
        radius=point.radius,
        anatomy=describe_anatomy(background) if isinstance(background, Anatomy) else None,
    )


def make_manifest(
    study: BaseStudy,
    inputs: dict[str, list[str]],
    points: list[PointRecord],
    displays: Iterable[Display],
    **rest: Any,
) -> Manifest:
    return Manifest(
        format=FORMAT,
        study=study.table(),
        versions={"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        inputs=inputs,
        title=study.title,
        baselines=study.baselines(),
        alternatives=study.analysis.alternatives,
        points=points,
        displays={one.label: one.profile().model_dump(mode="json") for one in displays},
        **rest,
    )


@functools.lru_cache(maxsize=1)  # the points of a sweep often share their anatomy
def describe_anatomy(anatomy: Anatomy) -> AnatomyRecord:
    def describe(pool: PatchPool) -> Pool:
        distinct = round(pool.distinct_patches(), 1)
        return Pool(patients=pool.patients, images=pool.images, distinct_patches=distinct)

    return AnatomyRecord(
        split_by=anatomy.split_by, train=describe(anatomy.train), test=describe(anatomy.test)
    )

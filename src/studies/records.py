"""Writing down what a run did."""

import functools
import platform
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from observers.backgrounds.patches import Anatomy, PatchPool
from observers.models.base import Observer
from studies.blocks import GreyScale, restorations
from studies.manifest import FORMAT, AnatomyRecord, Fidelity, Manifest, PointRecord, Pool
from studies.methods_text import methods_text
from studies.plan import Plan, Point
from studies.previews import Previews
from studies.results import PointScores
from studies.streams import Split

_PACKAGES = ("iqa-toolkit", "numpy", "scipy", "numba", "scikit-learn", "scikit-image", "pydicom")
_SHOWN_CASES = [1, 3, 0]  # two present and one absent: the first drawn, never chosen by looks


def grey_scale_of(plan: Plan) -> GreyScale:
    """One scale for the whole study, so that PSNRs compare across its sweep."""
    simulation = plan.points[plan.shown].simulation
    cases = simulation.draw(Split.TRAIN, simulation.blocks(32)[0])
    # A flat background with an invisible lesion spans nothing; then the noise sets the scale.
    span = np.ptp(cases.clean) or np.ptp(cases.acquired) or 1
    return GreyScale(
        float(cases.clean.min()), plan.study.analysis.data_range or float(f"{span:.3g}")
    )


def make_previews(point: Point, trained: Sequence[Sequence[Observer]] = ()) -> Previews:
    cases = point.simulation.draw(Split.TEST, range(max(_SHOWN_CASES) + 1))
    restored = np.array(list(restorations(cases, point.methods)))
    none = np.full(point.study.shape, np.nan)
    templates = [[getattr(observer, "template_", none) for observer in row] for row in trained]
    return Previews(
        cases.truth[_SHOWN_CASES],
        cases.clean[_SHOWN_CASES],
        restored[:, _SHOWN_CASES],
        np.array(templates),
    )


def make_manifest(
    plan: Plan,
    scores: Sequence[PointScores],
    fidelities: Sequence[dict[str, Fidelity]],
    grey_scale: GreyScale,
) -> Manifest:
    measure = functools.cache(describe_anatomy)  # points often share their anatomy
    points = []
    for point, point_scores, fidelity in zip(plan.points, scores, fidelities, strict=True):
        background = point.simulation.background
        points.append(
            PointRecord(
                values=point.values,
                study=point.study.table(),
                n_train=point.study.cases.train,
                n_test=point.study.cases.test,
                conditions=list(point_scores.by_condition),
                fidelity=fidelity,
                anatomy=measure(background) if isinstance(background, Anatomy) else None,
            )
        )
    return Manifest(
        format=FORMAT,
        study=plan.study.table(),
        versions={"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        inputs=plan.inputs,
        title=plan.study.title,
        reference=plan.study.reference,
        data_range=grey_scale.span,
        methods_text=methods_text(plan, points[plan.shown].anatomy, grey_scale),
        notes=plan.notes,
        shown=plan.shown,
        points=points,
    )


def describe_anatomy(anatomy: Anatomy) -> AnatomyRecord:
    def describe(pool: PatchPool) -> Pool:
        distinct = round(pool.distinct_patches(), 1)
        return Pool(patients=pool.patients, images=pool.images, distinct_patches=distinct)

    return AnatomyRecord(
        split_by=anatomy.split_by, train=describe(anatomy.train), test=describe(anatomy.test)
    )

"""Choosing settings before a study. Its test cases are never drawn here."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from iqa.errors import InputError, at_key, suggest
from iqa.progress import progress_bar
from iqa.roc.measures import dprime
from restoration.denoise.filters import Unprocessed
from studies.cases.streams import Split
from studies.definition.study import CaseCounts, Study
from studies.definition.sweep import DOSE, at_point, cell, combinations, swept_as
from studies.definition.tuning import Tuning
from studies.planning.plan import Plan
from studies.planning.point import Point, at_sweep_point
from studies.results.manifest import Trial, TuningRecord
from studies.running.blocks import GreyScale
from studies.running.passes import run_point
from studies.running.session import Session

Values = dict[str, Any]

_TUNABLE = ("method", "display", "observer")
_NEAR_ENOUGH = 0.002
_MOST_TRIALS, _USUAL_TRIALS = 14, 4
_LONGEST_STEP = 4


@dataclass(frozen=True)
class _Judges:
    """The names of the conditions whose mean AUC counts."""

    methods: list[str]
    display: str | None
    observer: str


def tuning_cases(plan: Plan) -> int:
    """About how many cases tuning draws. What cannot be tuned is refused here, before any work."""
    count, keys = 0, list(plan.study.sweep)
    for index, tuning in enumerate(plan.study.tune):
        with at_key("tune", index):
            if tuning.key in keys:
                raise InputError("is swept or tuned already. Keep one.", key=("key",))
            keys.append(tuning.key)
            judges = _judges(tuning, plan.study)
            for swept, _ in _places(tuning, plan.study):
                values = tuning.values or [_amplitude(at_point(plan.study, swept))] * _USUAL_TRIALS
                trials = (_trial(plan, swept, {tuning.key: v}, tuning, judges) for v in values)
                count += sum(trial.case_count for trial in trials)
    return count


def tuned(plan: Plan, grey_scale: GreyScale, session: Session, *, progress: bool) -> Plan:
    """The plan with each setting found, in the order in which they are listed."""
    points = combinations(plan.study.sweep)
    chosen: list[Values] = [{} for _ in points]
    records = []
    with progress_bar("Tuning", tuning_cases(plan), shown=progress, compiles=True) as advance:
        session.advance = advance
        for index, tuning in enumerate(plan.study.tune):
            for swept, served in _places(tuning, plan.study):
                earlier = chosen[points.index(swept)]
                with at_sweep_point({key: cell(value) for key, value in swept.items()}):
                    value, record = _tune(plan, index, swept, earlier, grey_scale, session)
                records.append(record)
                for point in served:
                    chosen[point][tuning.key] = value
    return replace(plan.with_settings(chosen), tunings=records)


def _tune(
    plan: Plan, index: int, swept: Values, earlier: Values, scale: GreyScale, session: Session
) -> tuple[Any, TuningRecord]:
    tuning = plan.study.tune[index]
    judges, tried = _judges(tuning, plan.study), []

    def auc_at(value: Any) -> float:
        point = _trial(plan, swept, earlier | {tuning.key: value}, tuning, judges)
        outcome = run_point(point, scale, session)
        sample = outcome.scores.sample
        estimates = [sample.estimate(sample.aucs(s)) for s in outcome.scores.by_condition.values()]
        auc, low, high = np.mean([(one.value, one.low, one.high) for one in estimates], axis=0)
        mse = np.mean([fidelity.mse for fidelity in outcome.fidelity.values()])
        tried.append(Trial(value=cell(value), auc=auc, low=low, high=high, mse=float(mse)))
        return float(auc)

    if tuning.auc is None:
        value = max(tuning.values or [], key=auc_at)
    else:
        start = _amplitude(at_point(plan.study, swept))
        value = _reach(tuning.auc, auc_at, start, index)
    repeated = _repeated(tuning, plan.study)
    raw = any(one.sees_raw_data for one in plan.study.observer if one.label == judges.observer)
    return value, TuningRecord(
        key=tuning.key,
        values={key: cell(swept[key]) for key in repeated},
        methods=[Unprocessed.kind] if raw else judges.methods,
        observer=judges.observer,
        target=tuning.auc,
        n_tune=tuning.cases or at_point(plan.study, swept).cases.test,
        chosen=cell(value),
        trials=tried,
    )


def _reach(target: float, auc_at: Callable[[float], float], start: float, index: int) -> float:
    """d′ is nearly proportional to the amplitude, so interpolate between their logarithms."""
    found: dict[float, float] = {}
    size = abs(start)

    def log_miss(auc: float) -> float:
        return math.log(dprime(min(max(auc, 0.505), 0.9999)) / dprime(target))

    for _ in range(_MOST_TRIALS):
        size = float(f"{size:.4g}")
        if size in found:  # with few cases the AUC moves in steps, and this is the nearest
            return math.copysign(size, start)
        found[size] = auc = auc_at(math.copysign(size, start))
        if abs(auc - target) <= _NEAR_ENOUGH:
            return math.copysign(size, start)
        weak, strong = ([s for s in found if (found[s] > target) == side] for side in (False, True))
        if weak and strong:
            low, high = max(weak), min(strong)
            share = log_miss(found[low]) / (log_miss(found[low]) - log_miss(found[high]))
            size = low * (high / low) ** min(max(share, 0.1), 0.9)
        else:
            size *= min(max(math.exp(-log_miss(auc)), 1 / _LONGEST_STEP), _LONGEST_STEP)
    if weak and strong:
        return math.copysign(min(found, key=lambda size: abs(found[size] - target)), start)
    raise InputError(
        f"amplitudes of size {min(found):g} to {max(found):g} gave AUCs of "
        f"{min(found.values()):.3f} to {max(found.values()):.3f}, and none gave {target:g}. Start "
        "from another amplitude, or choose another observer.",
        key=("tune", index, "auc"),
    )


def _amplitude(study: Study) -> float:
    amplitude = study.lesion.amplitude
    if not isinstance(amplitude, float | int) or amplitude == 0:
        raise InputError(
            "needs a fixed lesion.amplitude to start from, whose sign it keeps. Give one that is "
            "not 0.",
            key=("auc",),
        )
    return amplitude


def _trial(plan: Plan, swept: Values, settings: Values, tuning: Tuning, judges: _Judges) -> Point:
    try:
        study = at_point(at_point(plan.study, swept), settings)
    except InputError as error:
        raise InputError(f"{tuning.key}: {error.message}") from None
    study = study.replace(
        method=[one for one in study.method if one.label in judges.methods],
        display=[one for one in study.display if one.label == judges.display],
        observer=[one for one in study.observer if one.label == judges.observer],
        cases=CaseCounts(train=study.cases.train, test=tuning.cases or study.cases.test),
        readers=1,
        analysis={"ceiling": False},
    )
    point = plan.planner.trial(study)
    return replace(point, simulation=replace(point.simulation, tested=Split.TUNE))


def _judges(tuning: Tuning, study: Study) -> _Judges:
    factors = study.factors()
    role, _, path = tuning.key.partition(".")
    named = {}
    if tuning.auc is None:
        if role not in _TUNABLE:
            message = "only a setting of a method, display or observer can be chosen. Sweep others."
            raise InputError(message, key=("key",))
        labels = factors.get(role, [])
        owners = [label for label in labels if path.startswith(f"{label}.")]
        if not owners and len(labels) != 1:
            remedy = suggest(path.partition(".")[0], labels, plural="names")
            raise InputError(f"must name its {role}, as {role}.NAME.key. {remedy}", key=("key",))
        named[role] = max(owners or labels, key=len)
    for factor, given in (("method", tuning.method), ("observer", tuning.observer)):
        if given is not None and given not in (valid := _listed(named, factor) or factors[factor]):
            remedy = suggest(given, valid, plural="names")
            raise InputError(f"no {factor} of this name can judge it. {remedy}", key=(factor,))
        named |= {factor: given} if given else {}
    reference = study.analysis.reference
    usual = [reference if reference in factors["method"] else factors["method"][0]]
    return _Judges(
        _listed(named, "method") or (usual if tuning.auc else factors["method"]),
        named.get("display") or next(iter(factors.get("display", [])), None),
        _judging_observer(named, study),
    )


def _judging_observer(named: dict[str, str], study: Study) -> str:
    """One of the raw data would give the same AUC whatever a method or a display does."""
    able = [
        one.label
        for one in study.observer
        if named.get("observer", one.label) == one.label
        and not (one.sees_raw_data and named.keys() & {"method", "display"})
    ]
    if not able:
        raise InputError(
            "an observer of the raw data sees no method or display, so it cannot judge one. Let "
            "another observer judge.",
            key=("observer",),
        )
    return able[0]


def _listed(named: dict[str, str], factor: str) -> list[str]:
    return [named[factor]] if factor in named else []


def _repeated(tuning: Tuning, study: Study) -> list[str]:
    if tuning.each is None:
        return list(study.sweep) if tuning.auc is None else []
    if stray := [key for key in tuning.each if key not in study.sweep]:
        remedy = suggest(stray[0], study.sweep, plural="keys") if study.sweep else "Sweep it."
        raise InputError(f"{stray[0]!r} is not swept. {remedy}", key=("each",))
    return tuning.each


def _places(tuning: Tuning, study: Study) -> Iterator[tuple[Values, list[int]]]:
    """Each point of the sweep at which it is tuned, and the numbers of those that it serves."""
    held = {key: values[len(values) // 2] for key, values in study.sweep.items()}
    if dose := swept_as(DOSE, study.sweep):
        held[dose] = study.analysis.dose or max(study.sweep[dose])
    repeated, points = _repeated(tuning, study), combinations(study.sweep)
    for own in combinations({key: study.sweep[key] for key in repeated}):
        served = [i for i, point in enumerate(points) if all(point[k] == own[k] for k in own)]
        yield held | own, served

"""Refusing, before a run, an analysis that its conditions cannot answer."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from iqa.errors import InputError, at_key, suggest
from restoration.denoise.filters import Unprocessed
from studies.definition.analysis import Pair
from studies.definition.study import BaseStudy, Study
from studies.definition.sweep import AMPLITUDE, DOSE, Cell, cell, swept_as
from studies.results.readings import dose_reference, matches, without
from studies.results.wording import listed, spell_value
from studies.scans.definition import ScanStudy

Values = Mapping[str, Sequence[Cell]]


def require_decidable(study: Study) -> None:
    swept = {key: [cell(value) for value in values] for key, values in study.sweep.items()}
    doses = [float(dose) for dose in swept.get(swept_as(DOSE, swept) or "", ())]
    if any(one.key == AMPLITUDE and swept_as(DOSE, one.each or ()) for one in study.tune):
        doses = []
    with at_key("analysis"):
        _require_dose(study, doses, doses, f'Sweep "{DOSE}", with one lesion at all doses')
        _require_margin(study, doses, doses, study.factors())
        _require_amplitudes(study, swept.get(swept_as(AMPLITUDE, swept) or "", ()))
        for index, pair in enumerate(study.analysis.pair):
            with at_key("pair", index):
                _require_known(pair, {**study.factors(), **swept})
                _require_a_reader(pair, study)


def require_decidable_scans(study: ScanStudy, sites: Sequence[str]) -> None:
    factors = study.factors()
    reference = dose_reference(factors, study.analysis.reference).get("scan")
    doses = [scan.dose for scan in study.scan]
    own = [scan.dose for scan in study.scan if reference in (None, scan.name)]
    # Scans are compared only at one dose, and doses only within one scan.
    unmatched = ["scan"] * (len(set(doses)) == len(doses))
    unmatched += ["dose"] * (len(factors["scan"]) == len(doses))
    compared = {factor: names for factor, names in factors.items() if factor not in unmatched}
    with at_key("analysis"):
        _require_dose(study, doses, own, "List scans at several doses")
        _require_margin(study, doses, own, compared)
        _require_amplitudes(study, ())
        for index, pair in enumerate(study.analysis.pair):
            with at_key("pair", index):
                _require_known(pair, {**factors, "dose": sorted(set(doses)), "site": sites})
                _require_scans(pair, study)


def _require_dose(
    study: BaseStudy, doses: Sequence[float], of_reference: Sequence[float], remedy: str
) -> None:
    if (dose := study.analysis.dose) is None:
        return
    factors = study.factors()
    rivals = any(len(factors[key]) > 1 for key in dose_reference(factors, study.analysis.reference))
    lower = study.analysis.margin and min(doses, default=dose) < dose
    if len(set(doses)) < 2:
        message = f"has no effect without several doses. {remedy}, or leave it out."
    elif dose not in of_reference:
        valid = listed(map(spell_value, sorted(set(of_reference))))
        message = f"the reference is not run at {dose:g}. Choose one of its doses: {valid}."
    elif not (rivals or lower or "dose" in study.baselines()):
        message = "has no effect, as there is only the reference. Add a method, or leave it out."
    else:
        return
    raise InputError(message, key=("dose",))


def _require_margin(
    study: BaseStudy, doses: Sequence[float], of_reference: Sequence[float], compared: Values
) -> None:
    analysis = study.analysis
    lower = bool(doses) and min(doses) < (analysis.dose or max(of_reference))
    within = any(len(compared.get(factor, ())) > 1 for factor in study.baselines())
    if analysis.margin and not (analysis.pair or lower or within):
        raise InputError(
            "has no effect, as nothing is compared. Add a method, a lower dose or an "
            "[[analysis.pair]], or leave it out.",
            key=("margin",),
        )


def _require_amplitudes(study: BaseStudy, amplitudes: Sequence[Cell]) -> None:
    if study.analysis.auc is None:
        return
    numbers = [value for value in amplitudes if not isinstance(value, str)]
    of_one_sign = max(sum(value > 0 for value in numbers), sum(value < 0 for value in numbers))
    if len(numbers) < len(amplitudes) or of_one_sign < 2:
        raise InputError(
            f'needs a simulated study that sweeps "{AMPLITUDE}" over plain numbers, at least two '
            "of one sign. Add that, or leave it out.",
            key=("auc",),
        )


def _require_known(pair: Pair, values: Values) -> None:
    for name, side in (("a", pair.a), ("b", pair.b)):
        for key, value in side.items():
            if key not in values:
                remedy = suggest(key, values, plural="keys")
                raise InputError(f"is neither listed nor swept. {remedy}", key=(name, key))
            if value not in values[key]:
                remedy = suggest(str(value), map(str, values[key]), plural="values")
                raise InputError(f"the study does not run {value!r}. {remedy}", key=(name, key))
    if lone := sorted(pair.a.keys() ^ pair.b.keys()):
        raise InputError(f"only one side sets {lone[0]!r}. Set it on both, or on neither.")
    if pair.a == pair.b:
        raise InputError("a and b are the same. Let them differ in at least one value.")


def _require_a_reader(pair: Pair, study: Study) -> None:
    """An observer of the raw data reads no method's images, and looks at no display."""
    raw = {observer.label for observer in study.observer if observer.sees_raw_data}
    for name, side, other in (("a", pair.a, pair.b), ("b", pair.b, pair.a)):
        readers = {side["observer"]} if "observer" in side else set(study.factors()["observer"])
        processed = side.get("method", Unprocessed.kind) != Unprocessed.kind or "display" in side
        has_no_match = other.get("observer") not in raw and (
            study.display or Unprocessed.kind not in study.factors()["method"]
        )
        if readers <= raw and (processed or ("observer" in side and has_no_match)):
            raise InputError(
                "an observer of the raw data is listed only under the method 'none', without a "
                "display. Choose another observer.",
                key=(name,),
            )


def _require_scans(pair: Pair, study: ScanStudy) -> None:
    scans: list[dict[str, Any]] = [{"scan": one.name, "dose": one.dose} for one in study.scan]
    a, b = ({key: side[key] for key in scans[0] if key in side} for side in (pair.a, pair.b))
    sides = ([without(one, side) for one in scans if matches(one, side)] for side in (a, b))
    if not any(first == second for first, second in itertools.product(*sides)):
        there = listed(f"{one.name} at {one.dose:g}" for one in study.scan)
        raise InputError(f"no two scans fit a and b. Choose among {there}.")

"""The table of differences between conditions."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iqa.roc.contrasts import Measured, difference, p_noninferior
from iqa.roc.multiplicity import holm
from studies.definition.analysis import Pair
from studies.results.readings import FEWEST_FOR_A_VERDICT, Reading, Readings, grouped, matches
from studies.results.wording import spell_place, spell_value

ASKED, LOWER_DOSE = "pair", "lower dose"
ACROSS = (ASKED, LOWER_DOSE)
"""The comparisons whose sides may differ in several respects."""
NO_WORSE = "no worse"

_SIGNIFICANCE = 0.05


class _Match(NamedTuple):
    a: Reading
    b: Reading
    compared: str
    to_baseline: bool = False


def compare(readings: Readings) -> pd.DataFrame:
    """A row for each pair that is compared. Any baseline is `b`."""
    margin, found = readings.analysis.margin, matches_of(readings)
    measured = functools.lru_cache(maxsize=64)(readings.measured)
    named = [key for key in readings.reference if key in readings.varying]
    figures = ["delta", "delta_low", "delta_high", "p", "p_adjusted", "verdict"]
    if margin:
        figures += ["margin", "auc_b", "noninferior", "p_noninferior", "p_noninferior_adjusted"]
    rest = ["paired", "to_baseline", "n_test", "point", "point_b"]
    table = pd.DataFrame(
        [_labels(one, named) | _figures(measured(one.a), measured(one.b), margin) for one in found],
        columns=["a", "b", "compared", *readings.keys, *figures, *rest],
    ).astype({"to_baseline": bool})

    enough = table["n_test"] >= FEWEST_FOR_A_VERDICT
    table["p_adjusted"] = _adjusted(table["p"], found)
    differs = enough & (table["p_adjusted"] < _SIGNIFICANCE)
    verdicts = {"better": differs & (table["delta_low"] > 0)}
    if margin:
        table["p_noninferior_adjusted"] = _adjusted(table["p_noninferior"], found)
        table["noninferior"] = enough & (table["p_noninferior_adjusted"] < _SIGNIFICANCE / 2)
        verdicts[NO_WORSE] = table["noninferior"]
    verdicts["worse"] = differs & (table["delta_high"] < 0)
    table["verdict"] = np.select(list(verdicts.values()), list(verdicts), "undecided")
    return table


def matches_of(readings: Readings) -> list[_Match]:
    """The two sides of each row of the table."""
    found = [one for factor in readings.manifest.baselines for one in _within(readings, factor)]
    found += [one for pair in readings.analysis.pair for one in _asked(readings, pair)]
    if readings.analysis.margin:
        seen = {one[:2] for one in found}
        found += [one for one in _at_lower_doses(readings) if one[:2] not in seen]
    return found


def _within(readings: Readings, factor: str) -> Iterator[_Match]:
    baseline = readings.manifest.baselines[factor]
    if factor == "dose" and readings.analysis.dose:
        baseline = spell_value(readings.analysis.dose)
    for group in grouped(readings.all, but=[factor]):
        group.sort(key=lambda one: spell_value(one.place[factor]) != baseline)
        for b, a in itertools.combinations(group, 2):
            yield _Match(a, b, factor, b is group[0])


def _asked(readings: Readings, pair: Pair) -> Iterator[_Match]:
    for group in grouped(readings.all, but=pair.a):
        sides = ([one for one in group if matches(one.place, side)] for side in (pair.a, pair.b))
        yield from (_Match(a, b, ASKED) for a, b in itertools.product(*sides))


def _at_lower_doses(readings: Readings) -> Iterator[_Match]:
    for reference, series in readings.dose_series():
        lower = (one for one in series if readings.dose_of(one) < readings.dose_of(reference))
        yield from (_Match(one, reference, LOWER_DOSE) for one in lower)


def _labels(match: _Match, named: list[str]) -> dict[str, Any]:
    a, b = match.a, match.b
    differing = [key for key in a.place if a.place[key] != b.place[key]]
    names = [
        spell_place({key: side.place[key] for key in (*named, *differing)})
        if match.compared in ACROSS
        else spell_value(side.place[match.compared])
        for side in (a, b)
    ]
    return {
        **dict(zip("ab", names, strict=True)),
        "compared": match.compared,
        **a.place,
        **{key: "" if isinstance(a.place[key], str) else math.nan for key in differing},
        "to_baseline": match.to_baseline,
        "n_test": min(a.n_test, b.n_test),
        "point": a.point,
        "point_b": b.point,
    }


def _figures(a: Measured, b: Measured, margin: float | None) -> dict[str, Any]:
    found = difference(a, b)
    figures = {"delta": found.delta, "delta_low": found.low, "delta_high": found.high, "p": found.p}
    if margin:
        figures |= {
            "margin": margin,
            "auc_b": b.auc.value,
            "p_noninferior": p_noninferior(a, b, margin),
        }
    return figures | {"paired": a.cases == b.cases}


def _adjusted(p_values: "pd.Series[float]", found: list[_Match]) -> list[float]:
    """A comparison that is listed twice is one test."""
    distinct = {one[:2]: p for one, p in zip(found, p_values, strict=True)}
    adjusted = dict(zip(distinct, holm(list(distinct.values())), strict=True))
    return [adjusted[one[:2]] for one in found]

"""The tables of where curves reach a level: the dose that is needed, and the amplitude."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from iqa.roc.contrasts import Measured
from iqa.roc.crossing import Crossing, find_crossing
from studies.definition.sweep import AMPLITUDE, swept_as
from studies.results.readings import FEWEST_FOR_A_VERDICT, Reading, Readings, grouped, without

LESS, MORE, REFERENCE = "less dose", "more dose", "reference"


def dose_table(readings: Readings) -> pd.DataFrame:
    """A row for each condition that was run at several doses, or beside one that was."""
    labels = [key for key in readings.keys if key != readings.dose_key]
    figures = ["dose_ratio", "dose_ratio_low", "dose_ratio_high", "verdict", "note"]
    columns = [*labels, *figures, "reference", "reference_dose", "reference_auc"]
    return pd.DataFrame(_dose_rows(readings), columns=columns)


def threshold_table(readings: Readings) -> pd.DataFrame:
    """A row for each condition, and for each sign of the amplitude."""
    key = swept_as(AMPLITUDE, readings.keys)
    labels = [other for other in readings.keys if other != key]
    columns = [*labels, "lesion", "amplitude", "amplitude_low", "amplitude_high", "note", "auc"]
    auc = readings.analysis.auc
    return pd.DataFrame(_threshold_rows(readings, key, auc) if key and auc else [], columns=columns)


def _dose_rows(readings: Readings) -> Iterator[dict[str, Any]]:
    key = str(readings.dose_key)
    factors = list(readings.reference)
    named = [factor for factor in factors if factor in readings.varying] or factors[:1]
    for reference, series in readings.dose_series():
        level, dose = readings.measured(reference), readings.dose_of(reference)
        if reference in series:
            found, note, verdict = Crossing(1, 1, 1), "", REFERENCE
        else:
            ratios = [readings.dose_of(one) / dose for one in series]
            fewest = min(one.n_test for one in (reference, *series))
            found, note = _solved(readings, ratios, series, level, fewest, "dose")
            verdict = LESS if found.high <= 1 else MORE if found.low >= 1 else "undecided"
        yield without(series[0].place, [key]) | {
            "dose_ratio": found.value,
            "dose_ratio_low": found.low,
            "dose_ratio_high": found.high,
            "verdict": verdict,
            "note": note,
            "reference": " with ".join(readings.reference[factor] for factor in named),
            "reference_dose": dose,
            "reference_auc": level.auc.value,
        }


def _threshold_rows(readings: Readings, key: str, auc: float) -> Iterator[dict[str, Any]]:
    for group in grouped(readings.all, but=[key]):
        group.sort(key=lambda one: abs(float(one.place[key])))
        for lesion, sign in (("bright", 1), ("dark", -1)):
            if not (series := [one for one in group if sign * float(one.place[key]) > 0]):
                continue
            sizes = [abs(float(one.place[key])) for one in series]
            found, note = _solved(readings, sizes, series, auc, series[0].n_test, "contrast")
            low, high = (found.low, found.high)[::sign]
            yield without(series[0].place, [key]) | {
                "lesion": lesion,
                "amplitude": sign * found.value,
                "amplitude_low": sign * low,
                "amplitude_high": sign * high,
                "note": note,
                "auc": auc,
            }


def _solved(
    readings: Readings,
    positions: Sequence[float],
    series: Sequence[Reading],
    level: Measured | float,
    fewest: int,
    noun: str,
) -> tuple[Crossing, str]:
    """The crossing, and why any of its figures is missing."""
    if fewest < FEWEST_FOR_A_VERDICT:
        return Crossing(math.nan, math.nan, math.nan), "too few test cases"
    if isinstance(level, Measured) and level.auc.low <= 0.5:  # any dose equals one that guesses
        return Crossing(math.nan, math.nan, math.nan), "the reference is not shown to beat guessing"
    found = find_crossing(positions, [readings.measured(one) for one in series], level)
    if found.missing:
        return found, {
            "before": f"reached already at the lowest {noun} tried",
            "beyond": f"not reached at the highest {noun} tried",
            "saturated": "an AUC of 1, or of 0.5 or less, allows no estimate",
        }[found.missing]
    ends = [end for end, at in (("lowest", found.low), ("highest", found.high)) if math.isnan(at)]
    return found, f"the interval passes the {' and the '.join(ends)} {noun} tried" if ends else ""

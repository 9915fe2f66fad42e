"""Dose savings, margins and thresholds in words."""

import math
from collections.abc import Callable, Iterator, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

import pandas as pd

from studies.results.comparisons import ACROSS, ASKED, LOWER_DOSE, NO_WORSE
from studies.results.crossings import LESS, MORE, REFERENCE
from studies.results.readings import Readings
from studies.results.wording import counted, listed, signed, spell_place

Row = Mapping[Any, Any]

_MOST_SENTENCES = 6
_VERDICTS = {"better": "better than", NO_WORSE: "no worse than", "worse": "worse than"}


def spell_figures(row: Row, column: str, *, percent: bool = False) -> tuple[str, str]:
    """A crossing and its bounds, either of which may be empty. Bounds are rounded outward."""

    def spell(end: str, rounding: str) -> str:
        if math.isnan(value := row[column + end] * (100 if percent else 1)):
            return ""
        rounded = Context(3, rounding).create_decimal(f"{value:.12g}")
        return f"{float(rounded):g}".replace("-", "−") + " %" * percent

    low, high = spell("_low", ROUND_FLOOR), spell("_high", ROUND_CEILING)
    one_sided = f"over {low}" if low else f"under {high}" if high else ""
    return spell("", ROUND_HALF_EVEN), f"{low} to {high}" if low and high else one_sided


def telling_keys(table: pd.DataFrame, readings: Readings) -> list[str]:
    """The labels in which the rows differ."""
    keys = [key for key in (*readings.keys, "lesion") if key in table]
    return [key for key in keys if table[key].nunique() > 1]


def dose_headline(dose: pd.DataFrame, readings: Readings) -> str:
    if (rivals := dose[dose["verdict"] != REFERENCE]).empty:
        return ""
    by_need: dict[str, list[str]] = {}
    keys = [key for key in telling_keys(dose, readings) if key in readings.reference]
    for names, rows in rivals.groupby(keys, sort=False):
        needs = [
            verdict + f" in {count} of {len(rows)} conditions" * (count < len(rows))
            for verdict in (LESS, MORE)
            if (count := int((rows["verdict"] == verdict).sum()))
        ]
        if needs:
            by_need.setdefault(listed(needs), []).append(" with ".join(map(str, names)))
    clauses = [f"{listed(who)} need{'s' * (len(who) == 1)} {need}" for need, who in by_need.items()]
    target = _reference(rivals.iloc[0].to_dict())
    if not clauses:
        return f"No saving of dose was shown against {target}."
    return f"To equal {target}, {'; '.join(clauses)}."


def decision_details(
    readings: Readings, comparisons: pd.DataFrame, dose: pd.DataFrame, thresholds: pd.DataFrame
) -> Iterator[str]:
    keys = telling_keys(dose, readings)
    rivals = dose[dose["verdict"] != REFERENCE]
    yield from _each(rivals, lambda row: _dose(row, keys, readings), "dose ratio")
    asked = comparisons[comparisons["compared"] == ASKED]
    shared = [key for key in readings.varying if key not in readings.reference]
    yield from _each(asked, lambda row: _pair(row, shared), "pair")
    yield from _lower_doses(comparisons[comparisons["compared"] == LOWER_DOSE], shared)
    labels = telling_keys(thresholds, readings)
    yield from _each(thresholds, lambda row: _threshold(row, labels), "threshold")


def decision_cautions(
    readings: Readings, comparisons: pd.DataFrame, dose: pd.DataFrame
) -> Iterator[str]:
    if margin := readings.analysis.margin:
        yield (
            f"“No worse” rules out a loss of {margin:g} or more in AUC, but not a smaller one. "
            "“Worse” means that a loss is shown, which may or may not pass that margin."
        )
        if (comparisons["auc_b"][comparisons["verdict"] == NO_WORSE] < 0.5 + 2 * margin).any():
            yield (
                "Some conditions are no worse than one whose AUC is within two margins of "
                "guessing, which says little. Use a stronger lesion, or a smaller margin."
            )
    if (dose["verdict"] != REFERENCE).sum() > 1 and dose["verdict"].isin([LESS, MORE]).any():
        yield "The intervals of dose ratios are not adjusted for their number."


def decision_methods(
    readings: Readings, comparisons: pd.DataFrame, dose: pd.DataFrame
) -> Iterator[str]:
    """What the paragraph on methods must add."""
    analysis, rivals = readings.analysis, dose[dose["verdict"] != REFERENCE]
    if not (across := comparisons[comparisons["compared"].isin(ACROSS)]).empty:
        yield (
            f"{counted(len(across), 'further comparison')} of conditions at different settings "
            "joined those that Holm's method adjusted, paired where both sides had the same cases "
            "and otherwise with Welch's degrees of freedom."
        )
    if analysis.margin:
        yield (
            f"Non-inferiority was tested with a margin of {analysis.margin:g} in AUC, one-sided "
            "at 2.5 %, with Holm's adjustment over all comparisons."
        )
    sought = []
    if not rivals.empty:
        target = _reference(rivals.iloc[0].to_dict())
        sought.append(("dose", f"equals {target}"))
    if analysis.auc:
        sought.append(("amplitude", f"reaches an AUC of {analysis.auc:g}"))
    for noun, goal in sought:
        yield (
            f"The {noun} at which a condition {goal} was interpolated linearly in log d′ against "
            f"log {noun}, and never extrapolated. Its 95 % interval spans the {noun}s at which "
            "the difference in d′ was not significant (delta method, with the covariances of AUCs "
            "that share their cases), without adjustment for multiplicity."
        )


def _each(rows: pd.DataFrame, sentence: Callable[[Row], str], noun: str) -> list[str]:
    if len(rows) > _MOST_SENTENCES:
        return [f"The tables give {counted(len(rows), noun)}."]
    return [sentence(row) for row in rows.to_dict("records")]


def _reference(row: Row) -> str:
    name = "no processing" if row["reference"] == "none" else row["reference"]
    return f"{name} at a dose of {row['reference_dose']:g}"


def context(row: Row, keys: list[str]) -> str:
    place = {key: row[key] for key in keys if row[key] != "" and not pd.isna(row[key])}
    return f" ({spell_place(place, bare=())})" if place else ""


def _amount(row: Row, column: str, *, percent: bool = False) -> str:
    value, bounds = spell_figures(row, column, percent=percent)
    if not bounds:
        return f"about {value}, with no bound" if value else ""
    level = "95 % interval" if " to " in bounds else "with 97.5 % confidence"
    return f"{value} ({level} {bounds})" if value else f"{bounds} ({level})"


def _dose(row: Row, keys: list[str], readings: Readings) -> str:
    name = " with ".join(row[key] for key in keys if key in readings.reference)
    name += context(row, [key for key in keys if key not in readings.reference])
    note = f": {row['note']}" if row["note"] else ""
    if not (amount := _amount(row, "dose_ratio", percent=True)):
        return f"The dose that {name} needs is not known{note}."
    verdict = " No saving is shown." * (row["verdict"] == "undecided")
    return f"As a share of the reference's dose, {name} needs {amount}{note}.{verdict}"


def _threshold(row: Row, keys: list[str]) -> str:
    note = f": {row['note']}" if row["note"] else ""
    amount = _amount(row, "amplitude") or "not known"
    return f"The amplitude for an AUC of {row['auc']:g}{context(row, keys)} is {amount}{note}."


def _pair(row: Row, keys: list[str]) -> str:
    verdict = _VERDICTS.get(row["verdict"], "not shown to differ from")
    return (
        f"“{row['a']}” is {verdict} “{row['b']}”{context(row, keys)}: the AUC differs by "
        f"{signed(row['delta'])} (95 % interval {signed(row['delta_low'])} to "
        f"{signed(row['delta_high'])})."
    )


def _lower_doses(rows: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    if rows.empty:
        return
    held = rows[rows["verdict"].isin(["better", NO_WORSE])]
    yield (
        f"At a lower dose than the reference's, {len(held)} of {counted(len(rows), 'condition')} "
        f"{'was' if len(held) == 1 else 'were'} shown to be no worse than it, or better."
    )
    if len(held) <= _MOST_SENTENCES:
        yield from (_pair(row, keys) for row in held.to_dict("records"))

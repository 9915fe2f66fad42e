"""The result of a run in plain words. It claims no more than the intervals allow."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from studies.results.cautions import cautions_on
from studies.results.comparisons import ASKED, NO_WORSE
from studies.results.decision_text import decision_cautions, decision_details, dose_headline
from studies.results.manifest import Condition, Manifest
from studies.results.readings import FEWEST_FOR_A_VERDICT, Readings
from studies.results.tuning import tuning_cautions, tuning_details
from studies.results.wording import listed, p_value, signed


@dataclass(frozen=True)
class Finding:
    headline: str
    details: list[str]
    cautions: list[str]
    coverage: str
    """What the intervals allow for, and what they do not."""

    def __str__(self) -> str:
        details = "\n".join(f"- {detail}" for detail in self.details)
        return "\n\n".join(filter(None, [self.headline, details, *self.cautions, self.coverage]))


def state_finding(
    readings: Readings,
    results: pd.DataFrame,
    comparisons: pd.DataFrame,
    dose: pd.DataFrame,
    thresholds: pd.DataFrame,
) -> Finding:
    manifest = readings.manifest
    against = comparisons[comparisons["to_baseline"]]
    of_observers = against[against["compared"] == "observer"]
    against = against.drop(of_observers.index)
    if against.empty:
        levels = [_level(rows) for _, rows in results.groupby("observer", sort=False)]
        headline, details = (levels[0], []) if len(levels) == 1 else (_overview(results), levels)
    else:
        headline = " ".join(
            _headline(rows) for _, rows in against.groupby(["compared", "b"], sort=False)
        )
        details = [
            _detail(rows, results)
            for _, rows in against.groupby(["compared", "b", "a"], sort=False)
        ]
    details += [
        f"Against {rows['b'].iloc[0]}, the AUC differs by {_change(rows, observer)}."
        for observer, rows in of_observers.groupby("a", sort=False)
    ]
    headline = f"{dose_headline(dose, readings)} {headline}".lstrip()
    details = [*decision_details(readings, comparisons, dose, thresholds), *details]
    details += [*tuning_details(manifest), *_ceiling(manifest)]
    spoken_of = pd.concat([against, of_observers, comparisons[comparisons["compared"] == ASKED]])
    cautions = [
        *cautions_on(readings, results, spoken_of),
        *decision_cautions(readings, comparisons, dose),
        *tuning_cautions(manifest),
        *manifest.notes,
    ]
    return Finding(headline, details, cautions, manifest.coverage)


def _overview(results: pd.DataFrame) -> str:
    spans = results.groupby("observer", sort=False)["auc"].agg(["min", "max"])
    parts = [f"{_span(low, high)} for {observer}" for observer, low, high in spans.itertuples()]
    return f"The lesion is detected with an AUC of {listed(parts)}."


def _span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(f"{auc:.3f}" for auc in (low, high)))


def _level(rows: pd.DataFrame) -> str:
    low, high = rows.iloc[rows["auc"].argmin()], rows.iloc[rows["auc"].argmax()]
    auc = (
        _auc(low)
        if len(rows) == 1
        else f"{_auc(low)} to {_auc(high)}, over its {len(rows)} conditions"
    )
    found = low.get("localised", math.nan) if len(rows) == 1 else math.nan
    marks = (
        ""
        if math.isnan(found)
        else f", and marks {100 * found:.0f} % of lesions in the right place"
    )
    return f"The observer {low['observer']} reaches an AUC of {auc}{marks}."


def _ceiling(manifest: Manifest) -> list[str]:
    aucs = [point.ceiling.auc for point in manifest.points if point.ceiling]
    if len(aucs) < len(manifest.points):
        return []
    return [
        f"The ceiling is an AUC of {_span(min(aucs), max(aucs))}, that of the ideal observer on "
        "the raw test cases. No processing or observer can exceed it but by chance."
    ]


def _auc(row: Any) -> str:
    return f"{row['auc']:.3f} (95 % interval {row['auc_low']:.3f} to {row['auc_high']:.3f})"


def _headline(against: pd.DataFrame) -> str:
    baseline = _named(against, "b")
    by_outcome: dict[str, list[str]] = {}
    too_few = []
    for _, rows in against.groupby("a", sort=False):
        if rows["n_test"].max() < FEWEST_FOR_A_VERDICT:
            too_few.append(_named(rows, "a"))
        else:
            by_outcome.setdefault(_outcome(rows), []).append(_named(rows, "a"))
    sentences = [_verdicts(baseline, by_outcome)] if by_outcome else []
    if too_few:
        sentences.append(
            f"There are too few test cases to compare {listed(too_few)} with {baseline}."
        )
    return " ".join(sentences)


def _verdicts(baseline: str, by_outcome: dict[str, list[str]]) -> str:
    undecided = by_outcome.pop("", [])
    if not by_outcome:
        return (
            f"Compared with {baseline}, no difference in how well the lesion is detected was "
            f"found for {listed(undecided)}."
        )
    clauses = [
        f"{listed(methods)} made the lesion {outcome}" for outcome, methods in by_outcome.items()
    ]
    rest = f" No difference was found for {listed(undecided)}." if undecided else ""
    return f"Compared with {baseline}, {'; '.join(clauses)}.{rest}"


def _named(rows: pd.DataFrame, side: str) -> str:
    compared, name = rows["compared"].iloc[0], str(rows[side].iloc[0])
    if (compared, name, side) == ("method", "none", "b"):
        return "no processing"
    return f"a dose of {name}" if compared == "dose" else name


def _outcome(rows: pd.DataFrame) -> str:
    """How one method fared, and where, if not everywhere. Empty if nothing was decided."""
    parts = []
    for verdict, change in (("better", "easier"), (NO_WORSE, "no harder"), ("worse", "harder")):
        decided = rows[rows["verdict"] == verdict]
        if not decided.empty:
            margin = f" (within {rows['margin'].iloc[0]:g} of AUC)" if verdict == NO_WORSE else ""
            parts.append(f"{change} to detect{margin}{_where(decided, rows)}")
    return " and ".join(parts)


def _where(some: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Which comparisons these are: by one setting, if that tells them from the rest."""
    if len(some) == len(rows):
        return ""
    for key in rows.loc[:, "method":"delta"].columns[:-1]:
        values = some[key].unique()
        if len(values) <= 3 and rows[key].isin(values).sum() == len(some):
            names = listed(value if isinstance(value, str) else f"{value:g}" for value in values)
            if key in Condition._fields:
                return f" for the {key}{'s' * (len(values) > 1)} {names}"
            return f" at {key} = {names}"
    return f" in {len(some)} of {len(rows)} conditions"


def _detail(rows: pd.DataFrame, results: pd.DataFrame) -> str:
    changes = [_change(own, observer) for observer, own in rows.groupby("observer", sort=False)]
    fidelity = ""
    if rows["compared"].iloc[0] == "method":
        psnr = results[results["n_train"] > 0].groupby(["method", "point"])["psnr"].first()
        gains = [
            a - b for a, b in zip(psnr[rows["a"].iloc[0]], psnr[rows["b"].iloc[0]], strict=True)
        ]
        if all(map(math.isfinite, gains)):
            low, high = signed(min(gains), 1), signed(max(gains), 1)
            fidelity = f"the PSNR by {low if low == high else f'{low} to {high}'} dB, and "
    return f"{_named(rows, 'a')} changed {fidelity}the AUC by {listed(changes, comma=';')}."


def _change(rows: pd.DataFrame, observer: Any) -> str:
    if len(rows) == 1:
        row = rows.iloc[0]
        p = p_value(row["p_adjusted"])
        return (
            f"{signed(row['delta'])} for {observer} (95 % interval {signed(row['delta_low'])} to "
            f"{signed(row['delta_high'])}, adjusted p {'< ' + p[1:] if '<' in p else '= ' + p}"
            + f"; {row['verdict']}" * ("margin" in row)
            + ")"
        )
    verdicts = [f"{count} {verdict}" for verdict, count in rows["verdict"].value_counts().items()]
    return (
        f"{signed(rows['delta'].min())} to {signed(rows['delta'].max())} for {observer} "
        f"({', '.join(verdicts)})"
    )

"""A reader study's results, and a study's size, as people read them."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from iqa.roc.analysis import Measure, RatingAnalysis
from studies.results.tables import Table
from studies.results.wording import counted, p_value, signed

if TYPE_CHECKING:
    from studies.running.sizing import Sizing

_VARIANCES = {
    "jackknife": "jackknife",
    "delong": "DeLong",
    "unbiased": "unbiased",
    "gallas": "Gallas's one-shot variance",
    "gallas-mle": "Gallas's one-shot variance, by maximum likelihood",
}


def describe_analysis(analysis: RatingAnalysis) -> Iterator[str]:
    """What was analysed, and how."""
    ratings, settings = analysis.ratings, analysis.settings
    cases = f"{(~ratings.truth).sum():,} absent and {ratings.truth.sum():,} present cases"
    if ratings.patients is not None:
        cases += f" of {ratings.patients.max() + 1:,} patients"
    yield (
        f"Design: {ratings.design}. {counted(len(ratings.treatments), 'treatment')}, "
        f"{counted(len(ratings.readers), 'reader')}, {cases}, {ratings.seen.sum():,} ratings."
    )
    method = _VARIANCES[settings["variance"]]
    units = "cases" if ratings.patients is None else "patients"
    if len(ratings.readers) == 1:
        yield f"Method: {method} variance. Intervals cover other {units}, not other readers."
    else:
        if not settings["variance"].startswith("gallas"):
            method = f"Obuchowski-Rockette-Hillis with {method} covariances"
        covered = {
            None: f"other readers and other {units}",
            "readers": f"other {units}, for these readers only",
            "cases": "other readers, for these cases only",
        }[settings["fixed"]]
        yield f"Method: {method}. Intervals cover {covered}."
    yield from ratings.notes


def state_findings(analysis: RatingAnalysis) -> Iterator[str]:
    """What the comparisons of AUCs show, and what they do not."""
    settings, anova = analysis.settings, analysis.anova
    if anova and anova.df1 > 1:
        yield (
            f"All treatments at once: F({anova.df1}, {_number(anova.df2, 1)}) = {anova.f:.2f}, "
            f"p {'' if anova.p < 0.001 else '= '}{p_value(anova.p)}."
        )
    pairs = analysis.comparisons.dropna(subset="p")
    decided = pairs[pairs["p_adjusted"] < 1 - settings["level"]]
    for a, b, delta in zip(decided["a"], decided["b"], decided["delta"], strict=True):
        yield f"{a if delta > 0 else b!r} has a higher AUC than {b if delta > 0 else a!r}."
    if decided.empty and not pairs.empty:
        yield "No difference in AUC was shown. That does not show that there is none."
    if (margin := settings["margin"]) is not None:
        for a, b, shown in zip(pairs["a"], pairs["b"], pairs["noninferior"], strict=True):
            verdict = "is" if shown else "was not shown to be"
            yield f"{a!r} {verdict} no worse than {b!r}, within a margin of {margin:g}."
    if (analysis.treatments["auc"] < 0.5).any():
        yield "An AUC is under 0.5. A higher rating counts as present, and nothing is flipped."


def analysis_tables(analysis: RatingAnalysis) -> Iterator[Table]:
    interval = f"{100 * analysis.settings['level']:g} % interval"
    for column, measure in analysis.measures.items():
        name = "AUC" if column == "auc" else column
        at = "" if column == "auc" else f", with {analysis.settings['cutoff']:g} or more as present"
        for title, rows, labels in (
            (f"Each reader's {name}{at}", measure.readers, ["treatment", "reader"]),
            (f"Each treatment's {name}{at}", measure.treatments, ["name"]),
        ):
            if rows is measure.treatments or len(analysis.ratings.readers) > 1:
                figures = _with_interval(rows, column, [name, interval], lambda x: f"{x:.4f}")
                yield Table(title, _labels(rows, labels), figures)
        if not measure.comparisons.empty:
            yield _differences(measure, name, interval)


def sizing_table(sizing: "Sizing") -> Table:
    sizes, settings = sizing.sizes, sizing.settings
    aim = f"a difference in AUC of {settings['difference']:g}"
    if settings["margin"] is not None:
        aim = f"that a is no worse than b within {settings['margin']:g}, given {aim}"
    title = (
        f"Cases needed to show {aim}, with {100 * settings['power']:g} % power and a "
        f"{100 * settings['level']:g} % interval"
    )
    titles = {"readers": "readers", "n_absent": "absent cases", "n_present": "present cases"}
    figures = {
        title: ["–" if pd.isna(count) else f"{count:,}" for count in sizes[column]]
        for column, title in titles.items()
    }
    figures["power"] = [_number(power, 3) for power in sizes["power"]]
    shared = sizes.columns.drop(["a", "b", *titles, "power"])
    labels = ["a", "b", *(str(column) for column in shared if sizes[column].nunique() > 1)]
    return Table(title, _labels(sizes, labels), figures)


def _differences(measure: Measure, name: str, interval: str) -> Table:
    rows = measure.comparisons
    figures = _with_interval(rows, "delta", ["a − b", interval], lambda delta: signed(delta, 4))
    titles = {"p": "p", "p_noninferior": "p, no worse"}
    for column, title in (titles | ({"p_adjusted": "Holm p"} if len(rows) > 1 else {})).items():
        if column in rows:
            figures[title] = ["–" if math.isnan(p) else p_value(p) for p in rows[column]]
    return Table(f"Differences in {name}", _labels(rows, ["a", "b"]), figures)


def _with_interval(
    rows: pd.DataFrame, column: str, titles: list[str], written: Callable[[float], str]
) -> dict[str, list[str]]:
    spans = [
        "none: negative variance" if math.isnan(low) else f"{written(low)} to {written(high)}"
        for low, high in zip(rows[f"{column}_low"], rows[f"{column}_high"], strict=True)
    ]
    return dict(zip(titles, [list(map(written, rows[column])), spans], strict=True))


def _labels(rows: pd.DataFrame, columns: list[str]) -> dict[str, list[str]]:
    return {"treatment" if c == "name" else c: list(map(str, rows[c])) for c in columns}


def _number(value: float, digits: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{digits}f}".replace("inf", "∞")

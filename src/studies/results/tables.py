"""The tables as people read them, in the terminal and on the page."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from studies.results.crossings import REFERENCE
from studies.results.decision_text import spell_figures, telling_keys
from studies.results.run import Run
from studies.results.scores import PLACE_PREFIX
from studies.results.wording import p_value, signed

_TELLING_BIAS = 0.25  # of the RMS error


@dataclass(frozen=True)
class Table:
    title: str
    labels: dict[str, list[str]]
    figures: dict[str, list[str]]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.labels.values(), *self.figures.values(), strict=True))


def readable_tables(run: Run) -> list[Table]:
    labels = [*run.swept, "observer", "method", *["display"] * bool(run.manifest.displays)]
    tables = [*_crossing_tables(run), _results_table(run.results, labels)]
    if further := _further_figures(run):
        rows = run.results[run.results[list(further.values())].notna().any(axis=1)]
        figures = {title: _with_any_interval(rows, column) for title, column in further.items()}
        tables.append(Table("Further measures", _labels(rows, labels), figures))
    if not run.comparisons.empty:
        tables.append(_differences_table(run.comparisons, labels, run.readings.analysis.margin))
    return tables


def _results_table(results: pd.DataFrame, labels: list[str]) -> Table:
    figures = {
        "AUC": _fixed(results["auc"], 3),
        "95 % interval": _span(_fixed(results["auc_low"], 3), _fixed(results["auc_high"], 3)),
        "d′": _fixed(results["dprime"], 2),
    }
    if results["psnr"].notna().any():
        figures |= {"PSNR (dB)": _fixed(results["psnr"], 1), "SSIM": _fixed(results["ssim"], 3)}
    if (results["bias"].abs() > _TELLING_BIAS * results["rmse"]).any():
        figures["Bias"] = [f"{bias:+.3g}".replace("-", "−") for bias in results["bias"]]
    if "conforms" in results:
        figures["Conforms"] = list(results["conforms"].map({True: "yes", False: "no"}).fillna(""))
    return Table("Results", _labels(results, labels), figures)


def _differences_table(rows: pd.DataFrame, labels: list[str], margin: float | None) -> Table:
    delta, low, high = (list(map(signed, rows[f"delta{end}"])) for end in ("", "_low", "_high"))
    figures = {
        "a − b": delta,
        "95 % interval": _span(low, high),
        "Holm p": list(map(p_value, rows["p_adjusted"])),
    }
    if margin:
        figures[f"Holm p, margin {margin:g}"] = list(map(p_value, rows["p_noninferior_adjusted"]))
    figures["a is"] = list(rows["verdict"])
    names = _labels(rows, [*labels, "a", "b"])
    title = "Paired differences in AUC" if rows["paired"].all() else "Differences in AUC"
    return Table(title, {name: cells for name, cells in names.items() if any(cells)}, figures)


def _crossing_tables(run: Run) -> Iterator[Table]:
    rivals = run.dose[run.dose["verdict"] != REFERENCE]
    if not rivals.empty:
        reference, dose = rivals.iloc[0][["reference", "reference_dose"]]
        yield Table(
            f"Dose needed to equal {reference} at a dose of {dose:g}",
            _labels(rivals, telling_keys(run.dose, run.readings)),
            _crossings(rivals, "dose_ratio", "Share of that dose", Needs=list(rivals["verdict"])),
        )
    if not run.thresholds.empty:
        yield Table(
            f"Amplitude needed for an AUC of {run.readings.analysis.auc:g}",
            _labels(run.thresholds, telling_keys(run.thresholds, run.readings) or ["observer"]),
            _crossings(run.thresholds, "amplitude", "Amplitude"),
        )


def _crossings(
    rows: pd.DataFrame, column: str, title: str, **more: list[str]
) -> dict[str, list[str]]:
    percent = column == "dose_ratio"
    cells = [spell_figures(row, column, percent=percent) for row in rows.to_dict("records")]
    values, bounds = map(list, zip(*cells, strict=True))
    notes = {"Note": list(rows["note"])} if any(rows["note"]) else {}
    return {title: values, "95 % interval": bounds, **more, **notes}


def _further_figures(run: Run) -> dict[str, str]:
    """The columns that only some studies have, by their titles."""
    titles = {
        f"{run.manifest.alternatives}-AFC correct": "pc",
        "Exact AUC, ideally trained": "exact_auc",
        "Exact d′": "exact_dprime",
        "LROC area": "lroc",
        "Share found": "localised",
    }
    for column in run.results.columns:
        if column.endswith("_rmse") and not column.startswith(PLACE_PREFIX):
            titles[f"RMS error of {column.removesuffix('_rmse')}"] = column
    return {title: column for title, column in titles.items() if column in run.results}


def _with_any_interval(rows: pd.DataFrame, column: str) -> list[str]:
    cells = (
        [f"{value:.3g}" for value in rows[column]]
        if column.endswith("_rmse")
        else _fixed(rows[column], 3)
    )
    if f"{column}_low" in rows:
        spans = _span(_fixed(rows[f"{column}_low"], 3), _fixed(rows[f"{column}_high"], 3))
        cells = [f"{cell} ({span})" for cell, span in zip(cells, spans, strict=True)]
    return [
        "" if missing else cell for cell, missing in zip(cells, rows[column].isna(), strict=True)
    ]


def _labels(table: pd.DataFrame, columns: list[str]) -> dict[str, list[str]]:
    return {
        column: [
            value if isinstance(value, str) else f"{value:.10g}".replace("nan", "")
            for value in table[column]
        ]
        for column in columns
    }


def _fixed(values: "pd.Series[float]", digits: int) -> list[str]:
    return [f"{value:.{digits}f}".replace("-", "−").replace("inf", "∞") for value in values]


def _span(lows: list[str], highs: list[str]) -> list[str]:
    return [f"{low} to {high}" for low, high in zip(lows, highs, strict=True)]

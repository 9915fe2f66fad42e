"""The plots of decisions: dose ratios, thresholds, and comparisons across a sweep."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from iqa.roc.crossing import interpolated
from studies.definition.sweep import AMPLITUDE, swept_as
from studies.report.plots import DASHED, difference_plot, swept_axis
from studies.report.section import Section
from studies.report.style import GUIDE, Palette, add_legend, palette_for, panel
from studies.results.comparisons import ACROSS
from studies.results.crossings import REFERENCE
from studies.results.decision_text import context, telling_keys
from studies.results.run import Run
from studies.results.wording import spell_place

_MOST_PLOTS, _MOST_ROWS = 12, 24
_SIZES = ("lesion.sigma", "lesion.diameter")
_ENDS = ("", "_low", "_high")
_MARKS = (
    "Diamonds mark the crossings, with their 95 % intervals; an arrowhead is a bound whose other "
    "end lies outside the range."
)


def decision_sections(run: Run) -> Iterator[Section]:
    if (run.dose["verdict"] != REFERENCE).any():
        yield _dose(run)
    if not run.thresholds.empty:
        yield from _thresholds(run)
    if not (across := run.comparisons[run.comparisons["compared"].isin(ACROSS)]).empty:
        yield _across(run, across)


def _dose(run: Run) -> Section:
    readings, table = run.readings, run.dose
    series = [key for key in telling_keys(table, readings) if key in readings.reference]
    at = {f"at{end}": table[f"dose_ratio{end}"] * table["reference_dose"] for end in _ENDS}
    panels, palette = _panels(run, table.assign(**at, level=table["reference_auc"]), series)
    panels = [(title, rows) for title, rows in panels if len(rows) > 1]
    figures = [
        _crossing_plot(title, run, rows, str(readings.dose_key), palette, "level sought")
        for title, rows in panels[:_MOST_PLOTS]
    ]
    caption = f"Where each curve reaches the AUC that the reference has at its dose. {_MARKS}"
    return Section("dose", "Dose for equal detectability", caption + _cut(panels), figures)


def _thresholds(run: Run) -> Iterator[Section]:
    table, auc = run.thresholds, run.readings.analysis.auc
    dark = table["lesion"] == "dark"
    table = table.assign(
        at=table["amplitude"].abs(),
        at_low=table["amplitude_low"].mask(dark, -table["amplitude_high"]),
        at_high=table["amplitude_high"].mask(dark, -table["amplitude_low"]),
        level=auc,
    )
    keys = telling_keys(table, run.readings)
    series = [key for key in keys if key in ("method", "display")]
    if size := next(filter(None, (swept_as(setting, keys) for setting in _SIZES)), None):
        panels, palette = _panels(run, table, series, along=size)
        figures = [_detail_plot(title, rows, size, palette) for title, rows in panels[:_MOST_PLOTS]]
        caption = (
            f"The contrast that a lesion of each size needs for an AUC of {auc:g}: lower is "
            "better. Bars are 95 % intervals; an arrowhead is a one-sided bound."
        )
        yield Section("detail", "Contrast-detail curves", caption + _cut(panels), figures)
    panels, palette = _panels(run, table, series)
    key = str(swept_as(AMPLITUDE, run.swept))
    figures = [
        _crossing_plot(title, run, rows, key, palette, f"AUC of {auc:g}")
        for title, rows in panels[:_MOST_PLOTS]
    ]
    caption = f"Where each curve reaches an AUC of {auc:g}. {_MARKS}{_cut(panels)}"
    yield Section("thresholds", "Threshold contrast", caption, figures)


def _across(run: Run, pairs: pd.DataFrame) -> Section:
    span = [pairs["delta_low"].min(), pairs["delta_high"].max()]
    shared = [key for key in run.readings.varying if key not in run.readings.reference]
    titles = [f"Against {row['b']}{context(row, shared)}" for row in pairs.to_dict("records")]
    pairs = pairs.assign(title=titles, label=pairs["a"], series="")
    panels = [
        (str(title), rows.iloc[start : start + _MOST_ROWS])
        for title, rows in pairs.groupby("title", sort=False)
        for start in range(0, len(rows), _MOST_ROWS)
    ]
    palette = palette_for([""])
    figures = [difference_plot(title, rows, palette, span) for title, rows in panels[:_MOST_PLOTS]]
    caption = "With 95 % intervals. Only verdicts are adjusted for the number of comparisons."
    return Section("pairs", "Comparisons across settings", caption + _cut(panels), figures)


def _panels(
    run: Run, table: pd.DataFrame, series: list[str], *, along: str | None = None
) -> tuple[list[tuple[str, pd.DataFrame]], Palette]:
    """The rows of each plot under its title, and the colours of their series."""
    series = series or ["observer"]
    table = table.assign(series=[", ".join(names) for names in table[series].to_numpy()])
    held = [key for key in telling_keys(table, run.readings) if key not in (*series, along)]
    title = f"Observer {table['observer'].iloc[0]}" if series != ["observer"] else "Observers"
    return _titled(table, held, title), palette_for(list(table["series"].unique()))


def _titled(table: pd.DataFrame, keys: list[str], otherwise: str) -> list[tuple[str, pd.DataFrame]]:
    if not keys:
        return [(otherwise, table)]
    # A swept key keeps the spelling that it has in the study file.
    named = {key: key.capitalize() if key == keys[0] and "." not in key else key for key in keys}
    return [
        (spell_place({name: rows[key].iloc[0] for key, name in named.items()}, bare=()), rows)
        for _, rows in table.groupby(keys, sort=False)
    ]


def _cut(panels: Sequence[object]) -> str:
    return f" These are the first {_MOST_PLOTS} of {len(panels)}." * (len(panels) > _MOST_PLOTS)


def _crossing_plot(
    title: str, run: Run, rows: pd.DataFrame, key: str, palette: Palette, dashed: str
) -> Figure:
    figure, axes = panel(title, height=3.4)
    level, sign = rows["level"].iloc[0], -1 if rows.iloc[0].get("lesion") == "dark" else 1
    axes.axhline(level, **DASHED)
    results = run.results.assign(at=sign * run.results[key].astype(float)).sort_values("at")
    results = results[results["at"] > 0]
    labels, ticks = [other for other in run.readings.keys if other != key], set()
    for row in rows.to_dict("records"):
        own = results[np.all([results[label] == row[label] for label in labels], axis=0)]
        colour = palette[row["series"]]
        ticks |= set(own["at"])
        axes.plot(*interpolated(list(own["at"]), list(own["auc"])), color=colour)
        axes.vlines(own["at"], own["auc_low"], own["auc_high"], color=colour, alpha=0.5)
        axes.plot(own["at"], own["auc"], "o", color=colour, markersize=4)
        at, low, high = (row[f"at{end}"] for end in _ENDS)
        known = [value for value in (low, at, high) if not math.isnan(value)]
        axes.plot(known, [level] * len(known), color=colour, linewidth=4, alpha=0.6)
        axes.plot(at, level, "D", color=colour, markeredgecolor="white", markersize=7, zorder=4)
        if math.isnan(low) != math.isnan(high):
            bound, marker = (high, "<") if math.isnan(low) else (low, ">")
            axes.plot(bound, level, marker, color=colour, markersize=8, zorder=3)
    axes.set_xscale("log")
    axes.minorticks_off()
    shown = sorted(ticks)[:: math.ceil(len(ticks) / 8)]
    axes.set_xticks(shown, [f"{sign * tick:g}" for tick in shown])
    axes.set(xlabel=key, ylabel="AUC")
    add_legend(figure, {series: palette[series] for series in rows["series"]}, dashed=dashed)
    return figure


def _detail_plot(title: str, rows: pd.DataFrame, size: str, palette: Palette) -> Figure:
    figure, axes = panel(title, height=3.6)
    places = swept_axis(axes, list(dict.fromkeys(rows[size])))
    rows = rows.assign(place=[places[value] for value in rows[size]]).sort_values("place")
    names = {series: colour for series, colour in palette.items() if series in set(rows["series"])}
    for series, colour in names.items():
        own = rows[rows["series"] == series]
        axes.plot(own["place"], own["at"], "o-", color=colour, markersize=4)
        low, high = own["at_low"], own["at_high"]
        axes.vlines(own["place"], low.fillna(own["at"]), high.fillna(own["at"]), color=colour)
        axes.plot(own["place"], low.where(high.isna()), "^", color=colour)
        axes.plot(own["place"], high.where(low.isna()), "v", color=colour)
    if rows[["at", "at_low", "at_high"]].notna().any(axis=None):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.minorticks_off()
    else:
        axes.text(
            0.5, 0.5, "No threshold found", color=GUIDE, ha="center", transform=axes.transAxes
        )
    axes.set(xlabel=size, ylabel="Threshold contrast, |amplitude|")
    add_legend(figure, names)
    return figure

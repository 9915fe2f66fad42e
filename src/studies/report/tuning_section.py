"""The values that tuning tried, by detectability and by PSNR."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from studies.definition.sweep import spell_point
from studies.report.plots import swept_axis
from studies.report.section import Section
from studies.report.style import GUIDE, add_legend, palette_for, panel
from studies.results.manifest import TuningRecord
from studies.results.run import Run

_MOST_PLOTS = 8


def tuning_sections(run: Run) -> Iterator[Section]:
    figures = [
        _tuning_plot(record, run.tuning[run.tuning["tuning"] == index])
        for index, record in enumerate(run.manifest.tunings[:_MOST_PLOTS])
    ]
    if figures:
        caption = (
            "Each value was tried on the same tuning cases, which share nothing with the test "
            "cases. Rings mark the value chosen and that of the best PSNR. Bands are 95 % "
            "intervals; the differences between values are surer than they suggest."
        )
        yield Section("tuning", "Tuning", caption, figures)


def _tuning_plot(record: TuningRecord, rows: pd.DataFrame) -> Figure:
    where = f", at {spell_point(record.values)}" if record.values else ""
    figure, axes = panel(f"Observer {record.observer}{where}", height=3.4)
    if record.target is None:
        rows = rows.assign(place=rows["value"].map(swept_axis(axes, list(rows["value"]))))
    else:
        rows = rows.assign(place=rows["value"].astype(float))
        axes.axhline(record.target, color=GUIDE, linestyle="--", linewidth=1.2)
    rows = rows.sort_values("place")
    palette = palette_for(["AUC", "PSNR"][: 1 + rows["best_psnr"].any()])
    axes.fill_between(rows["place"], rows["auc_low"], rows["auc_high"], alpha=0.15, linewidth=0)
    axes.set(xlabel=record.key, ylabel="AUC")
    curves = [(axes, "AUC", "chosen")]
    if "PSNR" in palette:
        curves.append((axes.twinx(), "PSNR", "best_psnr"))
        curves[1][0].set_ylabel("PSNR (dB)")
        curves[1][0].grid(visible=False)
    for own, name, flag in curves:
        own.plot(rows["place"], rows[name.lower()], "o-", color=palette[name])
        best = rows[rows[flag]]
        own.plot(best["place"], best[name.lower()], "o", ms=13, mfc="none", color=palette[name])
    add_legend(figure, palette, dashed="target" if record.target else None)
    return figure

"""Plots of one observer's results. A method has one colour in all of them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iqa.checks import Flags, Floats
from studies.report.style import GUIDE, Colour, Palette, add_legend, panel, wrapped

_ROC_POINTS = 400


def auc_plot(title: str, rows: pd.DataFrame, palette: Palette, span: Sequence[float]) -> Figure:
    colours = [palette[method] for method in rows["method"]]
    figure, axes = _interval_plot(title, rows, "auc", list(rows["method"]), colours, span)
    axes.set_xlabel("AUC")
    return figure


def difference_plot(
    title: str, rows: pd.DataFrame, palette: Palette, span: Sequence[float]
) -> Figure:
    labels = [f"{a} − {b}" for a, b in zip(rows["a"], rows["b"], strict=True)]
    colours = [palette[method] for method in rows["a"]]
    figure, axes = _interval_plot(title, rows, "delta", labels, colours, [*span, 0])
    axes.axvline(0, color=GUIDE, linewidth=1, zorder=1)
    axes.set_xlabel("Difference in AUC")
    return figure


def _interval_plot(
    title: str,
    rows: pd.DataFrame,
    column: str,
    labels: Sequence[str],
    colours: Sequence[Colour],
    span: Sequence[float],
) -> tuple[Figure, Axes]:
    labels = [wrapped(label, 22) for label in labels]
    row_height = 0.2 + 0.15 * max(label.count("\n") + 1 for label in labels)
    figure, axes = panel(title, height=1.0 + row_height * len(rows))
    places = np.arange(len(rows))
    axes.hlines(places, rows[f"{column}_low"], rows[f"{column}_high"], colours, linewidth=2)
    sns.scatterplot(x=rows[column].to_numpy(), y=places, c=colours, s=60, zorder=3, ax=axes)
    margin = 0.08 * (max(span) - min(span)) or 0.01
    axes.set(xlim=(min(span) - margin, max(span) + margin), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(places, labels)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(visible=False, axis="y")
    return figure, axes


def roc_plot(title: str, truth: Flags, scores: Mapping[str, Floats], palette: Palette) -> Figure:
    from sklearn.metrics import roc_curve

    figure, axes = panel(title, height=4.4)
    axes.plot([0, 1], [0, 1], color=GUIDE, linewidth=0.8, linestyle=":")
    # Each curve is thinner than the one before, so that curves which coincide all show.
    widths = np.linspace(2.4, 1, len(scores))
    for (method, values), width in zip(scores.items(), widths, strict=True):
        false, true, _ = roc_curve(truth, values)
        kept = np.unique(np.searchsorted(false + true, np.linspace(0, 2, _ROC_POINTS)))
        look = {"color": palette[method], "linewidth": width}
        sns.lineplot(x=false[kept], y=true[kept], estimator=None, sort=False, ax=axes, **look)
    axes.set(xlabel="False-positive rate", ylabel="True-positive rate", aspect="equal")
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    add_legend(figure, {method: palette[method] for method in scores})
    return figure


def psnr_plot(title: str, rows: pd.DataFrame, palette: Palette) -> Figure:
    figure, axes = panel(title, height=3.4)
    rows = rows[np.isfinite(rows["psnr"])]
    for method, own in rows.groupby("method", sort=False):
        colour = palette[str(method)]
        axes.vlines(own["psnr"], own["auc_low"], own["auc_high"], color=colour, linewidth=1.5)
        sns.scatterplot(own, x="psnr", y="auc", color=colour, s=60, zorder=3, ax=axes)
    axes.set(xlabel="PSNR (dB)", ylabel="AUC")
    axes.margins(0.12)
    add_legend(figure, palette)
    return figure


def sweep_plot(title: str, rows: pd.DataFrame, key: str, palette: Palette) -> Figure:
    """AUCs, or differences if the rows are comparisons, against one swept setting."""
    by, column = ("method", "auc") if "auc" in rows else ("a", "delta")
    figure, axes = panel(title, height=3.4)
    values = list(dict.fromkeys(rows[key]))
    places = _swept_axis(axes, values)
    for method, own in rows.groupby(by, sort=False):
        own = own.assign(place=[places[value] for value in own[key]]).sort_values("place")
        colour, bounds = palette[str(method)], (own[f"{column}_low"], own[f"{column}_high"])
        axes.fill_between(own["place"], *bounds, color=colour, alpha=0.15, linewidth=0)
        sns.lineplot(own, x="place", y=column, color=colour, marker="o", estimator=None, ax=axes)
    if column == "delta":
        axes.axhline(0, color=GUIDE, linewidth=1, zorder=1)
    axes.set(xlabel=key, ylabel="AUC" if column == "auc" else "Difference in AUC")
    add_legend(figure, {method: palette[method] for method in rows[by]})
    return figure


def _swept_axis(axes: Axes, values: Sequence[float | str]) -> dict[float | str, float]:
    """Numbers stand at their value, on a log scale if they double; anything else in its order."""
    try:
        places = [float(str(value).removesuffix("mm")) for value in values]
        mixes_units = len({isinstance(value, str) for value in values}) > 1
    except ValueError:
        places, mixes_units = [], True
    if mixes_units:
        places = list(range(len(values)))
    elif len(places) > 2 and min(places) > 0 and min(np.diff(np.log(sorted(places)))) > 0.6:
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(values) <= 8 or mixes_units:
        labels = [
            wrapped(v, 56 // len(values) + 4) if isinstance(v, str) else f"{v:g}" for v in values
        ]
        axes.set_xticks(places, labels)
    return dict(zip(values, places, strict=True))

"""The plots. Rows of results have a `series`, which has one colour in all of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iqa.checks import Flags, Floats
from studies.report.style import GUIDE, Colour, Palette, add_legend, panel, wrapped

_ROC_POINTS = 400
_MOST_DOTS = 600
DASHED: dict[str, Any] = {"color": GUIDE, "linestyle": "--", "linewidth": 1.2, "zorder": 1}


def auc_plot(title: str, rows: pd.DataFrame, palette: Palette, span: Sequence[float]) -> Figure:
    colours = [palette[series] for series in rows["series"]]
    ceiling = list(rows["ceiling"].dropna()[:1])
    figure, axes = _interval_plot(
        title, rows, "auc", list(rows["series"]), colours, [*span, *ceiling]
    )
    for auc in ceiling:
        axes.axvline(auc, **DASHED)
        axes.secondary_xaxis("top").set_xticks([auc], ["ceiling"], color=GUIDE)
        figure.set_figheight(figure.get_figheight() + 0.2)
    axes.set_xlabel("AUC")
    return figure


def difference_plot(
    title: str, rows: pd.DataFrame, palette: Palette, span: Sequence[float]
) -> Figure:
    labels = list(rows["label"])
    colours = [palette[series] for series in rows["series"]]
    losses = [-margin for margin in rows.get("margin", pd.Series())[:1]]
    figure, axes = _interval_plot(title, rows, "delta", labels, colours, [*span, 0, *losses])
    for loss in losses:
        axes.axvline(loss, **DASHED)
        axes.secondary_xaxis("top").set_xticks([loss], ["margin"], color=GUIDE)
        verdicts = axes.secondary_yaxis("right")
        verdicts.set_yticks(range(len(rows)), list(rows["verdict"]), color=GUIDE)
        figure.set_figheight(figure.get_figheight() + 0.2)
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


def roc_plot(
    title: str,
    scores: Mapping[str, tuple[Flags, Floats]],
    palette: Palette,
    *,
    localised: bool = False,
) -> Figure:
    """From each series' truth and readers' scores. Localised ones rank missed lesions last."""
    figure, axes = panel(title, height=4.4)
    if not localised:
        axes.plot([0, 1], [0, 1], color=GUIDE, linewidth=0.8, linestyle=":")
    # Each curve is thinner than the one before, so that curves which coincide all show.
    widths = np.linspace(2.4, 1, len(scores))
    for (series, (truth, readers)), width in zip(scores.items(), widths, strict=True):
        false, true = np.mean([roc_points(truth, one) for one in readers], axis=0)
        shown = false < 1 if localised else slice(None)
        look = {"color": palette[series], "linewidth": width}
        sns.lineplot(x=false[shown], y=true[shown], estimator=None, sort=False, ax=axes, **look)
    found = "Share of lesions found in the right place" if localised else "True-positive rate"
    axes.set(xlabel="False-positive rate", ylabel=found, aspect="equal")
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    add_legend(figure, {series: palette[series] for series in scores})
    return figure


def roc_points(truth: Flags, scores: Floats) -> tuple[Floats, Floats]:
    """Points at even steps along the curve, so that readers' curves can be averaged."""
    from sklearn.metrics import roc_curve

    false, true, _ = roc_curve(truth, scores)
    steps = np.linspace(0, 2, _ROC_POINTS)
    return np.interp(steps, false + true, false), np.interp(steps, false + true, true)


def estimate_plot(
    title: str, name: str, true: Floats, errors: Mapping[str, Floats], palette: Palette
) -> Figure:
    """The first reader's estimates against the truth."""
    figure, axes = panel(title, height=3.6)
    true = true[: _MOST_DOTS // len(errors)]
    axes.axline((true[0], true[0]), slope=1, color=GUIDE, linewidth=1)
    for series, own in errors.items():
        look = {"color": palette[series], "s": 10, "alpha": 0.6, "linewidth": 0}
        sns.scatterplot(x=true, y=true + own[0, : true.size], ax=axes, **look)
    axes.set(xlabel=f"True {name}", ylabel=f"Estimated {name}")
    add_legend(figure, {series: palette[series] for series in errors})
    return figure


def distance_plot(
    title: str, distances: Mapping[str, Floats], radius: float, palette: Palette
) -> Figure:
    figure, axes = panel(title, height=3.6)
    axes.axvline(radius, color=GUIDE, linewidth=1, zorder=1)
    for series, own in distances.items():
        values, counts = np.unique(own, return_counts=True)
        sns.ecdfplot(x=values, weights=counts, color=palette[series], ax=axes)
    axes.set(
        xlabel="Distance from mark to lesion (pixels)",
        ylabel="Share of lesions marked so near",
        ylim=(0, 1.02),
    )
    add_legend(figure, {series: palette[series] for series in distances})
    return figure


def psnr_plot(title: str, rows: pd.DataFrame, palette: Palette) -> Figure:
    figure, axes = panel(title, height=3.4)
    names = {series: palette[series] for series in rows["series"]}
    for series, own in rows[np.isfinite(rows["psnr"])].groupby("series", sort=False):
        colour = palette[str(series)]
        axes.vlines(own["psnr"], own["auc_low"], own["auc_high"], color=colour, linewidth=1.5)
        sns.scatterplot(own, x="psnr", y="auc", color=colour, s=60, zorder=3, ax=axes)
    if one_ceiling := rows["ceiling"].nunique() == 1:
        axes.axhline(rows["ceiling"].max(), **DASHED)
    axes.set(xlabel="PSNR (dB)", ylabel="AUC")
    axes.margins(0.12)
    add_legend(figure, names, dashed="ceiling" if one_ceiling else None)
    return figure


def sweep_plot(title: str, rows: pd.DataFrame, key: str, palette: Palette) -> Figure:
    """AUCs, or differences if the rows are comparisons, against one swept setting."""
    column = "auc" if "auc" in rows else "delta"
    figure, axes = panel(title, height=3.4)
    names = {series: palette[series] for series in rows["series"]}
    places = swept_axis(axes, list(dict.fromkeys(rows[key])))
    rows = rows.assign(place=[places[value] for value in rows[key]]).sort_values("place")
    for series, colour in names.items():
        own = rows[rows["series"] == series]
        bounds = own[f"{column}_low"], own[f"{column}_high"]
        axes.fill_between(own["place"], *bounds, color=colour, alpha=0.15, linewidth=0)
        if len(own) == 1:  # a band needs two points
            axes.vlines(own["place"], *bounds, color=colour, alpha=0.6)
        sns.lineplot(own, x="place", y=column, color=colour, marker="o", estimator=None, ax=axes)
    if has_ceiling := column == "auc" and bool(rows["ceiling"].notna().any()):
        axes.plot(rows["place"], rows["ceiling"], **DASHED)
    dashed = "ceiling" if has_ceiling else None
    if column == "delta":
        axes.axhline(0, color=GUIDE, linewidth=1, zorder=1)
    if "margin" in rows:
        axes.axhline(-rows["margin"].iloc[0], **DASHED)
        dashed = "margin"
    axes.set(xlabel=key, ylabel="AUC" if column == "auc" else "Difference in AUC")
    add_legend(figure, names, dashed=dashed)
    return figure


def swept_axis(axes: Axes, values: Sequence[float | str]) -> dict[float | str, float]:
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

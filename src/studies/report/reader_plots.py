"""The ROC curves of a reader study."""

from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.files import replacing
from iqa.roc.ratings import Ratings
from studies.report.plots import roc_points
from studies.report.style import GUIDE, add_legend, palette_for, panel, plot_style, rendered

_FORMATS = ("png", "svg", "pdf")


def write_roc_plot(ratings: Ratings, path: str | PathLike[str]) -> None:
    """Draw each treatment's ROC curve, over its readers' own, as PNG, SVG or PDF.

    Readers' curves are averaged along lines of slope −1, so the area under the mean curve is
    their mean AUC.
    """
    path = Path(path)
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise InputError("a plot's name must end in .png, .svg or .pdf.", source=str(path))
    with plot_style(), replacing(path) as scratch:
        scratch.write_bytes(rendered(_figure(ratings), file_format))


def _figure(ratings: Ratings) -> Figure:
    several = len(ratings.readers) > 1
    figure, axes = panel("Mean ROC curves, and each reader's" if several else "ROC", height=4.6)
    palette = palette_for(ratings.treatments)
    axes.plot([0, 1], [0, 1], color=GUIDE, linewidth=0.8, linestyle=":")
    # Each curve is thinner than the one before, so that curves which coincide all show.
    for treatment, width in enumerate(np.linspace(2.4, 1.6, len(palette))):
        colour = palette[ratings.treatments[treatment]]
        readers = np.flatnonzero(ratings.took_part[treatment]).tolist()
        curves = [_curve(ratings, treatment, reader) for reader in readers]
        for curve in curves if several else []:
            axes.plot(*curve, color=colour, linewidth=0.6, alpha=0.35)
        axes.plot(*np.mean(curves, axis=0), color=colour, linewidth=width, zorder=3)
    axes.set(xlabel="False-positive rate", ylabel="True-positive rate", aspect="equal")
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    if len(palette) > 1:
        add_legend(figure, palette)
    return figure


def _curve(ratings: Ratings, treatment: int, reader: int) -> Floats:
    seen = ratings.seen[treatment, reader]
    return np.array(roc_points(ratings.truth[seen], ratings.scores[treatment, reader, seen]))

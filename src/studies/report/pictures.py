"""Example cases and observer templates, as grids of images."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from iqa.checks import Floats
from iqa.files import replacing, writing
from studies.report.style import plot_style, rendered, wrapped
from studies.results.manifest import NO_DISPLAY, Condition
from studies.results.previews import Previews

_MOST_COLUMNS = 6


def cases_picture(previews: Previews, methods: Sequence[str]) -> Figure:
    """The same cases under each method, all in one grey window."""
    columns = np.concatenate([previews.clean[None], previews.restored])
    # The first method's noise would otherwise leave the lesion a few grey levels.
    low, high = np.percentile(previews.restored[0], [4, 96])
    window = (
        min(low, np.percentile(previews.clean, 0.5)),
        max(high, np.percentile(previews.clean, 99.5)),
    )
    first = "without noise" if previews.overview is None else "class mean"
    return _grid(
        columns, [first, *methods], _classes(previews), Normalize(*window), "gray", "Image value"
    )


def views_picture(previews: Previews, displays: Sequence[str], white: float) -> Figure:
    """Each display's luminance, encoded so that an ordinary screen shows about those ratios."""
    assert previews.luminances is not None
    scale = PowerNorm(1 / 2.2, 0, white)
    return _grid(
        previews.luminances, displays, _classes(previews), scale, "gray", "Luminance (cd/m²)"
    )


def templates_picture(templates: Mapping[Condition, Floats]) -> Figure:
    names = {
        one: one.method + f", {one.display}" * (one.display != NO_DISPLAY) for one in templates
    }
    views, observers = (
        list(dict.fromkeys(names.values())),
        list(dict.fromkeys(one.observer for one in templates)),
    )
    grid = np.full((len(views), len(observers), *next(iter(templates.values())).shape), np.nan)
    for one, template in templates.items():
        grid[views.index(names[one]), observers.index(one.observer)] = template / (
            np.abs(template).max() or 1
        )
    if len(views) == 1:
        grid, views, observers = grid.swapaxes(0, 1), observers, views
    return _grid(grid, views, observers, Normalize(-1, 1), "RdBu_r", "Weight, scaled to its peak")


def _classes(previews: Previews) -> list[str]:
    return ["present" if present else "absent" for present in previews.truth]


def write_preview(previews: Previews, methods: Sequence[str], path: Path) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with plot_style(), replacing(path) as scratch:
        scratch.write_bytes(rendered(cases_picture(previews, methods), "png"))


def _grid(
    images: Floats,
    column_names: Sequence[str],
    row_names: Sequence[str],
    scale: Normalize,
    colours: str,
    scale_name: str,
) -> Figure:
    """Draw `images[column, row]`. Columns past what fits continue in a further band below."""
    bands = -(-len(column_names) // _MOST_COLUMNS)
    width = -(-len(column_names) // bands)
    height = 1.5 * float(np.clip(images.shape[-2] / images.shape[-1], 0.5, 1.5))
    size = (1.5 * width + 1.4, bands * (height * len(row_names) + 0.4))
    figure = Figure(figsize=size, layout="compressed")
    grid = figure.subplots(bands * len(row_names), width, squeeze=False)
    for axes in grid.flat:
        axes.set(xticks=[], yticks=[], frame_on=False)
    for column, row in np.ndindex(images.shape[:2]):
        axes = grid[column // width * len(row_names) + row, column % width]
        shown = axes.imshow(images[column, row], cmap=colours, norm=scale, interpolation="nearest")
        if row == 0:
            axes.set_title(wrapped(column_names[column], 16))
        if column % width == 0:
            axes.set_ylabel(wrapped(row_names[row], 16))
    figure.colorbar(
        shown, ax=grid, label=wrapped(scale_name, 16 * len(row_names)), aspect=12 * len(grid)
    )
    return figure

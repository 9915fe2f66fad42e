"""A picture of where in the images the observers looked."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy import ndimage

from iqa.checks import Floats
from studies.report.style import MARK, wrapped


def regions_picture(
    mean: Floats, boxes: Mapping[str, Sequence[int]], difference: Floats | None = None
) -> Figure:
    """The mean present image with boxes (top, left, rows, cols), and a class difference."""
    figure = Figure(figsize=(5.6 if difference is None else 10.4, 4.8), layout="compressed")
    whole, *others = figure.subplots(1, 1 if difference is None else 2, squeeze=False)[0]
    # The window of the regions: one for the whole image would hide a faint lesion.
    inside = np.concatenate(
        [
            mean[top : top + rows, left : left + cols].ravel()
            for top, left, rows, cols in boxes.values()
        ]
    )
    low, high = np.percentile(inside, [0.5, 99.5])
    shown = whole.imshow(mean, cmap="gray", clim=(low - (high - low) / 4, high + (high - low) / 4))
    figure.colorbar(shown, ax=whole)
    whole.set(title="Mean of the present images", xlabel="Column", ylabel="Row")
    for name, (top, left, rows, cols) in boxes.items():
        whole.add_patch(
            Rectangle((left - 0.5, top - 0.5), cols, rows, fill=False, color=MARK, linewidth=1.2)
        )
        backing = {"facecolor": "black", "alpha": 0.6, "pad": 1, "linewidth": 0}
        whole.annotate(
            wrapped(name, 16),
            (left + cols / 2, top - 2),
            color=MARK,
            ha="center",
            va="bottom",
            fontsize=7,
            bbox=backing,
        )
    if difference is not None:
        difference = ndimage.gaussian_filter(difference, 1.5)  # or noise hides a faint lesion
        peak = np.abs(difference).max() or 1
        figure.colorbar(
            others[0].imshow(difference, cmap="RdBu_r", clim=(-peak, peak)), ax=others[0]
        )
        others[0].plot(difference.shape[1] // 2, difference.shape[0] // 2, "k+")
        others[0].set(title="Present less absent, smoothed", xticks=[], yticks=[])
    for axes in (whole, *others):
        axes.grid(visible=False)
    return figure

"""A search's detections, drawn over the image beside its map of scores."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from iqa.checks import Floats
from observers.search.whole_image import Detections
from studies.report.style import MARK

_MOST_MARKS = 200


def overlay_picture(image: Floats, detections: Detections) -> Figure:
    height = 6 * float(np.clip(image.shape[0] / image.shape[1], 0.4, 1.6))
    figure = Figure(figsize=(13, height + 0.5), layout="compressed")
    marked, scored = figure.subplots(1, 2)
    marked.imshow(image, cmap="gray", clim=tuple(np.percentile(image, [0.5, 99.5])))
    # A peak is a few pixels wide, and would vanish when a large map is scaled down.
    step = math.ceil(max(image.shape) / 600)
    peaks = detections.scores
    for axis in (0, 1):
        peaks = np.maximum.reduceat(peaks, np.arange(0, peaks.shape[axis], step), axis=axis)
    extent = (-0.5, step * peaks.shape[1] - 0.5, step * peaks.shape[0] - 0.5, -0.5)
    shown = scored.imshow(peaks, cmap="magma", vmin=np.median(peaks), extent=extent)
    figure.colorbar(shown, ax=scored, label="Score")

    radius = max(1.3 * detections.reach, max(image.shape) / 80)
    for rank, found in enumerate(detections.table.head(_MOST_MARKS).to_dict("records"), 1):
        col, row = found["col"], found["row"]
        marked.add_patch(Circle((col, row), radius, fill=False, color=MARK, linewidth=0.8))
        marked.annotate(
            str(rank), (col, row - radius), color=MARK, ha="center", va="bottom", fontsize=8
        )
        if "angle" in found:
            turn = math.radians(found["angle"])
            steps = radius * np.array([-1.6, -1, np.nan, 1, 1.6])
            marked.plot(
                col + steps * math.cos(turn),
                row - steps * math.sin(turn),
                color=MARK,
                linewidth=0.8,
            )
    for axes, title in (
        (marked, f"Detections: {len(detections.table):,}"),
        (scored, "Map of scores"),
    ):
        axes.set(title=title, xlim=(-0.5, image.shape[1] - 0.5), ylim=(image.shape[0] - 0.5, -0.5))
        axes.grid(visible=False)
    return figure

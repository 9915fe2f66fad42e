"""Maps of the noise in a CT slice."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from iqa.checks import Floats
from iqa.files import replacing
from studies.report.style import MARK, PANEL, plot_style, rendered

_STROKES_ALONG = 24


def write_noise_maps(image: Floats, maps: dict[str, Floats], pixel_size: float, path: Path) -> None:
    """The slice with strokes along its streaks, beside each of the maps."""
    rows, cols = image.shape
    extent = (0, cols * pixel_size, rows * pixel_size, 0)
    std = np.sqrt(maps["variance"])
    panels = [
        ("The slice, and its streaks", image, "HU", "gray", (-160, 240)),
        ("Standard deviation", std, "HU", "magma", (0, np.quantile(std, 0.999))),
        ("Anisotropy", maps["anisotropy"], "0: none; 1: one direction", "viridis", (0, None)),
        ("Streak angle", maps["streak_angle"], "Degrees from horizontal", "twilight", (0, 180)),
    ]
    with plot_style():
        figure = Figure(figsize=(2 * PANEL[0], 2 * PANEL[1]), layout="constrained")
        grid = figure.subplots(2, 2, sharex=True, sharey=True)
        for axes, (title, values, unit, colours, (low, high)) in zip(
            grid.flat, panels, strict=True
        ):
            shown = axes.imshow(values, cmap=colours, vmin=low, vmax=high, extent=extent)
            figure.colorbar(shown, ax=axes, label=unit)
            axes.set_title(title, loc="left", fontweight="bold")
            axes.set(xlabel="mm", ylabel="mm")
            axes.label_outer()
            axes.grid(visible=False)

        step = max(max(rows, cols) // _STROKES_ALONG, 1)
        some = np.s_[step // 2 :: step, step // 2 :: step]
        down, right = (np.indices((rows, cols))[:, *some] + 0.5) * pixel_size
        length, angle = maps["anisotropy"][some], np.radians(maps["streak_angle"][some])
        if length.size:
            grid[0, 0].quiver(
                *(right, down, length * np.cos(angle), length * np.sin(angle)),
                color=MARK,
                pivot="middle",
                scale=max(length.max(), 1e-3) / (step * pixel_size),
                scale_units="x",
                width=0.004,
                headwidth=1,
                headlength=0,
                headaxislength=0,
            )
        with replacing(path) as scratch:
            scratch.write_bytes(rendered(figure, "png"))

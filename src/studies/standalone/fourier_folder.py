"""Storing Fourier measures: their figures, curves and plots."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iqa.fourier.noise import NoiseSpectrum
from iqa.fourier.transfer import TaskTransfer
from studies.results.folder import write_csv
from studies.standalone.outputs import Content, Outputs, json_file

FOURIER_FILES = Outputs(
    "fourier.json",
    *("nps.csv", "nps-2d.csv", "nps.png", "nps-2d.png", "nps-regions.png"),
    *("ttf.csv", "edge.csv", "ttf.png", "edge.png", "ttf-region.png"),
)


def write_fourier(
    folder: Path,
    summary: Mapping[str, Any],
    *,
    noise: tuple[NoiseSpectrum, NDArray[Any]] | None,
    transfer: tuple[TaskTransfer, NDArray[Any]] | None,
) -> None:
    """Write the measures, each given with an image on which to draw where it was taken."""
    from studies.report import fourier_plots  # plotting libraries are slow to import
    from studies.report.style import plot_style, rendered

    contents: dict[str, Content] = {"fourier.json": json_file(summary)}
    tables: dict[str, pd.DataFrame] = {}
    figures = {}
    with plot_style():
        if noise:
            tables |= _noise_tables(noise[0])
            figures["nps.png"] = fourier_plots.radial_plot(noise[0])
            figures["nps-2d.png"] = fourier_plots.spectrum_picture(noise[0])
            figures["nps-regions.png"] = fourier_plots.regions_picture(*noise)
        if transfer:
            tables |= _transfer_tables(transfer[0])
            figures["ttf.png"] = fourier_plots.transfer_plot(transfer[0])
            figures["edge.png"] = fourier_plots.edge_plot(transfer[0])
            figures["ttf-region.png"] = fourier_plots.insert_picture(*transfer)
        contents |= {name: rendered(figure, "png") for name, figure in figures.items()}
    contents |= {name: partial(write_csv, tables=[table]) for name, table in tables.items()}
    FOURIER_FILES.write(folder, contents)


def _noise_tables(noise: NoiseSpectrum) -> dict[str, pd.DataFrame]:
    down, right = (axis.ravel() for axis in np.meshgrid(noise.axis, noise.axis, indexing="ij"))
    plane = {"row_cycles_per_mm": down, "col_cycles_per_mm": right, "nps": noise.power.ravel()}
    return {
        "nps.csv": pd.DataFrame({"cycles_per_mm": noise.frequency, "nps": noise.radial}),
        "nps-2d.csv": pd.DataFrame(plane),
    }


def _transfer_tables(transfer: TaskTransfer) -> dict[str, pd.DataFrame]:
    return {
        "ttf.csv": pd.DataFrame({"cycles_per_mm": transfer.frequency, "ttf": transfer.transfer}),
        "edge.csv": pd.DataFrame({"distance_mm": transfer.distance, "value": transfer.edge}),
    }

"""Storing Fourier measures: their figures, curves and plots."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iqa.errors import InputError
from iqa.files import replacing, require_writable, writing
from iqa.fourier.noise import NoiseSpectrum
from iqa.fourier.transfer import TaskTransfer
from studies.results.folder import write_csv

_SUMMARY = "fourier.json"
_NAMES = (
    _SUMMARY,
    *("nps.csv", "nps-2d.csv", "nps.png", "nps-2d.png", "nps-regions.png"),
    *("ttf.csv", "edge.csv", "ttf.png", "edge.png", "ttf-region.png"),
)


def require_room_for_measures(folder: Path, *, overwrite: bool) -> None:
    require_writable(folder)
    if blocked := [name for name in _NAMES if (folder / name).is_dir()]:
        raise InputError(f"{blocked[0]} is a folder. Choose another place.", source=str(folder))
    if not overwrite and (taken := [name for name in _NAMES if (folder / name).exists()]):
        raise InputError(
            f"already holds {', '.join(taken)}. Choose another folder, or pass --overwrite.",
            source=str(folder),
        )


def write_measures(
    folder: Path,
    summary: Mapping[str, Any],
    *,
    noise: tuple[NoiseSpectrum, NDArray[Any]] | None,
    transfer: tuple[TaskTransfer, NDArray[Any]] | None,
    overwrite: bool = False,
) -> None:
    """Write the measures, each given with an image on which to draw where it was taken.

    Files of an earlier measure that this one lacks are removed, lest they pass for its own.
    """
    from studies.report import fourier_plots  # plotting libraries are slow to import
    from studies.report.style import plot_style, rendered

    require_room_for_measures(folder, overwrite=overwrite)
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
        contents = {name: rendered(figure, "png") for name, figure in figures.items()}
    contents[_SUMMARY] = f"{json.dumps(summary, indent=2, allow_nan=False)}\n".encode()

    with writing(folder), ExitStack() as files:
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            write_csv(files.enter_context(replacing(folder / name)), [table])
        for name, content in contents.items():
            files.enter_context(replacing(folder / name)).write_bytes(content)
        for name in set(_NAMES) - tables.keys() - contents.keys():
            (folder / name).unlink(missing_ok=True)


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

"""Storing what is known of a display: its figures, curve, calibration table and plots."""

from pathlib import Path
from typing import Any

from observers.display.base import Display
from studies.standalone.outputs import Outputs, json_file


def display_summary(display: Display) -> dict[str, Any]:
    """The profile, the cautions and every setting, as plain data."""
    more = {"cautions": display.cautions(), "settings": display.table()}
    return display.profile().model_dump() | more


def curve_csv(display: Display) -> str:
    rows = (f"{ddl},{value:.9g}\n" for ddl, value in enumerate(display.luminances()))
    return "ddl,luminance\n" + "".join(rows)


def _calibration_csv(display: Display) -> str:
    table = display.calibration()
    columns = zip(table.panel_levels, table.target, table.luminance, strict=True)
    rows = ("{},{},{:.9g},{:.9g}\n".format(ddl, *row) for ddl, row in enumerate(columns))
    return "ddl,panel_level,target,luminance\n" + "".join(rows)


def write_display(
    folder: Path, display: Display, summary: dict[str, Any], *, overwrite: bool = False
) -> None:
    from studies.report import display_plots  # plotting libraries are slow to import
    from studies.report.style import palette_for, plot_style, rendered

    plots = {
        "curve.png": display_plots.curve_plot,
        "steps.png": display_plots.steps_plot,
        "contrast.png": display_plots.contrast_plot,
        "detectability.png": display_plots.detectability_plot,
    }
    contents = {
        "display.json": json_file(summary),
        "curve.csv": curve_csv(display).encode(),
        "calibration.csv": _calibration_csv(display).encode(),
    }
    outputs = Outputs(*contents, *plots)
    outputs.require_room(folder, overwrite=overwrite)
    profiles, palette = {display.label: display.profile()}, palette_for([display.label])
    with plot_style():
        contents |= {name: rendered(plot(profiles, palette), "png") for name, plot in plots.items()}
    outputs.write(folder, contents)

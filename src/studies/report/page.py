"""Writing the page, its figures and the tables beside it."""

import base64
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2

from iqa.files import replacing, writing
from iqa.progress import progress_bar
from studies.report.decision_sections import decision_sections
from studies.report.scan_sections import ScanSections
from studies.report.section import Section
from studies.report.sections import Sections
from studies.report.style import plot_style, rendered
from studies.results.folder import (
    COMPARISONS,
    DOSE,
    FIGURES,
    REPORT,
    RESULTS,
    THRESHOLDS,
    TUNING,
    write_csv,
)
from studies.results.run import Run
from studies.results.tables import readable_tables

_CSS_PIXELS_PER_INCH = 100


def write_report(run: Run, out: str | PathLike[str], *, progress: bool = False) -> Path:
    """Write all that derives from a run's scores: its tables, its figures and its page.

    Returns
    -------
    Path
        The page, which holds its own plots and needs no network.
    """
    folder = Path(out)
    with writing(folder):
        (folder / FIGURES).mkdir(parents=True, exist_ok=True)
    tables = {RESULTS: run.results, COMPARISONS: run.comparisons}
    optional = {DOSE: run.dose, THRESHOLDS: run.thresholds, TUNING: run.tuning}
    tables |= {name: table for name, table in optional.items() if not table.empty}
    for name, table in tables.items():
        with replacing(folder / name) as scratch:
            write_csv(scratch, [table])
    sections = []
    with plot_style():
        drawn = [
            *decision_sections(run),
            *(ScanSections(run) if run.manifest.is_of_scans else Sections(run)),
        ]
        count = sum(len(section.figures) for section in drawn)
        with progress_bar("Drawing the report", count, shown=progress) as advance:
            for section in drawn:
                sections.append((section, _save_figures(section, folder / FIGURES)))
                advance(len(section.figures))

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html").render(
        manifest=run.manifest,
        methods_text=run.methods_text,
        finding=run.finding,
        sections=sections,
        tables=readable_tables(run),
    )
    with replacing(folder / REPORT) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return folder / REPORT


def _save_figures(section: Section, folder: Path) -> list[dict[str, Any]]:
    """Save each figure as SVG and PNG, and give the page what it needs to show the SVG."""
    embedded = []
    for number, figure in enumerate(section.figures, 1):
        files = {file_format: rendered(figure, file_format) for file_format in ("png", "svg")}
        for file_format, content in files.items():
            with replacing(folder / f"{section.name}-{number}.{file_format}") as scratch:
                scratch.write_bytes(content)
        embedded.append(
            {
                "svg": base64.b64encode(files["svg"]).decode(),
                "width": round(_CSS_PIXELS_PER_INCH * figure.get_figwidth()),
            }
        )
    return embedded

"""The plots of a study of scans: one for each site and observer, with a series for each scan."""

from collections.abc import Iterator

import pandas as pd

from studies.definition.sweep import spell_point
from studies.report import pictures, plots
from studies.report.display_sections import display_sections
from studies.report.panels import varying, with_series
from studies.report.regions import regions_picture
from studies.report.section import Section
from studies.report.sections import templates_section
from studies.report.style import palette_for
from studies.results.comparisons import ACROSS
from studies.results.manifest import Condition
from studies.results.run import Run


class ScanSections:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.record = run.manifest.points[run.manifest.shown]
        self.where = f" Shown at {spell_point(self.record.values)}."
        keys = varying(run.results, "scan", "method", "display") or ["scan"]
        context = varying(run.results, *keys, "dose")
        results = run.results.assign(ceiling=float("nan"))
        pairs = run.comparisons[~run.comparisons["compared"].isin(ACROSS)]
        self.results, self.pairs = with_series(results, pairs, keys, context)
        self.palette = palette_for(list(self.results["series"].unique()))
        self.several_doses = results["dose"].nunique() > 1

    def __iter__(self) -> Iterator[Section]:
        methods = [method["name"] for method in self.record.study["method"]]
        cases = pictures.cases_picture(self.run.previews, methods)
        sections = [
            self._aucs(
                self.results,
                "auc",
                "Detectability",
                "The AUC of the test images: 0.5 is guessing and 1 is perfect.",
            ),
            self._differences(),
            self._exact(),
            self._roc(),
            self._sites(),
            *display_sections(self.run, self.where),
            Section(
                "cases",
                "Example cases",
                f"The first test images, in one grey window.{self.where}",
                [cases],
            ),
            templates_section(self.run, self.where),
        ]
        return (section for section in sections if section.figures)

    def _panels(self, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
        for (site, observer), rows in table.groupby(["site", "observer"], sort=False):
            yield f"Site {site}" + f", observer {observer}" * bool(observer), rows

    def _aucs(self, table: pd.DataFrame, name: str, heading: str, caption: str) -> Section:
        span = [table["auc_low"].min(), table["auc_high"].max()]
        figures = [
            plots.sweep_plot(title, rows, "dose", self.palette)
            if self.several_doses
            else plots.auc_plot(title, rows, self.palette, span)
            for title, rows in self._panels(table)
        ]
        return Section(name, heading, f"{caption} With 95 % intervals.", figures)

    def _exact(self) -> Section:
        columns = {f"exact_auc{end}": f"auc{end}" for end in ("", "_low", "_high")}
        table = self.results.drop(columns=list(columns.values())).reindex(
            columns=["site", "observer", "dose", "series", "ceiling", *columns]
        )
        caption = (
            "What the channelized Hotelling observer would reach with unlimited training, "
            "estimated "
            "from all images (Wunderlich et al., 2015). It presumes Gaussian channel outputs, and "
            "with few images the estimate lies high in its interval."
        )
        return self._aucs(
            table.rename(columns=columns).dropna(subset="auc"),
            "exact",
            "The ideally trained observer",
            caption,
        )

    def _differences(self) -> Section:
        pairs = self.pairs[self.pairs["to_baseline"]]
        span = [pairs["delta_low"].min(), pairs["delta_high"].max()]
        figures = [
            plots.difference_plot(title, rows, self.palette, span)
            for title, rows in self._panels(pairs)
        ]
        caption = "With 95 % intervals. Only verdicts are adjusted for the number of comparisons."
        return Section("differences", "Differences", caption, figures)

    def _roc(self) -> Section:
        dose, figures = self.record.values["dose"], []
        for title, rows in self._panels(self.results[self.results["dose"] == dose]):
            curves = {}
            for row in rows.to_dict("records"):
                point = self.run.points[row["point"]]
                condition = Condition(*(row[field] for field in Condition._fields))
                curves[row["series"]] = point.truth, point.by_condition[condition]
            figures.append(plots.roc_plot(title, curves, self.palette))
        return Section("roc", "ROC curves", f"At a dose of {dose:g}." * self.several_doses, figures)

    def _sites(self) -> Section:
        boxes = {
            str(point.values["site"]): point.region
            for point in self.run.manifest.points
            if point.region
        }
        overview = self.run.previews.overview
        caption = "Check that each lesion lies at the centre of its region."
        return Section(
            "sites",
            "Sites",
            caption,
            [] if overview is None else [regions_picture(overview, boxes)],
        )

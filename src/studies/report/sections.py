"""Which plots a run gets, and what is said of each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from studies.definition.sweep import spell_point
from studies.report import pictures, plots
from studies.report.display_sections import display_sections
from studies.report.panels import Panel, panels_of
from studies.report.section import Section
from studies.report.tuning_section import tuning_sections
from studies.results.run import Run
from studies.results.scores import PLACE_PREFIX

_MOST_PAIRS = 10
_MOST_LINES = 3  # through the other swept keys; of more, only that through the middle is drawn


class Sections:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.record, self.scores = (
            run.manifest.points[run.manifest.shown],
            run.points[run.manifest.shown],
        )
        self.panels = list(panels_of(run))
        self.shown = [panel.at([run.manifest.shown]) for panel in self.panels]
        self.methods = [method["name"] for method in self.record.study["method"]]
        self.where = f" Shown at {spell_point(self.record.values)}." if self.record.values else ""

    def __iter__(self) -> Iterator[Section]:
        yield from self._sweeps()
        outcomes = (self._aucs(), self._roc(), self._lroc(), self._errors(), self._psnr())
        displays = display_sections(self.run, self.where)
        inputs = (
            *tuning_sections(self.run),
            self._cases(),
            templates_section(self.run, self.where),
        )
        yield from (section for section in (*outcomes, *displays, *inputs) if section.figures)

    def _sweeps(self) -> Iterator[Section]:
        for number, key in enumerate(self.run.swept, 1):
            lines: dict[str, list[int]] = {}
            for index, point in enumerate(self.run.manifest.points):
                held = {other: value for other, value in point.values.items() if other != key}
                lines.setdefault(spell_point(held), []).append(index)
            if len(lines) > _MOST_LINES:
                lines = {
                    held: line for held, line in lines.items() if self.run.manifest.shown in line
                }
            figures = [
                figure
                for held, line in lines.items()
                for panel in self.panels
                for figure in _sweep_figures(panel.at(line), key, held)
            ]
            caption = "Bands are 95 % intervals, paired for differences."
            yield Section(f"sweep{number}", f"Over {key}", caption, figures)

    def _aucs(self) -> Section:
        pairs = [
            panel.pairs if len(panel.pairs) <= _MOST_PAIRS else panel.against_baseline
            for panel in self.shown
        ]
        every_row, every_pair = pd.concat([panel.results for panel in self.shown]), pd.concat(pairs)
        span = [every_row["auc_low"].min(), every_row["auc_high"].max()]
        pair_span = [every_pair["delta_low"].min(), every_pair["delta_high"].max()]
        figures = []
        for panel, own in zip(self.shown, pairs, strict=True):
            figures.append(plots.auc_plot(panel.title, panel.results, panel.palette, span))
            if not own.empty:
                title = f"{panel.title}, paired differences"
                figures.append(plots.difference_plot(title, own, panel.palette, pair_span))
        caption = (
            "The AUC is the chance that a case with the lesion scores above one without: 0.5 is "
            "guessing and 1 is perfect. Bars are 95 % intervals."
        )
        if self.record.ceiling:
            caption += " The ceiling is the ideal observer of the raw data."
        if not every_pair.empty:
            caption += (
                " All saw the same cases, so judge by the paired differences, not by whether two "
                "AUCs' bars overlap. Bars are not adjusted for the number of comparisons; "
                "verdicts are."
            )
        return Section("auc", "Detectability", caption + self.where, figures)

    def _roc(self) -> Section:
        figures = []
        for panel in self.shown:
            scores = {
                series: (self.scores.truth, self.scores.by_condition[one])
                for series, one in panel.conditions().items()
            }
            figures.append(plots.roc_plot(panel.title, scores, panel.palette))
        caption = f"Lesions found against false alarms, as the threshold is lowered.{self.where}"
        return Section("roc", "ROC curves", caption, figures)

    def _lroc(self) -> Section:
        figures, radius = [], self.record.radius
        for panel in self.shown:
            conditions = panel.conditions()
            distances = {
                series: own
                for series, one in conditions.items()
                if (own := self.scores.distances(one)) is not None
            }
            if distances:
                scores = {
                    series: (
                        self.scores.truth,
                        self.scores.localised_scores(conditions[series], radius),
                    )
                    for series in distances
                }
                figures.append(plots.roc_plot(panel.title, scores, panel.palette, localised=True))
                figures.append(plots.distance_plot(panel.title, distances, radius, panel.palette))
        caption = (
            "In the localisation ROC curve, a lesion counts only if it was marked within "
            f"{radius:g} "
            f"pixels. The curve ends at the share of lesions so marked.{self.where}"
        )
        return Section("lroc", "Localisation", caption, figures)

    def _errors(self) -> Section:
        figures = []
        for panel in self.shown:
            errors = {
                series: self.scores.errors(one, self.record.angle_period)
                for series, one in panel.conditions().items()
            }
            for name in self.record.unknowns:
                own = {series: found[name] for series, found in errors.items() if name in found}
                if own and not name.startswith(PLACE_PREFIX):
                    true = self.scores.lesions[name][self.scores.truth]
                    figures.append(plots.estimate_plot(panel.title, name, true, own, panel.palette))
        caption = (
            "The first present cases, whether the lesion was detected or not. Lengths are in "
            "pixels "
            f"and angles in degrees, taken the short way round.{self.where}"
        )
        return Section("errors", "Estimates of the lesion", caption, figures)

    def _psnr(self) -> Section:
        return Section(
            "psnr",
            "Fidelity against detectability",
            "A higher PSNR means pixels closer to the object. It need not make the lesion easier "
            "to find: processing cannot add information that the data lack.",
            [
                plots.psnr_plot(panel.title, panel.results, panel.palette)
                for panel in self.panels
                if panel.results["method"].nunique() > 1 or len(self.record.conditions) == 1
            ],
        )

    def _cases(self) -> Section:
        volume = " Each is the slice through the lesion's place." * (
            np.size(self.record.study["size"]) == 3
        )
        return Section(
            "cases",
            "Example cases",
            f"The first test cases after each method, in one grey window.{volume}{self.where}",
            [pictures.cases_picture(self.run.previews, self.methods)],
        )


def _sweep_figures(panel: Panel, key: str, held: str) -> Iterator[Figure]:
    where = f", at {held}" if held else ""
    yield plots.sweep_plot(panel.title + where, panel.results, key, panel.palette)
    for (_, baseline), rows in panel.against_baseline.groupby(["compared", "b"], sort=False):
        yield plots.sweep_plot(
            f"{panel.title}, against {baseline}{where}", rows, key, panel.palette
        )


def templates_section(run: Run, where: str) -> Section:
    templates = {
        one.condition: template
        for one, template in zip(
            run.manifest.points[run.manifest.shown].conditions, run.previews.templates, strict=True
        )
        if np.isfinite(template).all()
    }
    return Section(
        "templates",
        "Observer templates",
        "The weight that each observer gives each pixel; for one that searches, when it tries "
        "a middling lesion. Red counts brightness toward “present” and blue "
        f"darkness.{where}",
        [pictures.templates_picture(templates)] if templates else [],
    )

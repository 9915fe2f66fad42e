"""Which plots a run gets, and what is said of each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from studies.report import pictures, plots
from studies.report.style import palette_for
from studies.results import Run
from studies.sweep import spell_point

_MOST_PAIRS = 10


@dataclass(frozen=True)
class Section:
    name: str
    """The stem of its files."""
    heading: str
    caption: str
    figures: list[Figure]


class Sections:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.shown = run.manifest.points[run.manifest.shown]
        self.methods = list(self.shown.fidelity)
        self.observers = list(dict.fromkeys(run.results["observer"]))
        self.palette = palette_for(list(dict.fromkeys([*self.methods, *run.results["method"]])))
        self.where = f" Shown at {spell_point(self.shown.values)}." if self.shown.values else ""

    def __iter__(self) -> Iterator[Section]:
        yield from self._sweeps()
        yield self._aucs()
        yield self._roc()
        yield self._psnr()
        yield self._cases()
        yield from self._templates()

    def _at_shown_point(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["point"] == self.run.manifest.shown]

    def _aucs(self) -> Section:
        rows, pairs = map(self._at_shown_point, (self.run.results, self.run.comparisons))
        if len(pairs) > _MOST_PAIRS * len(self.observers):
            pairs = pairs[pairs["b"] == self.run.manifest.reference]
        span = [rows["auc_low"].min(), rows["auc_high"].max()]
        pair_span = [pairs["delta_low"].min(), pairs["delta_high"].max()]
        figures = []
        for observer, own in rows.groupby("observer", sort=False):
            title, own_pairs = _title(str(observer)), pairs[pairs["observer"] == observer]
            figures.append(plots.auc_plot(title, own, self.palette, span))
            if not own_pairs.empty:
                title += ", paired differences"
                figures.append(plots.difference_plot(title, own_pairs, self.palette, pair_span))
        caption = (
            "The AUC is the chance that a case with the lesion scores above one without: 0.5 is "
            "guessing and 1 is perfect. Bars are 95 % intervals."
        )
        if not pairs.empty:
            caption += (
                " All methods saw the same cases, so judge by the paired differences, not by "
                "whether two AUCs' bars overlap. Bars are not adjusted for the number of "
                "comparisons; the finding is."
            )
        return Section("auc", "Detectability", caption + self.where, figures)

    def _sweeps(self) -> Iterator[Section]:
        reference = self.run.manifest.reference
        against = self.run.comparisons[self.run.comparisons["b"] == reference]
        for number, key in enumerate(self.run.swept, 1):
            held = {other: value for other, value in self.shown.values.items() if other != key}
            line = [
                index
                for index, point in enumerate(self.run.manifest.points)
                if held.items() <= point.values.items()
            ]
            figures = [
                plots.sweep_plot(title + suffix, own, key, self.palette)
                for table, suffix in ((self.run.results, ""), (against, f", against {reference}"))
                for title, own in _by_observer(table[table["point"].isin(line)])
            ]
            caption = "Bands are 95 % intervals, paired for differences."
            caption += f" Shown at {spell_point(held)}." if held else ""
            yield Section(f"sweep{number}", f"Over {key}", caption, figures)

    def _roc(self) -> Section:
        point = self.run.points[self.run.manifest.shown]
        figures = [
            plots.roc_plot(
                _title(observer),
                point.truth,
                {c.method: s for c, s in point.by_condition.items() if c.observer == observer},
                self.palette,
            )
            for observer in self.observers
        ]
        caption = f"Lesions found against false alarms, as the threshold is lowered.{self.where}"
        return Section("roc", "ROC curves", caption, figures)

    def _psnr(self) -> Section:
        return Section(
            "psnr",
            "Fidelity against detectability",
            "A higher PSNR means pixels closer to the object. It need not make the lesion easier "
            "to find: processing cannot add information that the data lack.",
            [plots.psnr_plot(t, own, self.palette) for t, own in _by_observer(self.run.results)],
        )

    def _cases(self) -> Section:
        return Section(
            "cases",
            "Example cases",
            f"The first test cases, as the observers saw them, in one grey window.{self.where}",
            [pictures.cases_picture(self.run.previews, self.methods)],
        )

    def _templates(self) -> Iterator[Section]:
        templates = self.run.previews.templates
        linear = np.flatnonzero(np.isfinite(templates).all(axis=(0, 2, 3)))
        if linear.size:
            observers = [self.observers[index] for index in linear]
            yield Section(
                "templates",
                "Observer templates",
                "The weight that each observer gives each pixel. Red counts brightness toward "
                f"“present” and blue counts darkness.{self.where}",
                [pictures.templates_picture(templates[:, linear], self.methods, observers)],
            )


def _by_observer(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for observer, rows in table.groupby("observer", sort=False):
        yield _title(str(observer)), rows


def _title(observer: str) -> str:
    return f"Observer {observer}"

"""How a run's conditions are grouped into plots."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from studies.manifest import Condition
from studies.report.style import Palette, palette_for
from studies.results import Run


@dataclass(frozen=True, eq=False)
class Panel:
    """Conditions that differ in one respect, and so can share a plot. `series` names each."""

    title: str
    results: pd.DataFrame
    pairs: pd.DataFrame
    baseline: str
    """The series that the others are measured against."""
    palette: Palette

    def at(self, points: list[int]) -> "Panel":
        results, pairs = (
            table[table["point"].isin(points)] for table in (self.results, self.pairs)
        )
        return Panel(self.title, results, pairs, self.baseline, self.palette)

    @property
    def against_baseline(self) -> pd.DataFrame:
        return self.pairs[self.pairs["b"] == self.baseline]

    def conditions(self) -> dict[str, Condition]:
        rows = self.results[["series", *Condition._fields]].itertuples(index=False)
        return {series: Condition(*fields) for series, *fields in rows}


def panels_of(run: Run) -> Iterator[Panel]:
    """A panel of methods for each observer that read several, and one of all other observers."""
    ceilings = {
        index: point.ceiling.auc for index, point in enumerate(run.manifest.points) if point.ceiling
    }
    results = run.results.assign(ceiling=run.results["point"].map(ceilings))
    pairs = run.comparisons.assign(series=run.comparisons["a"])
    methods_read = results.groupby("observer")["method"].transform("nunique")

    several = results[methods_read > 1]
    palette = palette_for(list(several["method"].unique()))
    for observer, rows in several.groupby("observer", sort=False):
        own = pairs[pairs["observer"] == observer]
        yield Panel(
            f"Observer {observer}",
            rows.assign(series=rows["method"]),
            own,
            run.manifest.baselines.get("method", ""),
            palette,
        )

    single = results[methods_read == 1]
    if not single.empty:
        names = list(single["observer"].unique())
        own = pairs[
            (pairs["compared"] == "observer") & pairs["a"].isin(names) & pairs["b"].isin(names)
        ]
        title = f"Observer {names[0]}" if len(names) == 1 else "Observers"
        title += "" if several.empty else " on the raw data"
        colours = palette_for(names, skip=len(palette))
        yield Panel(title, single.assign(series=single["observer"]), own, names[0], colours)

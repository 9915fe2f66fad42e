"""How a run's conditions are grouped into plots."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from studies.report.style import Palette, palette_for
from studies.results.manifest import Condition
from studies.results.run import Run


@dataclass(frozen=True, eq=False)
class Panel:
    """Conditions that differ in one respect, and so can share a plot. `series` names each."""

    title: str
    results: pd.DataFrame
    pairs: pd.DataFrame
    palette: Palette

    def at(self, points: list[int]) -> "Panel":
        results, pairs = (
            table[table["point"].isin(points)] for table in (self.results, self.pairs)
        )
        return Panel(self.title, results, pairs, self.palette)

    @property
    def against_baseline(self) -> pd.DataFrame:
        return self.pairs[self.pairs["to_baseline"]]

    def conditions(self) -> dict[str, Condition]:
        rows = self.results[["series", *Condition._fields]].itertuples(index=False)
        return {series: Condition(*fields) for series, *fields in rows}


def with_series(
    results: pd.DataFrame, pairs: pd.DataFrame, keys: list[str], context: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables with a `series` that is named by these keys, and a `label` for each pair."""
    series, labels = [], []
    for row in pairs.to_dict("records"):
        series.append(", ".join(row[key] or row["a"] for key in keys))
        others = (key for key in context if key != row["compared"])
        shared = [f"dose {row[key]:g}" if key == "dose" else row[key] for key in others]
        labels.append(", ".join([f"{row['a']} − {row['b']}", *shared]))
    names = [", ".join(parts) for parts in results[keys].itertuples(index=False)]
    return results.assign(series=names), pairs.assign(series=series, label=labels)


def varying(results: pd.DataFrame, *keys: str) -> list[str]:
    return [key for key in keys if results[key].nunique() > 1]


def panels_of(run: Run) -> Iterator[Panel]:
    """A panel for each observer that read several methods or displays, and one of all others."""
    ceilings = {
        index: point.ceiling.auc for index, point in enumerate(run.manifest.points) if point.ceiling
    }
    results, pairs = run.results.assign(ceiling=run.results["point"].map(ceilings)), run.comparisons
    alone = ~results.duplicated(["observer", "point"], keep=False)

    keys = varying(results[~alone], "method", "display")
    several, own_pairs = with_series(
        results[~alone], pairs[pairs["compared"].isin(keys)], keys, keys
    )
    palette = palette_for(list(several["series"].unique()))
    for observer, rows in several.groupby("observer", sort=False):
        own = own_pairs[own_pairs["observer"] == observer]
        yield Panel(f"Observer {observer}", rows, own, palette)

    if names := list(results[alone]["observer"].unique()):
        own = pairs[
            (pairs["compared"] == "observer") & pairs["a"].isin(names) & pairs["b"].isin(names)
        ]
        title = f"Observer {names[0]}" if len(names) == 1 else "Observers"
        title += "" if several.empty else " on the raw data"
        tables = with_series(results[alone], own, ["observer"], [])
        yield Panel(title, *tables, palette_for(names, skip=len(palette)))

"""A finished run, and the tables that follow from its scores."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from iqa.checks import Flags, Floats, Integers
from iqa.fidelity import psnr_of_error
from iqa.roc.delong import Sample
from iqa.roc.measures import dprime
from iqa.roc.multiplicity import holm
from studies.finding import Finding, state_finding
from studies.manifest import Condition, Manifest, PointRecord
from studies.previews import Previews

_SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class PointScores:
    """The test cases of one sweep point, and each condition's scores for them."""

    truth: Flags
    patients: Integers
    by_condition: dict[Condition, Floats]

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.truth, patients=self.patients)


class Run:
    """The outcome of a study. `run_study` and `load_run` make one.

    Attributes
    ----------
    results : DataFrame
        A row per condition: its AUC and d′ with their intervals, and its PSNR and SSIM.
    comparisons : DataFrame
        A row per pair of methods: the paired difference, its interval, and its p-values.
    scores : DataFrame
        A row per test case and condition.
    finding : Finding
        The result in plain words; print it.
    """

    def __init__(self, manifest: Manifest, points: list[PointScores], previews: Previews) -> None:
        self.manifest = manifest
        self.points = points
        self.previews = previews

    @property
    def swept(self) -> list[str]:
        return list(self.manifest.points[0].values)

    @cached_property
    def results(self) -> pd.DataFrame:
        return pd.DataFrame(
            self._result(index, record, point, condition)
            for index, record, point in self._each_point()
            for condition in record.conditions
        )

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        rows = [row for point in self._each_point() for row in self._comparisons(*point)]
        shared = ["display", "observer", *self.swept]
        figures = ["delta", "delta_low", "delta_high", "p", "p_adjusted", "verdict", "point"]
        table = pd.DataFrame(rows, columns=["a", "b", *shared, *figures])
        table["p_adjusted"] = holm(table["p"].to_numpy(float))
        significant = table["p_adjusted"] < _SIGNIFICANCE
        table["verdict"] = np.select(
            [significant & (table["delta_low"] > 0), significant & (table["delta_high"] < 0)],
            ["better", "worse"],
            "undecided",
        )
        return table

    @cached_property
    def scores(self) -> pd.DataFrame:
        return pd.concat(self.score_tables(), ignore_index=True)

    @cached_property
    def finding(self) -> Finding:
        return state_finding(self.manifest, self.results, self.comparisons)

    def score_tables(self, most_rows: int = 100_000) -> Iterator[pd.DataFrame]:
        """The table of scores in pieces, since a large study's would not fit in memory."""
        for index, record, point in self._each_point():
            for condition, start in itertools.product(
                record.conditions, range(0, point.truth.size, most_rows)
            ):
                cases = np.arange(start, min(start + most_rows, point.truth.size))
                per_case = {
                    "case": cases,
                    "patient": point.patients[cases] if record.anatomy else math.nan,
                    "truth": point.truth[cases].astype(int),
                    "score": point.by_condition[condition][cases],
                }
                yield pd.DataFrame(
                    condition._asdict() | record.values | per_case | {"point": index}
                )

    def _each_point(self) -> Iterator[tuple[int, PointRecord, PointScores]]:
        for index, record in enumerate(self.manifest.points):
            yield index, record, self.points[index]

    def _result(
        self, index: int, record: PointRecord, point: PointScores, condition: Condition
    ) -> dict[str, Any]:
        estimate = point.sample.estimate(point.sample.place(point.by_condition[condition]))
        bounds = {"": estimate.auc, "_low": estimate.low, "_high": estimate.high}
        fidelity = record.fidelity[condition.method]
        return {
            **condition._asdict(),
            **record.values,
            **{f"auc{end}": auc for end, auc in bounds.items()},
            **{f"dprime{end}": dprime(auc) for end, auc in bounds.items()},
            "n_train": record.n_train,
            "n_test": record.n_test,
            "psnr": psnr_of_error(fidelity.mse, self.manifest.data_range),
            "ssim": fidelity.ssim,
            "rmse": math.sqrt(fidelity.mse),
            "point": index,
        }

    def _comparisons(
        self, index: int, record: PointRecord, point: PointScores
    ) -> Iterator[dict[str, Any]]:
        """Each pair of methods under one reading. The reference is always `b`."""
        for display, observer in dict.fromkeys(condition[1:] for condition in record.conditions):
            placed = {
                condition.method: point.sample.place(point.by_condition[condition])
                for condition in record.conditions
                if condition[1:] == (display, observer)
            }
            methods = sorted(placed, key=lambda method: method != self.manifest.reference)
            for b, a in itertools.combinations(methods, 2):
                difference = point.sample.compare(placed[a], placed[b])
                yield {
                    "a": a,
                    "b": b,
                    "display": display,
                    "observer": observer,
                    **record.values,
                    "delta": difference.delta,
                    "delta_low": difference.low,
                    "delta_high": difference.high,
                    "p": difference.p,
                    "point": index,
                }

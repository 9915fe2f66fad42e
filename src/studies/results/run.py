"""A finished run, and the tables that follow from its scores."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from iqa.fidelity import psnr_of_error
from iqa.roc.measures import dprime
from iqa.roc.sample import Estimate
from studies.results.comparisons import compare
from studies.results.crossings import dose_table, threshold_table
from studies.results.decision_text import decision_methods
from studies.results.finding import Finding, state_finding
from studies.results.manifest import ConditionRecord, Manifest, PointRecord
from studies.results.previews import Previews
from studies.results.readings import Readings
from studies.results.scores import PointScores
from studies.results.tuning import tuning_table


class Run:
    """The outcome of a study. `run_study` and `load_run` make one.

    Attributes
    ----------
    results : DataFrame
        A row per condition: its AUC and d′ with their intervals, and its PSNR and SSIM.
    comparisons : DataFrame
        A row per pair: the paired difference, its interval, and its p-values.
    dose : DataFrame
        With several doses, a row per condition: the share of the reference's dose that it needs.
    thresholds : DataFrame
        With `analysis.auc`, a row per condition: the amplitude at which it reaches that AUC.
    tuning : DataFrame
        A row per value that tuning tried.
    scores : DataFrame
        A row per test case, condition and reader.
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
        table = pd.DataFrame(
            self._result(index, record, point, one)
            for index, record, point in self._each_point()
            for one in record.conditions
        )
        return table[[*table.columns.drop("point"), "point"]]

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        return compare(self.readings)

    @cached_property
    def dose(self) -> pd.DataFrame:
        return dose_table(self.readings)

    @cached_property
    def thresholds(self) -> pd.DataFrame:
        return threshold_table(self.readings)

    @cached_property
    def readings(self) -> Readings:
        return Readings(self.manifest, self.points)

    @property
    def methods_text(self) -> str:
        """The paragraph that tells a paper's reader what was done."""
        decisions = decision_methods(self.readings, self.comparisons, self.dose)
        return " ".join([self.manifest.methods_text, *decisions])

    @cached_property
    def tuning(self) -> pd.DataFrame:
        return tuning_table(self.manifest)

    @cached_property
    def scores(self) -> pd.DataFrame:
        return pd.concat(self.score_tables(), ignore_index=True)

    @cached_property
    def finding(self) -> Finding:
        return state_finding(
            self.readings, self.results, self.comparisons, self.dose, self.thresholds
        )

    def score_tables(self, most_rows: int = 100_000) -> Iterator[pd.DataFrame]:
        """The table of scores in pieces, since a large study's would not fit in memory."""
        unknowns = dict.fromkeys(
            name for record in self.manifest.points for name in record.unknowns
        )
        for index, record, point in self._each_point():
            for condition, scores in point.by_condition.items():
                for reader, start in itertools.product(
                    range(len(scores)), range(0, point.truth.size, most_rows)
                ):
                    cases = np.arange(start, min(start + most_rows, point.truth.size))
                    columns: dict[str, Any] = condition._asdict() | record.values
                    columns |= {
                        "reader": reader + 1,
                        "case": cases,
                        "patient": point.patients[cases] if record.anatomy else math.nan,
                        "truth": point.truth[cases].astype(int),
                        "score": scores[reader, cases],
                    }
                    for name in unknowns:
                        drawn = point.lesions.get(name)
                        estimated = point.estimates[condition].get(name)
                        columns[f"true_{name}"] = math.nan if drawn is None else drawn[cases]
                        columns[f"estimated_{name}"] = (
                            math.nan if estimated is None else estimated[reader, cases]
                        )
                    yield pd.DataFrame(columns | {"point": index})

    def _each_point(self) -> Iterator[tuple[int, PointRecord, PointScores]]:
        for index, record in enumerate(self.manifest.points):
            yield index, record, self.points[index]

    def _result(
        self, index: int, record: PointRecord, point: PointScores, one: ConditionRecord
    ) -> dict[str, Any]:
        sample, scores = point.sample, point.by_condition[one.condition]
        auc = _with_interval("auc", sample.estimate(sample.aucs(scores)))
        row = {
            **one.condition._asdict(),
            **record.values,
            **auc,
            **{name.replace("auc", "dprime"): dprime(value) for name, value in auc.items()},
            "n_train": 0 if one.sees_raw_data else record.n_train,
            "n_test": record.n_test,
            **dict.fromkeys(("psnr", "ssim", "rmse", "bias"), math.nan),
            **({} if one.conforms is None else {"conforms": one.conforms}),
            **{f"exact_{name}": value for name, value in (one.exact or {}).items()},
            "point": index,
        }
        if one.fidelity and self.manifest.data_range:
            psnr = psnr_of_error(one.fidelity.mse, self.manifest.data_range)
            row |= {"psnr": psnr, "ssim": one.fidelity.ssim, "rmse": math.sqrt(one.fidelity.mse)}
            row["bias"] = one.fidelity.bias
        if alternatives := self.manifest.alternatives:
            row |= _with_interval(
                "pc", sample.estimate(sample.proportions_correct(scores, alternatives))
            )
        if (distances := point.distances(one.condition)) is not None:
            localised = point.localised_scores(one.condition, record.radius)
            row |= _with_interval("lroc", sample.estimate(sample.aucs(localised)))
            row["localised"] = float(np.mean(distances <= record.radius))
        for name, errors in point.errors(one.condition, record.angle_period).items():
            known = errors[np.isfinite(errors)]
            row[f"{name}_rmse"] = math.sqrt(np.mean(known**2)) if known.size else math.nan
        return row


def _with_interval(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}

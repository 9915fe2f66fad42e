"""The table of differences between conditions."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from iqa.roc.multiplicity import holm
from iqa.roc.unpaired import compare_unpaired
from studies.manifest import Condition, Manifest
from studies.scores import PointScores

_SIGNIFICANCE = 0.05
# Test cases a class. With fewer, the normal approximation names false winners.
FEWEST_FOR_A_VERDICT = 10


def compare(manifest: Manifest, points: Sequence[PointScores]) -> pd.DataFrame:
    """A row for each pair that differs in one compared respect. Any baseline is `b`."""
    rows = [row for factor in manifest.baselines for row in _pairs(manifest, points, factor)]
    shared = ["compared", *Condition._fields, *manifest.points[0].values]
    figures = [
        "delta",
        "delta_low",
        "delta_high",
        "p",
        "p_adjusted",
        "verdict",
        "paired",
        "to_baseline",
        "n_test",
        "point",
    ]
    table = pd.DataFrame(rows, columns=["a", "b", *shared, *figures]).astype({"to_baseline": bool})
    table["p_adjusted"] = holm(table["p"].to_numpy(float))
    significant = (table["n_test"] >= FEWEST_FOR_A_VERDICT) & (table["p_adjusted"] < _SIGNIFICANCE)
    table["verdict"] = np.select(
        [significant & (table["delta_low"] > 0), significant & (table["delta_high"] < 0)],
        ["better", "worse"],
        "undecided",
    )
    return table


def _pairs(
    manifest: Manifest, points: Sequence[PointScores], factor: str
) -> Iterator[dict[str, Any]]:
    groups: dict[tuple[tuple[str, Any], ...], dict[str, tuple[int, Condition]]] = {}
    for index, record in enumerate(manifest.points):
        for condition in points[index].by_condition:
            shared = condition._asdict() | record.values
            name = f"{shared[factor]:g}" if factor == "dose" else str(shared[factor])
            shared[factor] = math.nan if factor == "dose" else ""
            groups.setdefault(tuple(shared.items()), {})[name] = index, condition

    for key, members in groups.items():
        names = sorted(members, key=lambda name: name != manifest.baselines[factor])
        aucs = {
            name: points[index].sample.aucs(points[index].by_condition[condition])
            for name, (index, condition) in members.items()
            if len(members) > 1
        }
        for b, a in itertools.combinations(names, 2):
            first, second = (points[members[name][0]].sample for name in (a, b))
            if paired := first is second or (
                manifest.paired and factor != "dose"
            ):  # doses never share raw data
                difference = first.compare(aucs[a], aucs[b])
            else:
                difference = compare_unpaired(first, aucs[a], second, aucs[b])
            yield {
                "a": a,
                "b": b,
                "compared": factor,
                **dict(key),
                "delta": difference.delta,
                "delta_low": difference.low,
                "delta_high": difference.high,
                "p": difference.p,
                "paired": paired,
                "to_baseline": b == names[0],
                "n_test": min(manifest.points[members[name][0]].n_test for name in (a, b)),
                "point": members[a][0],
            }

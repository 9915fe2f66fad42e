"""Every condition at every point of a run, and which of them belong together."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from iqa.roc.contrasts import Measured
from studies.definition.analysis import Analysis
from studies.definition.sweep import AMPLITUDE, DOSE, Cell, swept_as
from studies.results.manifest import Condition, ConditionRecord, Manifest
from studies.results.scores import PointScores

Place = Mapping[str, Cell]

# Test cases a class. With fewer, the normal approximation names false winners.
FEWEST_FOR_A_VERDICT = 10


@dataclass(frozen=True, eq=False)
class Reading:
    point: int
    record: ConditionRecord
    place: Place
    """The condition's names and the point's values."""
    n_test: int

    @property
    def condition(self) -> Condition:
        return self.record.condition


class Readings:
    def __init__(self, manifest: Manifest, points: Sequence[PointScores]) -> None:
        self.manifest, self.points = manifest, points
        self.analysis = Analysis(**manifest.study["analysis"])
        self.all = [
            Reading(index, one, one.condition._asdict() | record.values, record.n_test)
            for index, record in enumerate(manifest.points)
            for one in record.conditions
        ]
        self.keys = list(self.all[0].place)
        self.varying = [key for key in self.keys if len({one.place[key] for one in self.all}) > 1]
        self.dose_key = "dose" if manifest.is_of_scans else swept_as(DOSE, self.keys)
        names = {
            factor: list(dict.fromkeys(entry["name"] for entry in manifest.study.get(factor, ())))
            for factor in ("scan", "method", "display")
        }
        self.reference = dose_reference(names, self.analysis.reference)

    def measured(self, reading: Reading) -> Measured:
        scores = self.points[reading.point]
        readers = scores.sample.aucs(scores.by_condition[reading.condition])
        return Measured(scores.sample, readers, self._cases(reading.point))

    def dose_series(self) -> Iterator[tuple[Reading, list[Reading]]]:
        """Each condition over its rising doses, after the reference that it is measured against."""
        if (key := self.dose_key) is None or key not in self.varying:
            return
        if any(one.key == AMPLITUDE and key in one.values for one in self.manifest.tunings):
            return  # each dose has another lesion
        for group in grouped(self.all, but=[key, *self.reference]):
            every = [sorted(own, key=self.dose_of) for own in grouped(group, but=[key])]
            candidates = [
                one
                for one in group
                if matches(one.place, self.reference)
                and self.analysis.dose in (None, self.dose_of(one))
            ]
            if candidates:
                yield from ((max(candidates, key=self.dose_of), series) for series in every)

    def dose_of(self, reading: Reading) -> float:
        return float(reading.place[str(self.dose_key)])

    def _cases(self, point: int) -> Hashable:
        """Equal for points whose cases can be paired."""
        record = self.manifest.points[point]
        if self.manifest.is_of_scans:  # doses never share raw data
            return record.values["dose"], self.manifest.paired or record.values["scan"]
        patients = np.asarray(self.points[point].patients, np.int64).tobytes()
        return record.n_scored, record.study["readers"], hash(patients) if record.anatomy else None


def dose_reference(names: Mapping[str, Sequence[str]], asked: str | None) -> dict[str, str]:
    """The names that mark the reference for doses. All else is alike on both sides."""
    chosen = {
        factor: asked if asked is not None and asked in own else own[0]
        for factor in ("scan", "method", "display")
        if (own := names.get(factor))
    }
    display = chosen.pop("display", None)
    alone = all(len(names[factor]) == 1 for factor in chosen)
    if display is not None and (alone or (display == asked and asked not in chosen.values())):
        return {"display": display}
    return chosen


def matches(place: Place, wanted: Place) -> bool:
    return all(place[key] == value for key, value in wanted.items())


def without(place: Place, keys: Collection[str]) -> dict[str, Cell]:
    return {key: value for key, value in place.items() if key not in keys}


def grouped(readings: Iterable[Reading], *, but: Collection[str]) -> list[list[Reading]]:
    """Those that are alike in all but these keys."""
    groups: dict[tuple[Cell, ...], list[Reading]] = {}
    for reading in readings:
        groups.setdefault(tuple(without(reading.place, but).values()), []).append(reading)
    return list(groups.values())

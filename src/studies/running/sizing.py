"""How many cases and readers a difference in AUC needs, from a study or from pilot ratings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from iqa.errors import InputError, warn
from iqa.roc.analysis import plain_records
from iqa.roc.power import FEWEST_CASES, MOST_CASES, Pilot, pilot_of
from iqa.roc.ratings import Ratings
from iqa.roc.spread import tail_of
from iqa.tables.ratings import Sources, read_ratings
from studies.definition.file import load_study
from studies.definition.study import BaseStudy, Study
from studies.outside.files_method import FilesMethod
from studies.results.comparisons import matches_of
from studies.results.manifest import Condition

Labels = dict[str, Any]

_READERS = (3, 4, 5, 6, 8, 10, 15, 20)
_PILOT_READERS = 10
_PILOT_CASES = 1000
_SMALL_PILOT = 30


@dataclass(frozen=True, eq=False)
class Sizing:
    """The sizes that give the power.

    Attributes
    ----------
    sizes : DataFrame
        A row per comparison (`a`, `b` and what they share) and number of `readers`: the cases
        needed (`n_absent`, `n_present`) and the `power` that they give. Those three are missing
        where no number of cases suffices.
    settings : dict
        What was asked for.
    notes : tuple of str
        What the sizes rest on.
    """

    sizes: pd.DataFrame
    settings: dict[str, Any]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain data that strict JSON can hold."""
        sizes = plain_records(self.sizes)
        return {"sizes": sizes, "settings": self.settings, "notes": list(self.notes)}


def size_study(
    pilot: BaseStudy | Ratings | Sources,
    *,
    difference: float,
    power: float = 0.8,
    level: float = 0.95,
    margin: float | None = None,
    readers: int | Sequence[int] | None = None,
    fixed_readers: bool = False,
    reference: str | None = None,
    pilot_cases: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Sizing:
    """The cases, and readers, that show a difference in AUC with a given power [1]_.

    Parameters
    ----------
    pilot : Study, Ratings, path or DataFrame
        A study or its ``.toml`` file, of which a pilot is run; or the ratings of a pilot.
    difference : float
        The true difference in AUC to be shown. The pilot's own difference is not used.
    power : float
        The wanted chance of showing it.
    level : float
        The confidence of the two-sided interval that is to show it.
    margin : float, optional
        Plan to show that `a` is no worse than `b` by this, when `a` less `b` is `difference`.
    readers : int or list of int, optional
        The numbers of readers to plan for. By default one if the pilot has one, else 3 to 20.
    fixed_readers : bool
        Plan for a conclusion about the pilot's readers only.
    reference : str, optional
        For ratings: the treatment that each other one is compared with.
    pilot_cases : int, optional
        For a study: the pilot's test cases per class: 1000, or with a `files` method its own.
    workers, progress
        As for `run_study`.

    References
    ----------
    .. [1] S. L. Hillis, N. A. Obuchowski and K. S. Berbaum, Academic Radiology 18(2), 2011.
    """
    goal = _Goal(_effect(difference, margin), power, tail_of(level), fixed_readers)
    counts = [] if readers is None else sorted({int(count) for count in np.ravel(readers)})
    if not goal.tail < power < 1:
        message = f"must lie between {goal.tail:g} and 1, such as 0.8, not {power}."
        raise InputError(message, key=("power",))
    if counts and (fixed_readers or not 1 <= counts[0] <= counts[-1] <= 1000):
        message = "must be from 1 to 1000, and cannot be chosen if the readers are fixed."
        raise InputError(message, key=("readers",))
    if isinstance(pilot, str | PathLike) and is_study_file(pilot):
        pilot = load_study(pilot)
    if isinstance(pilot, BaseStudy):
        if reference is not None or fixed_readers:
            raise InputError(
                "a study names its reference under [analysis], and its virtual readers are "
                "random. Leave out --reference and --fixed-readers."
            )
        study = _simulated(pilot)
        if not counts and study.readers > 1:
            counts = sorted({study.readers, *_READERS})
        several = max(counts, default=1) > 1
        pilots = list(_run_pilot(study, several, pilot_cases, workers, progress))
        notes = ["The cases are test cases. Training stays as the study has it."]
    else:
        if pilot_cases is not None:
            raise InputError("is for a study file, not for ratings.", key=("pilot_cases",))
        pilots = _of_ratings(
            pilot if isinstance(pilot, Ratings) else read_ratings(pilot), reference
        )
        if max(counts, default=1) > 1 and any(one.readers == 1 for _, one in pilots):
            message = "a pilot with one reader cannot say how readers differ. Leave this out."
            raise InputError(message, key=("readers",))
        notes = ["Absent and present cases, and any patients, keep the pilot's proportions."]
    rows = [labels | row for labels, one in pilots for row in goal.rows(one, labels, counts)]
    sizes = pd.DataFrame(rows).astype({"n_absent": "Int64", "n_present": "Int64"})
    settings = {"difference": difference, "margin": margin, "power": power, "level": level}
    notes += _cautions([one for _, one in pilots], sizes, level)
    return Sizing(sizes, settings | {"fixed_readers": fixed_readers}, tuple(notes))


def is_study_file(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".toml"


def _effect(difference: float, margin: float | None) -> float:
    """How far the truth is from what the study is to rule out."""
    if margin is not None and not 0 < margin < 1:
        raise InputError(f"must lie between 0 and 1, such as 0.05, not {margin}.", key=("margin",))
    effect = abs(difference) if margin is None else difference + margin
    if not (effect > 0 and abs(difference) < 1):
        needed = "other than 0, such as 0.05" if margin is None else f"above {-margin:g}"
        message = f"must be a difference in AUC {needed}, not {difference:g}."
        raise InputError(message, key=("difference",))
    return effect


@dataclass(frozen=True)
class _Goal:
    effect: float
    power: float
    tail: float
    fixed_readers: bool

    def rows(self, pilot: Pilot, labels: Labels, counts: list[int]) -> Iterator[Labels]:
        if pilot.readers == 1 or self.fixed_readers:
            counts = [pilot.readers]
        elif 1 in counts:
            message = "must be at least 2, since the pilot has several. Plan for one by itself."
            raise InputError(message, key=("readers",))
        if not pilot.varies:
            warn(
                f"the pilot's difference between {labels['a']!r} and {labels['b']!r} has no "
                "variance: they rank the cases alike, or perfectly. It cannot size a study."
            )
        for readers in counts or sorted({pilot.readers, *_READERS}):
            design: Labels = {"readers": readers, "effect": self.effect, "tail": self.tail}
            design["fixed_readers"] = self.fixed_readers
            present = pilot.present_needed(self.power, **design) if pilot.varies else None
            yield {
                "readers": readers,
                "n_absent": present and math.ceil(present * pilot.absent / pilot.present),
                "n_present": present,
                "power": pilot.power(present, **design) if present else math.nan,
            }


def _of_ratings(ratings: Ratings, reference: str | None) -> list[tuple[Labels, Pilot]]:
    names = ratings.treatments
    if len(names) == 1:
        raise InputError(
            "the pilot has one treatment, so it cannot say how a difference varies. Give ratings "
            "under two, and name their column with --treatment."
        )
    pairs = ratings.pairs(reference)
    return [({"a": names[a], "b": names[b]}, pilot_of(ratings, a, b)) for a, b in pairs]


def _simulated(study: BaseStudy) -> Study:
    if not isinstance(study, Study):
        raise InputError(
            "is a study of acquired scans, of which no pilot can be simulated. Run it, and give "
            "the rows of scores.csv for one dose, site and observer as pilot ratings, with "
            "--treatment method.",
            source=str(study.file or "the study"),
        )
    return study


def _run_pilot(
    study: Study, several: bool, cases: int | None, workers: int | None, progress: bool
) -> Iterator[tuple[Labels, Pilot]]:
    from studies.running.runner import run_study

    if cases is not None and not FEWEST_CASES <= cases <= 100_000:
        message = f"must be from {FEWEST_CASES} to 100,000, not {cases}."
        raise InputError(message, key=("pilot_cases",))
    usual, readers_wanted = _PILOT_CASES, max(study.readers, _PILOT_READERS)
    if any(isinstance(method, FilesMethod) for method in study.method):  # there are no others
        usual, readers_wanted = study.cases.test, max(study.readers, 2)
    small = study.replace(
        cases=study.cases.replace(test=cases or usual), readers=readers_wanted if several else 1
    )
    run = run_study(small, workers=workers, progress=progress)
    if not run.comparisons["paired"].any():
        message = "compares nothing on the same cases. List a second method or observer."
        raise InputError(message, source=str(study.file or "the study"))
    for row, match in zip(
        run.comparisons.to_dict("records"), matches_of(run.readings), strict=True
    ):
        if not row["paired"]:
            warn(f"{row['a']} and {row['b']} do not share their cases, so they are not sized.")
            continue
        point = run.points[row["point"]]
        sides = [run.points[one.point].by_condition[one.condition] for one in (match.a, match.b)]
        scores = np.full((2, max(map(len, sides)), point.truth.size), np.nan)
        for place, side in zip(scores, sides, strict=True):
            place[: len(side)] = side
        names, patients = np.unique(point.patients, return_inverse=True)
        readers = tuple(map(str, range(scores.shape[1])))
        ratings = Ratings(
            (row["a"], row["b"]), readers, point.truth, scores, patients if names.size > 1 else None
        )
        labels = {key: row[key] for key in ("a", "b", *Condition._fields, *run.swept)}
        yield labels, pilot_of(ratings, 0, 1, more_patients=False)


def _cautions(pilots: list[Pilot], sizes: pd.DataFrame, level: float) -> Iterator[str]:
    yield "The variance is the pilot's, so the sizes hold for AUCs like the pilot's."
    if any(1 < one.readers < _PILOT_READERS for one in pilots):
        yield "With so few readers, the pilot gives only a rough idea of how readers differ."
    if any(min(one.absent, one.present) < _SMALL_PILOT for one in pilots):
        yield f"With under {_SMALL_PILOT} cases in a class, the pilot's variance is rough."
    if (sizes["n_present"] < 2 * _SMALL_PILOT).any():
        yield (
            "So few cases suffice only if the two rank cases almost alike even when they differ by "
            "this much. If the pilot's difference is far smaller, take the size as a lower bound."
        )
    if sizes["n_present"].isna().any():
        yield (
            f"Where no size is given, even {MOST_CASES:,} cases would not do: it takes more "
            "readers, more patients or a better pilot."
        )
    if len(pilots) > 1:
        yield (
            f"Each of the {len(pilots)} comparisons is sized by itself. To allow for Holm's "
            f"adjustment, plan with a level of {1 - (1 - level) / len(pilots):.6g}."
        )

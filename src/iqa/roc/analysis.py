"""The analysis of a reader study: its tables, from its ratings."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from iqa.errors import InputError, suggest, warn
from iqa.roc.doubts import coverage_doubt
from iqa.roc.multiplicity import holm
from iqa.roc.obuchowski_rockette import Anova, Fixed, ObuchowskiRockette
from iqa.roc.one_shot import OneShot, is_unbalanced
from iqa.roc.ratings import Ratings, Reading
from iqa.roc.sample import Estimate, Interval, Sample, difference_from, estimate_from, interval_for
from iqa.roc.spread import Spread, p_above, tail_of, widest
from iqa.tables.ratings import Sources, read_ratings

Variance = Literal["jackknife", "delong", "unbiased", "gallas", "gallas-mle"]
_DIFFERENCE = ["a", "b", "delta", "delta_low", "delta_high", "variance", "df", "p", "p_adjusted"]


@dataclass(frozen=True, eq=False)
class Measure:
    """One figure of merit. Its column is `auc`, `sensitivity` or `specificity`.

    Attributes
    ----------
    treatments : DataFrame
        A row per treatment: the mean over readers, with its interval, variance and degrees of
        freedom.
    comparisons : DataFrame
        A row per pair: `delta` is `a` less `b`, and `p_adjusted` is Holm's.
    readers : DataFrame
        A row per treatment and reader, with an interval over cases.
    """

    treatments: pd.DataFrame
    comparisons: pd.DataFrame
    readers: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """Plain data that strict JSON can hold: None stands for NaN and infinity."""
        tables = {name: getattr(self, name) for name in ("treatments", "comparisons", "readers")}
        return {name: plain_records(table) for name, table in tables.items()}


@dataclass(frozen=True, eq=False)
class RatingAnalysis(Measure):
    """The AUCs of a reader study, in the tables `treatments`, `comparisons` and `readers`.

    Attributes
    ----------
    ratings : Ratings
        What was analysed; its `design` names the design.
    settings : dict
        The arguments of `analyse_ratings`, with defaults filled in.
    anova : Anova or None
        The test of all treatments at once, if every reader read under each.
    sensitivity, specificity : Measure or None
        The same three tables at the cut-off, if one was given.
    """

    ratings: Ratings
    settings: dict[str, Any]
    anova: Anova | None
    sensitivity: Measure | None
    specificity: Measure | None

    @property
    def measures(self) -> dict[str, Measure]:
        named = {"auc": self, "sensitivity": self.sensitivity, "specificity": self.specificity}
        return {name: measure for name, measure in named.items() if measure}

    def to_dict(self) -> dict[str, Any]:
        """Plain data that strict JSON can hold: None stands for NaN and infinity."""
        return {
            "design": self.ratings.design,
            **super().to_dict(),
            "anova": self.anova and _plain(asdict(self.anova)),
            **{name: one.to_dict() for name, one in self.measures.items() if one is not self},
            "settings": self.settings,
            "notes": list(self.ratings.notes),
        }


def analyse_ratings(
    ratings: Ratings | Sources,
    *,
    variance: Variance | None = None,
    fixed: Fixed | None = None,
    reference: str | None = None,
    margin: float | None = None,
    cutoff: float | None = None,
    level: float = 0.95,
    interval: Interval | None = None,
) -> RatingAnalysis:
    """AUCs and their differences, for one reader or many, in any design.

    Parameters
    ----------
    ratings : Ratings, path, DataFrame, or a list of paths or DataFrames
        Tables with other column names or layouts go through `read_ratings` first.
    variance : {"jackknife", "delong", "unbiased", "gallas", "gallas-mle"}, optional
        The first three estimate the covariances of the Obuchowski-Rockette model [1]_; the others
        are the one-shot variance [2]_. By default DeLong for one reader, else the jackknife.
    fixed : {"readers", "cases"}, optional
        What the conclusion need not generalise over. By default both are random.
    reference : str, optional
        The treatment that each other one is compared with. By default every pair is compared.
    margin : float, optional
        The loss of AUC up to which `a` counts as no worse than `b`.
    cutoff : float, optional
        Also report sensitivity and specificity, calling ratings of at least this present.
    level : float
        The intervals' confidence.
    interval : {"logit", "wald"}, optional
        The scale of an AUC's interval. By default logit for one reader, and Wald for several.

    References
    ----------
    .. [1] S. L. Hillis, Statistics in Medicine 26(3), 2007.
    .. [2] B. D. Gallas, Academic Radiology 13(3), 2006.

    Examples
    --------
    >>> table = pd.DataFrame({"truth": [0, 0, 1, 1], "rating": [1, 3, 2, 4]})
    >>> analyse_ratings(table).treatments["auc"].item()
    0.75
    """
    if not isinstance(ratings, Ratings):
        ratings = read_ratings(ratings)
    variance = variance or ("delong" if len(ratings.readers) == 1 else "jackknife")
    _require_sense(ratings, variance, fixed, margin, cutoff)
    pairs = ratings.pairs(reference)
    if variance.startswith("gallas") and is_unbalanced(ratings):
        warn(
            "readers differ much in how many cases or treatments they read. The one-shot variance "
            "is then erratic, and its intervals may be far too narrow. Prefer --variance jackknife."
        )

    def tables(name: str, of: Ratings) -> _Tables:
        return _Tables(name, of, variance, fixed, level, interval)

    auc = tables("auc", ratings)
    if doubt := auc.doubt(compared=bool(pairs)):
        warn(doubt)
    at_cutoff: list[Measure | None] = [None, None]
    if cutoff is not None:
        at_cutoff = [
            Measure(*tables(name, ratings.decisions(cutoff, on_present=present)).all(pairs))
            for name, present in (("sensitivity", True), ("specificity", False))
        ]
    settings = {
        "variance": variance,
        "fixed": fixed,
        "reference": reference,
        "margin": margin,
        "cutoff": cutoff,
        "level": level,
        "interval": interval_for(len(ratings.readers), interval),
    }
    anova = auc.model.anova() if isinstance(auc.model, ObuchowskiRockette) else None
    return RatingAnalysis(*auc.all(pairs, margin), ratings, settings, anova, *at_cutoff)


def _require_sense(
    ratings: Ratings, variance: str, fixed: str | None, margin: float | None, cutoff: float | None
) -> None:
    for key, value, valid in (("variance", variance, Variance), ("fixed", fixed, Fixed)):
        if value is not None and value not in get_args(valid):
            remedy = suggest(value, get_args(valid), plural="choices")
            raise InputError(f"{value!r} is unknown. {remedy}", key=(key,))
    if fixed and variance.startswith("gallas"):
        message = "the one-shot variance takes readers and cases as random. Use unbiased instead."
        raise InputError(message, key=("fixed",))
    if ratings.patients is not None and variance not in ("jackknife", "delong"):
        message = "takes cases as independent, but patients have several. Use jackknife or delong."
        raise InputError(f"{variance} {message}", key=("variance",))
    if margin is not None and not 0 < margin < 1:
        raise InputError(f"must lie between 0 and 1, such as 0.05, not {margin}.", key=("margin",))
    if margin is not None and len(ratings.treatments) == 1:
        raise InputError("needs two treatments, and there is one. Leave it out.", key=("margin",))
    if cutoff is not None:
        low, high = np.nanmin(ratings.scores), np.nanmax(ratings.scores)
        if not low < cutoff <= high:
            raise InputError(
                f"{cutoff:g} calls every case alike: ratings run from {low:g} to {high:g}, and "
                "those at or above the cut-off count as present. Choose one in between.",
                key=("cutoff",),
            )


class _Tables:
    """The rows of one measure."""

    def __init__(
        self,
        name: str,
        ratings: Ratings,
        variance: Variance,
        fixed: Fixed | None,
        level: float,
        interval: Interval | None,
    ) -> None:
        self.name, self.ratings, self.interval = name, ratings, interval
        self.level, self.tail = level, tail_of(level)
        self.model = (
            OneShot(ratings, biased=variance == "gallas-mle")
            if variance.startswith("gallas")
            else ObuchowskiRockette(ratings, variance, fixed)
        )
        self.spreads = [self.model.spreads(t) for t in range(len(ratings.treatments))]

    def all(
        self, pairs: list[tuple[int, int]], margin: float | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        treatments = pd.DataFrame(map(self._treatment, range(len(self.ratings.treatments))))
        columns = _DIFFERENCE + ([] if margin is None else ["noninferior", "p_noninferior"])
        comparisons = pd.DataFrame([self._pair(a, b, margin) for a, b in pairs], columns=columns)
        p = comparisons["p"].to_numpy(float)
        comparisons["p_adjusted"] = np.where(np.isnan(p), p, holm(np.nan_to_num(p, nan=1)))
        return treatments, comparisons, pd.DataFrame(map(self._reading, self.ratings.readings))

    def doubt(self, *, compared: bool) -> str | None:
        """Of the first treatment whose intervals may be too narrow."""
        ratings = self.ratings
        for number, readers in enumerate(ratings.took_part.sum(axis=1)):
            seen = ratings.cases_under(number)
            if doubt := coverage_doubt(
                self.model.mean(number),
                cases=int(min((seen & ratings.truth).sum(), (seen & ~ratings.truth).sum())),
                patients=1 if ratings.patients is None else ratings.units(seen),
                wald=interval_for(readers, self.interval) == "wald",
                compared=compared,
            ):
                return doubt
        return None

    def _treatment(self, number: int) -> dict[str, Any]:
        name, spreads = self.ratings.treatments[number], self.spreads[number]
        share, readers = self.model.mean(number), int(self.ratings.took_part[number].sum())
        if self._is_negative(spreads, repr(name)):
            estimate, freedom = Estimate(share, math.nan, math.nan, spreads[0].variance), math.nan
        else:
            scale, pairs = interval_for(readers, self.interval), self._independent(number)
            estimate = estimate_from(share, spreads, tail=self.tail, pairs=pairs, interval=scale)
            freedom = widest(spreads, self.tail).freedom
        truth = self.ratings.truth[self.ratings.cases_under(number)]
        counts = {"n_readers": readers, "n_absent": (~truth).sum(), "n_present": truth.sum()}
        return {"name": name, **self._columns(estimate), "df": freedom, **counts}

    def _pair(self, a: int, b: int, margin: float | None) -> dict[str, Any]:
        names, spreads = self.ratings.treatments, self.model.spreads(a, b)
        delta = self.model.mean(a) - self.model.mean(b)
        row = {"a": names[a], "b": names[b], "delta": delta, "noninferior": False}
        if self._is_negative(spreads, f"{names[a]!r} less {names[b]!r}"):
            return row | {"variance": spreads[0].variance}
        pairs = min(self._independent(a), self._independent(b))
        imperfect = self.spreads[a][0].variance != 0
        found = difference_from(delta, spreads, tail=self.tail, pairs=pairs, imperfect=imperfect)
        if margin is not None:
            row["noninferior"] = found.low > -margin
            row["p_noninferior"] = p_above(delta + margin, spreads)
        row |= {"delta_low": found.low, "delta_high": found.high, "variance": found.variance}
        return row | {"df": widest(spreads, self.tail).freedom, "p": found.p}

    def _reading(self, reading: Reading) -> dict[str, Any]:
        ratings, cases = self.ratings, reading.cases
        patients = None if ratings.patients is None else ratings.patients[cases]
        spreads = Sample(ratings.truth[cases], patients=patients).spreads([reading.statistic])
        estimate = estimate_from(
            reading.statistic.value,
            spreads,
            tail=self.tail,
            pairs=self._fewest(ratings.units(reading.absent), ratings.units(reading.present)),
            interval=interval_for(1, self.interval),
        )
        return {
            "treatment": ratings.treatments[reading.treatment],
            "reader": ratings.readers[reading.reader],
            **self._columns(estimate),
            "n_absent": reading.absent.size,
            "n_present": reading.present.size,
        }

    def _columns(self, estimate: Estimate) -> dict[str, float]:
        names = self.name, f"{self.name}_low", f"{self.name}_high", "variance"
        return dict(zip(names, asdict(estimate).values(), strict=True))

    def _independent(self, treatment: int) -> int:
        seen, truth = self.ratings.cases_under(treatment), self.ratings.truth
        return self._fewest(self.ratings.units(seen & ~truth), self.ratings.units(seen & truth))

    def _fewest(self, absent: int, present: int) -> int:
        """The independent trials behind the measure, which bound it if its variance is zero."""
        return {"sensitivity": present, "specificity": absent}.get(self.name, min(absent, present))

    def _is_negative(self, spreads: list[Spread], whose: str) -> bool:
        if negative := spreads[0].variance < 0:
            warn(
                f"the variance of the {self.name.replace('auc', 'AUC')} of {whose} came out "
                f"negative ({spreads[0].variance:.3g}), so it has no interval or p-value. An "
                "unbiased estimate can do that in a small study. Use --variance jackknife, which "
                "cannot be negative."
            )
        return negative


def plain_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as strict JSON can hold them."""
    return [_plain(row) for row in table.to_dict("records")]


def _plain(row: dict[Any, Any]) -> dict[str, Any]:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in row.items()
    }

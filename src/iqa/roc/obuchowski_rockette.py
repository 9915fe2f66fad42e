"""The model of Obuchowski and Rockette (1995), with Hillis's (2007) degrees of freedom."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc, fdtrc

from iqa.checks import Flags, Floats
from iqa.errors import InputError
from iqa.roc import covariances
from iqa.roc.ratings import Ratings
from iqa.roc.spread import Spread, hillis, scatter

Fixed = Literal["readers", "cases"]


@dataclass(frozen=True)
class Anova:
    """The test that all treatments are equal, and the variance components behind it.

    With fixed readers `df2` is infinite, and `f` times `df1` is χ². `cov1` is between one reader's
    treatments, `cov2` between one treatment's readers, and `cov3` where both differ.
    """

    f: float
    df1: int
    df2: float
    p: float
    var_reader: float
    var_treatment_reader: float
    var_error: float
    cov1: float
    cov2: float
    cov3: float


class ObuchowskiRockette:
    """Spreads of means over readers, from the readings' AUCs and their covariance over cases."""

    def __init__(self, ratings: Ratings, estimator: str, fixed: Fixed | None) -> None:
        self.took_part, self.fixed = ratings.took_part, fixed
        if fixed == "cases" and self.took_part.sum(axis=1).min() < 2:
            message = "with fixed cases only readers vary, so each treatment needs at least 2."
            raise InputError(f"{message} Leave this out.", key=("fixed",))
        self.ratings = ratings
        self.treatment, self.reader = np.nonzero(self.took_part)
        self.aucs = np.array([reading.statistic.value for reading in ratings.readings])
        if estimator == "unbiased":
            self.covariances = [covariances.unbiased(ratings)]
        else:
            estimate = covariances.delong if estimator == "delong" else covariances.jackknife
            self.covariances = [estimate(ratings)]
            if ratings.patients is not None and fixed != "cases":
                self.covariances.append(estimate(ratings, ratings.patients))

    def mean(self, treatment: int) -> float:
        own = self.aucs[self.treatment == treatment]
        return math.fsum(own) / len(own)

    def spreads(self, a: int, b: int | None = None) -> list[Spread]:
        """Of one treatment's AUC, or of `a` less `b`: over cases, then over any patients."""
        weights = self._weights(a) - (0 if b is None else self._weights(b))
        groups = self._groups(a, b)
        spreads = [self._spread(weights, groups, matrix) for matrix in self.covariances]
        cases = self.ratings.cases_under(a, a if b is None else b)
        return spreads[:1] + [one.among(self.ratings.units(cases)) for one in spreads[1:]]

    def anova(self) -> Anova | None:
        """Where several readers each read under all of several treatments, and something varies."""
        if min(self.took_part.shape) < 2 or not self.took_part.all():
            return None
        patients = math.inf, self.ratings.units(np.ones_like(self.ratings.truth))
        tests = map(self._anova, self.covariances, patients)
        return max(filter(None, tests), key=lambda test: test.p, default=None)

    def by_reader(self, treatment: int, readers: Flags) -> Floats:
        """A row for each of these readers, which picks their reading under the treatment."""
        own = np.equal.outer(np.flatnonzero(readers), self.reader) & (self.treatment == treatment)
        return np.asarray(own, np.float64)

    def _weights(self, treatment: int) -> Floats:
        return np.asarray((self.treatment == treatment) / self.took_part[treatment].sum())

    def _groups(self, a: int, b: int | None) -> list[tuple[int, Floats]]:
        """Readers who enter the figure alike: their number, and rows that show their scatter.

        Those who read under both treatments enter with a difference. The scatter of the others
        is judged from all readers of their treatment. A treatment's only reader is fixed.
        """
        sides = [a] if b is None else [a, b]
        rows = {t: self.by_reader(t, self.took_part[t]) * self._weights(t) for t in sides}
        both = self.took_part[a] & self.took_part[sides[-1]]
        if b is None or both.sum() < 2:
            groups = [(len(own), own) for own in rows.values()]
        else:
            paired = rows[a][both[self.took_part[a]]] - rows[b][both[self.took_part[b]]]
            groups = [(len(paired), paired)]
            groups += [(len(own) - len(paired), own) for own in rows.values()]
        return [(count, own) for count, own in groups if count and len(own) > 1]

    def _spread(
        self, weights: Floats, groups: list[tuple[int, Floats]], covariance: Floats
    ) -> Spread:
        over_cases = float(weights @ covariance @ weights)
        rounding = 1e-13 * float(np.abs(weights) @ np.abs(covariance) @ np.abs(weights))
        if self.fixed == "readers" or not groups:
            return Spread(over_cases if abs(over_cases) > rounding else 0.0)
        between = [Spread(n * scatter(rows @ self.aucs), len(rows) - 1) for n, rows in groups]
        # The part of the error over cases that the readers' scatter shows already.
        shown = sum(n * own_and_common(rows @ covariance @ rows.T)[0] for n, rows in groups)
        shared = over_cases - shown
        return hillis(between, shared if self.fixed is None and shared > rounding else 0)

    def _anova(self, covariance: Floats, patients: float) -> Anova | None:
        treatments, readers = self.took_part.shape
        aucs = self.aucs.reshape(treatments, readers)
        one_treatment = np.equal.outer(self.treatment, self.treatment)
        one_reader = np.equal.outer(self.reader, self.reader)
        error, cov2, cov1, cov3 = (
            float(covariance[(one_treatment == t) & (one_reader == r)].mean())
            for t in (True, False)
            for r in (True, False)
        )
        df1 = treatments - 1
        interaction = sum(map(scatter, aucs - aucs.mean(axis=0))) / df1
        shared = max(cov2 - cov3, 0)
        if self.fixed == "readers":
            spread = Spread(error - cov1 + (readers - 1) * (cov2 - cov3))
        else:
            between = Spread(interaction, df1 * (readers - 1))
            spread = hillis([between], 0 if self.fixed else readers * shared)
        if spread.variance <= 1e-13 * error:
            return None
        df2 = spread.among(patients).freedom
        f = readers * scatter(aucs.mean(axis=1)) / spread.variance
        p = float(chdtrc(df1, df1 * f) if math.isinf(df2) else fdtrc(df1, df2, f))
        var_reader = scatter(aucs.mean(axis=0)) - interaction / treatments - (cov1 - cov3)
        var_interaction = interaction - error + cov1 + shared
        return Anova(f, df1, df2, p, var_reader, var_interaction, error, cov1, cov2, cov3)


def own_and_common(covariance: Floats) -> tuple[float, float]:
    """Split readers' mean variance into what is each reader's own, and what two have in common."""
    count, trace = len(covariance), float(np.trace(covariance))
    common = (float(covariance.sum()) - trace) / (count * (count - 1))
    return trace / count - common, common

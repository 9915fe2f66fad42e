"""The power of a planned study, from a pilot's variance components (Hillis et al., 2011)."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from iqa.errors import InputError
from iqa.roc.obuchowski_rockette import ObuchowskiRockette, own_and_common
from iqa.roc.ratings import Ratings
from iqa.roc.spread import Spread, hillis, scatter

FEWEST_CASES = 10
MOST_CASES = 5_000_000
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Components:
    """Where the variance of one reader's difference in AUC comes from, at the pilot's size."""

    reader: float
    """Readers truly differ."""
    own: float
    """The cases drawn, in a way that differs between readers."""
    common: float
    """The cases drawn, alike for all readers."""
    anatomy: float = 0
    """The patients drawn, where more cases bring no more patients."""
    patients: float = math.inf

    def spread(self, readers: int, scale: float, *, fixed_readers: bool) -> Spread:
        """For so many readers, and `scale` times the pilot's cases."""
        shared = self.common / scale + self.anatomy
        if readers == 1 or fixed_readers:
            return Spread(self.own / scale / readers + shared)
        return hillis([Spread((self.reader + self.own / scale) / readers, readers - 1)], shared)


@dataclass(frozen=True)
class Pilot:
    """What a pilot says about one comparison."""

    components: Sequence[Components]
    """By case, and then by patient if patients have several cases."""
    readers: int
    absent: int
    present: int
    more_patients: bool
    """Whether a larger study has more patients in proportion."""

    @property
    def varies(self) -> bool:
        return self.components[0].own + self.components[0].common > 1e-20

    def power(
        self, present: int, *, readers: int, effect: float, tail: float, fixed_readers: bool
    ) -> float:
        """The chance that the interval lies wholly on the right side of the null value."""
        scale, powers = present / self.present, []
        for one in self.components:
            patients = max(one.patients * (scale if self.more_patients else 1), 2)
            spread = one.spread(readers, scale, fixed_readers=fixed_readers).among(patients)
            variance = max(spread.variance, self._least_variance(present, effect))
            powers.append(_power(effect, Spread(variance, spread.freedom), tail))
        return min(powers)

    def _least_variance(self, present: int, effect: float) -> float:
        """A little over what DeLong's method finds for this difference if all noise is shared.

        A pilot whose two treatments hardly differ shows far less, and would promise too much.
        """
        absent = present * self.absent / self.present
        return effect**2 * (1 / absent + 1 / present) + 2 * effect / (absent * present)

    def present_needed(
        self, power: float, *, readers: int, effect: float, tail: float, fixed_readers: bool
    ) -> int | None:
        """The fewest present cases that give the power, or None if no number does."""

        def suffices(present: int) -> bool:
            return power <= self.power(
                present, readers=readers, effect=effect, tail=tail, fixed_readers=fixed_readers
            )

        # More cases cost degrees of freedom, so with few readers power may fall again: go upward.
        low = high = math.ceil(FEWEST_CASES * max(self.present / self.absent, 1))
        while not suffices(high):
            if high >= MOST_CASES:
                return None
            low, high = high, min(math.ceil(1.5 * high), MOST_CASES)
        return low + bisect.bisect_left(range(low, high), True, key=suffices)


def pilot_of(ratings: Ratings, a: int, b: int, *, more_patients: bool = True) -> Pilot:
    """The components of treatment `a` less `b`. A treatment's only reader stands against each."""
    _require_crossed(ratings, a, b)
    model = ObuchowskiRockette(
        ratings, "delong" if len(ratings.readers) == 1 else "jackknife", None
    )
    rows = model.by_reader(a, ratings.took_part[a]) - model.by_reader(b, ratings.took_part[b])
    components = []
    for covariance in model.covariances:
        of_differences = rows @ covariance @ rows.T
        if len(rows) == 1:
            components.append(Components(0, 0, float(of_differences[0, 0])))
        else:
            own, common = own_and_common(of_differences)
            reader = max(scatter(rows @ model.aucs) - own, 0)
            components.append(Components(reader, own, max(common, 0)))
    seen = ratings.cases_under(a, b)
    if len(components) > 1:
        by_case, by_patient = components
        if not more_patients:
            by_patient = replace(by_case, anatomy=max(by_patient.common - by_case.common, 0))
        components[1] = replace(by_patient, patients=ratings.units(seen))
    present = int(ratings.truth[seen].sum())
    return Pilot(components, len(rows), int(seen.sum()) - present, present, more_patients)


def _require_crossed(ratings: Ratings, a: int, b: int) -> None:
    took_part, seen = ratings.took_part[[a, b]], ratings.seen[[a, b]]
    same_readers = (took_part[0] == took_part[1]).all() or took_part.sum(axis=1).min() == 1
    filled = seen.sum(axis=(1, 2)) / (took_part.sum(axis=1) * seen.any(axis=1).sum(axis=1))
    if not same_readers or filled.min() < _NEARLY_ALL:
        raise InputError(
            f"the pilot's design is '{ratings.design}'. Planning needs the same readers under "
            "both treatments, each of whom read (nearly) all of a treatment's cases. Give the "
            "rows of one such group of readers."
        )


def _power(effect: float, spread: Spread, tail: float) -> float:
    shift = effect / math.sqrt(spread.variance)
    critical = Spread(1, spread.freedom).half_width(tail)
    if spread.freedom > 1e5:
        return float(stats.norm.cdf(shift - critical))
    return float(stats.nct.sf(critical, spread.freedom, np.minimum(shift, 1e3)))

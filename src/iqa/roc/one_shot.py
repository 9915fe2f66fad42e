"""Gallas's one-shot variance of an AUC over readers and cases, in any design."""

import math

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.roc.pair_sums import distinct, pair_sums
from iqa.roc.ratings import Ratings
from iqa.roc.spread import Spread

_ONE_TIED = [3, 5, 6]  # the moments in which only the reader, or only one case, is the same
_UNEVEN = 1.25  # the most pairs of cases that a reader read, over the fewest
_NORMAL_FROM = 50  # degrees of freedom; iMRMC's intervals are normal ones where there are many


class OneShot:
    """The U-statistic variance of Gallas (2006), or its maximum-likelihood version.

    As in iMRMC, a treatment's AUC pools the pairs of cases that its readers read, so a reader of
    more cases counts for more. The degrees of freedom follow Obuchowski et al. (2012), and
    are rounded down.
    """

    def __init__(self, ratings: Ratings, *, biased: bool) -> None:
        if ratings.took_part.sum(axis=1).min() < 2:
            message = "needs at least 2 readers under each treatment. Use unbiased or delong."
            raise InputError(message, key=("variance",))
        self.biased = biased
        self.sums, self.counts = pair_sums(ratings)
        self.treatment, self.reader = np.nonzero(ratings.took_part)

    def mean(self, treatment: int) -> float:
        sums, counts = self._totals(treatment, treatment)
        return math.sqrt(sums[-1]) / math.sqrt(counts[-1])

    def spreads(self, a: int, b: int | None = None) -> list[Spread]:
        """Of one treatment's AUC, or of `a` less `b`. The variance may be negative."""
        terms = [(1, a, a)] if b is None else [(1, a, a), (1, b, b), (-2, a, b)]
        variance, components, sizes = 0.0, np.zeros(3), np.full(3, np.inf)
        for factor, first, second in terms:
            sums, counts = self._totals(first, second)
            plain, shares = _ratio(sums, counts), distinct(counts) / counts[-1]
            moments = plain if self.biased else _ratio(distinct(sums), distinct(counts))
            variance += factor * float(shares @ (moments - moments[-1]))
            components += factor * (plain[_ONE_TIED] - plain[-1])
            if first == second:  # the numbers of readers and cases of a like crossed study
                sizes = np.minimum(sizes, np.round(counts[-1] / counts[_ONE_TIED]))
        if abs(variance) < 1e-15:
            return [Spread(0.0)]
        freedoms = np.maximum(sizes - 1, 1)
        doubt = float(np.sum(components**2 / freedoms**3))
        freedom = max(variance**2 / doubt if doubt else math.inf, float(freedoms.min()))
        return [Spread(variance, float(int(freedom)) if freedom < _NORMAL_FROM else math.inf)]

    def _totals(self, a: int, b: int) -> tuple[Floats, Floats]:
        """The four sums over the same reader, then over any two; and their numbers of terms."""
        any_two = np.outer(self.treatment == a, self.treatment == b)
        same = any_two & np.equal.outer(self.reader, self.reader)
        sums, counts = (
            np.concatenate([table[:, same].sum(axis=1), table[:, any_two].sum(axis=1)])
            for table in (self.sums, self.counts)
        )
        return sums, counts


def is_unbalanced(ratings: Ratings) -> bool:
    """Whether readers' shares differ so much that the estimate's large terms no longer cancel."""
    pairs = np.zeros(ratings.took_part.shape)
    pairs[ratings.took_part] = [one.absent.size * one.present.size for one in ratings.readings]
    if any(row.max() > _UNEVEN * row[row > 0].min() for row in pairs):
        return True
    return not ratings.took_part.all() and int(ratings.took_part.sum(axis=0).max()) > 1


def _ratio(sums: Floats, counts: Floats) -> Floats:
    """A moment that the design never forms has no weight, so any value serves."""
    return sums / np.where(counts > 0, counts, 1)

"""Differences and weighted sums of AUCs, of which some share their cases and some do not."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

from iqa.roc.sample import Difference, Estimate, Readers, Sample, reader_by_reader
from iqa.roc.spread import Spread, independent_sum, p_above, widest
from iqa.roc.unpaired import compare_unpaired, unpaired_spread


@dataclass(frozen=True, eq=False)
class Measured:
    """The readers' AUCs under one condition."""

    sample: Sample
    readers: Readers
    cases: Hashable
    """Equal for those that were measured on the same cases, in the same order."""

    @cached_property
    def auc(self) -> Estimate:
        return self.sample.estimate(self.readers)


def difference(a: Measured, b: Measured) -> Difference:
    if a.cases == b.cases:
        return a.sample.compare(a.readers, b.readers)
    return compare_unpaired(a.sample, a.readers, b.sample, b.readers)


def p_noninferior(a: Measured, b: Measured, margin: float) -> float:
    """The one-sided p-value against a loss of `margin` or more from `b` to `a`."""
    excess = a.auc.value - b.auc.value + margin
    apart = [unpaired_spread(a.sample, a.readers, b.sample, b.readers)]
    if a.cases != b.cases:
        return p_above(excess, apart)
    spreads = a.sample.spreads(reader_by_reader([(1, a.readers), (-1, b.readers)]))
    if any(spread.variance for spread in spreads):
        # An AUC of 1 adds no variance to the paired difference, however few its cases.
        return p_above(excess, spreads if a.auc.variance else spreads + apart)
    if a.auc.variance:  # the very same ranking
        return float(excess <= 0)
    # The level at which the distribution-free interval of the difference just reaches the margin.
    unseen = excess / (1 + excess - margin) if excess > 0 else 0
    return float((1 - unseen) ** a.sample.independent_pairs)


def half_width_of_sum(terms: Iterable[tuple[float, Measured]]) -> float:
    """Half the width of the interval of a weighted sum of AUCs."""
    by_cases: dict[Hashable, tuple[Sample, list[tuple[float, Readers]]]] = {}
    for weight, one in terms:
        by_cases.setdefault(one.cases, (one.sample, []))[1].append((weight, one.readers))
    spreads: list[Spread] = []
    for sample, shared in by_cases.values():
        spread = widest(sample.spreads(reader_by_reader(shared)), sample.tail)
        spreads.append(spread.among(sample.truth.size))
    return independent_sum(spreads).half_width(sample.tail)

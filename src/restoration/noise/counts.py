"""Poisson counts plus Gaussian read noise, with everything measured in counts."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln, xlogy

from iqa.checks import Floats
from restoration.noise.normal import REACH, normal_rule, normalised, rule_moments, standard_rule

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

# Beyond this, numpy's sampler loses precision, and the law's skewness is only 3e-5.
_MOST_DRAWN = 1e9
# Beyond this, the gaps between whole counts move no mean by 1e-4 standard deviations.
_MOST_SUMMED = 1000


def draw_counts(expected: Floats, rng: np.random.Generator) -> Floats:
    if expected.max(initial=0) <= _MOST_DRAWN:
        return np.asarray(rng.poisson(expected), np.float64)
    huge = expected > _MOST_DRAWN
    rounded = np.rint(expected + np.sqrt(expected) * rng.standard_normal(expected.shape))
    return np.where(huge, rounded, rng.poisson(np.where(huge, 0, expected)))


def count_rule(expected: Floats, read: float, limits: tuple[float, float]) -> tuple[Floats, Floats]:
    """Clipped values and their chances, ``(levels, nodes)``."""
    # The generalised Anscombe transform starts at the last of these.
    kinks = np.array([*limits, -3 / 8 - read**2])
    gaps_matter = read == 0 or np.isfinite(limits).any()
    summed = (expected <= (_MOST_SUMMED if gaps_matter else 50)) & (read < 1)
    parts = [
        (rows, rule(expected[rows], read, kinks))
        for rows, rule in ((summed, _summed_rule), (~summed, _smooth_rule))
        if rows.any()
    ]
    nodes = max(part[0].shape[1] for _, part in parts)
    values, chances = np.repeat(expected[:, None], nodes, axis=1), np.zeros((len(expected), nodes))
    for rows, (some_values, some_chances) in parts:
        values[rows, : some_values.shape[1]] = some_values
        chances[rows, : some_values.shape[1]] = some_chances
    return values.clip(*limits), chances


def likely_counts(expected: Floats) -> tuple[Floats, Floats]:
    """Every whole count that has any chance, and that chance, ``(levels, counts)``."""
    first, last = _count_range(expected)
    counts = first[:, None] + np.arange((last - first).max() + 1)
    logs = xlogy(counts, expected[:, None]) - expected[:, None] - gammaln(counts + 1)
    return counts, normalised(np.exp(logs))


def _count_range(expected: Floats) -> tuple[Floats, Floats]:
    spread = 7.5 * np.sqrt(expected)
    return np.floor(np.maximum(expected - spread, 0)), np.ceil(expected + spread + 10)


def _summed_rule(expected: Floats, read: float, kinks: Floats) -> tuple[Floats, Floats]:
    counts, chances = likely_counts(expected)
    if read == 0:
        return counts, chances
    # One list holds each count's nodes in turn: many near a kink, and few elsewhere.
    every = np.arange(counts.max() + 1)
    near = np.abs(every[:, None] - kinks).min(axis=1) < 6 * read
    fine = zip(*normal_rule(every[near], np.full(near.sum(), read), kinks), strict=True)
    scores, weights = np.polynomial.hermite_e.hermegauss(5)
    coarse = normalised(weights)
    rules = [next(fine) if near[k] else (k + read * scores, coarse) for k in range(len(every))]
    values, shares = (np.concatenate(column) for column in zip(*rules, strict=True))
    owners = np.repeat(np.arange(len(rules)), [len(rule[0]) for rule in rules])

    first, last = _count_range(expected)
    start, stop = np.searchsorted(owners, first), np.searchsorted(owners, last + 1)
    places = start[:, None] + np.arange((stop - start).max())
    used = places < stop[:, None]
    places = np.minimum(places, stop[:, None] - 1)
    of_count = np.take_along_axis(chances, owners[places] - first.astype(int)[:, None], axis=1)
    return values[places], normalised(of_count * shares[places] * used)


def _smooth_rule(expected: Floats, read: float, kinks: Floats) -> tuple[Floats, Floats]:
    """With the density that the law's characteristic function gives, as a Fourier series."""
    std = np.sqrt(expected + read**2)
    scores, widths = standard_rule(expected, std, kinks)
    step = 2 * np.pi / (2 * REACH + 2)
    turn, series = np.exp(-1j * step * scores), np.zeros(scores.shape, complex)
    for order in range(40, 0, -1):
        angle = order * step / std
        exponent = -2 * np.sin(angle / 2) ** 2 + 1j * (np.sin(angle) - angle)
        series += np.exp(expected * exponent - (read * angle) ** 2 / 2)[:, None]
        series *= turn
    density = np.maximum(1 + 2 * series.real, 0)
    return expected[:, None] + std[:, None] * scores, normalised(widths * density)


def clipped_count_moments(
    expected: Floats, read: float, limits: tuple[float, float]
) -> tuple[Floats, Floats]:
    mean = np.array(np.clip(expected, *limits))
    variance = np.where(mean == expected, expected + read**2, 0)
    for table in _tables(read, limits):
        near = (expected >= table.x[0]) & (expected <= table.x[-1])
        mean[near], variance[near] = table(expected[near]).T
    return mean.clip(*limits), np.maximum(variance, 0)


@lru_cache(maxsize=16)
def _tables(read: float, limits: tuple[float, float]) -> "list[CubicSpline]":
    """The mean and the variance over the counts that each limit affects."""
    from scipy.interpolate import CubicSpline  # slow to import

    tables = []
    for limit in filter(math.isfinite, limits):
        reach = max(8 * math.sqrt(max(limit, 0) + read**2) + 30, 1e-12 * abs(limit))
        start, stop = max(limit - reach, 0), limit + reach
        if stop > start + 1e-3 * reach:
            scale = start + read**2 + 1
            levels = start + scale * np.expm1(np.linspace(0, np.log1p((stop - start) / scale), 300))
            moments = rule_moments(*count_rule(levels, read, limits))
            tables.append(CubicSpline(levels, np.transpose(moments)))
    return tables

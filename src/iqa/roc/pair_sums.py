"""The sums behind U-statistic variances: products of two readings' successes on pairs of cases."""

import numpy as np
from threadpoolctl import threadpool_limits

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.roc.ratings import Ratings

_MOST_SUCCESSES = 2 * 10**9
_MOST_PRODUCTS = 2 * 10**11
_BLOCK = 2**20  # sums of so many quarters are exact in float32


def pair_sums(ratings: Ratings) -> tuple[Floats, Floats]:
    """Sums of products of successes, and the numbers of their terms, as (4, readings, readings).

    A success is 1 if a present case outranks an absent one, and one half if they tie. The four
    sums tie together both cases of the two pairs, the present case, the absent case, and neither.
    """
    readings, truth = ratings.readings, ratings.truth
    successes = len(readings) * int(truth.sum()) * int((~truth).sum())
    if successes > _MOST_SUCCESSES or successes * len(readings) > _MOST_PRODUCTS:
        raise InputError(
            f"this variance visits every pair of cases, and {len(readings)} readings of "
            f"{truth.size:,} cases are too many for that. Use delong or jackknife, which hardly "
            "differ from it at this size.",
            key=("variance",),
        )
    won, met = np.zeros((2, len(readings), truth.size))
    for row, one in enumerate(readings):
        statistic, pairs = one.statistic, one.absent.size * one.present.size
        met[row, one.absent], met[row, one.present] = one.present.size, one.absent.size
        won[row, one.cases] = np.concatenate([statistic.absent, statistic.present]) * pairs
        won[row] = np.round(2 * (won[row] + statistic.value * met[row])) / 2

    def with_margins(both_tied: Floats, by_case: Floats) -> Floats:
        present, absent = by_case[:, truth], by_case[:, ~truth]
        totals = present.sum(axis=1)
        return np.array(
            [both_tied, present @ present.T, absent @ absent.T, np.outer(totals, totals)]
        )

    seen_present, seen_absent = np.sign(met[:, truth]), np.sign(met[:, ~truth])
    common_pairs = (seen_present @ seen_present.T) * (seen_absent @ seen_absent.T)
    return with_margins(_on_the_same_pairs(ratings), won), with_margins(common_pairs, met)


def distinct(sums: Floats) -> Floats:
    """The same sums, with every index that is not tied made to differ.

    The first axis has 2ⁿ entries for n indices, in binary order, with 0 for tied.
    """
    by_index = sums.reshape((2,) * (len(sums).bit_length() - 1) + sums.shape[1:])
    for axis in range(len(sums).bit_length() - 1):
        by_index = np.diff(by_index, axis=axis, prepend=0)
    return by_index.reshape(sums.shape)


def _on_the_same_pairs(ratings: Ratings) -> Floats:
    scores, truth = ratings.scores[ratings.took_part], ratings.truth
    ranks = np.array([np.unique(row, return_inverse=True)[1] for row in scores], np.float32)
    # A case that was not read wins nothing and loses nothing.
    ranks = np.where(np.isnan(scores), np.where(truth, -np.inf, np.inf), ranks).astype(np.float32)
    present, absent = ranks[:, truth] + np.float32(0.5), ranks[:, ~truth]
    step = max(_BLOCK // present.size, 1)
    total = np.zeros((len(ranks), len(ranks)))
    with threadpool_limits(1):  # on a busy machine, threads make small products ten times slower
        for start in range(0, absent.shape[1], step):
            leads = present[:, None, :] - absent[:, start : start + step, None]
            successes = np.clip(leads, 0, 1, out=leads).reshape(len(ranks), -1)
            total += successes @ successes.T
    return total

"""How the AUCs of readings vary together when cases are drawn anew, in any design.

Each matrix has a row and a column for each reading. Readings that share no case do not covary.
"""

import numpy as np

from iqa.checks import Floats, Integers
from iqa.roc.pair_sums import distinct, pair_sums
from iqa.roc.ratings import Ratings, Reading
from iqa.roc.statistics import mann_whitney


def delong(ratings: Ratings, patients: Integers | None = None) -> Floats:
    """After DeLong et al. (1988), or Obuchowski (1997) if patients are the units."""
    terms = np.zeros((len(ratings.readings), _unit_count(ratings, patients)))
    for row, reading in zip(terms, ratings.readings, strict=True):
        absent, present = reading.statistic.absent, reading.statistic.present
        if patients is None:
            row[reading.absent] = absent * _bessel(absent.size)
            row[reading.present] = present * _bessel(present.size)
        else:
            np.add.at(row, patients[reading.cases], np.concatenate([absent, present]))
            row *= _bessel(ratings.units(reading.cases))
    return terms @ terms.T


def jackknife(ratings: Ratings, patients: Integers | None = None) -> Floats:
    """From leaving out each case of the study in turn, or each patient."""
    count = _unit_count(ratings, patients)
    units = np.arange(count) if patients is None else patients
    shifts = np.array([_shifts(ratings, reading, units, count) for reading in ratings.readings])
    shifts -= shifts.mean(axis=1, keepdims=True)
    return np.asarray(shifts @ shifts.T * (count - 1) / count)


def unbiased(ratings: Ratings) -> Floats:
    """The product of two AUCs, less its mean over pairs of pairs that share no case."""
    sums, counts = pair_sums(ratings)
    covariance = sums[-1] / counts[-1] - distinct(sums)[-1] / distinct(counts)[-1]
    return np.where(np.abs(covariance) > 1e-15, covariance, 0.0)


def _unit_count(ratings: Ratings, patients: Integers | None) -> int:
    return ratings.truth.size if patients is None else int(patients.max()) + 1


def _bessel(count: int) -> float:
    return float(np.sqrt(count / (count - 1)))


def _shifts(ratings: Ratings, reading: Reading, units: Integers, count: int) -> Floats:
    """How far the AUC moves when each unit is left out, with no AUC computed anew."""
    statistic, absent, present = reading.statistic, units[reading.absent], units[reading.present]
    own_absent, own_present = (np.bincount(part, minlength=count) for part in (absent, present))
    # What a unit's pairs win above the mean; pairs within the unit are counted twice at first.
    excess = np.zeros(count)
    np.add.at(excess, units[reading.cases], np.concatenate([statistic.absent, statistic.present]))
    excess *= absent.size * present.size
    if (within := own_absent * own_present).any():
        excess -= _wins_within(ratings, reading, units, own_absent) - statistic.value * within
    return np.asarray(-excess / ((absent.size - own_absent) * (present.size - own_present)))


def _wins_within(
    ratings: Ratings, reading: Reading, units: Integers, own_absent: Integers
) -> Floats:
    """For each unit, the pairs of its own cases that the present one wins."""
    cases, present = reading.cases, units[reading.present]
    scores = ratings.scores[reading.treatment, reading.reader, cases]
    ranks = np.unique(scores, return_inverse=True)[1]
    # Ranked by unit first, a case beats all those of earlier units, and none of later ones.
    stacked = mann_whitney(ratings.truth[cases], (units[cases] * cases.size + ranks).astype(float))
    wins = (stacked.present * present.size + stacked.value) * reading.absent.size
    earlier = np.cumsum(own_absent) - own_absent
    within = np.round(2 * wins) / 2 - earlier[present]
    return np.asarray(np.bincount(present, within, own_absent.size), np.float64)

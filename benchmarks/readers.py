"""Simulated reader studies, after the model of Roe and Metz (1997)."""

import numpy as np
import pandas as pd
from scipy import stats

from iqa.roc.ratings import Ratings

READER, INTERACTION = 0.011, 0.005  # variances of a reader's skill, and of its change by treatment
CASE, TREATMENT_CASE, READER_CASE, ERROR = 0.3, 0.3, 0.2, 0.2


def draw(rng, aucs, readers, absent, present):
    """Fully crossed ratings whose mean AUCs are `aucs`. A single reader is an average one."""
    truth = np.repeat([False, True], [absent, present])
    shape = len(aucs), readers, truth.size
    reader, interaction = (READER, INTERACTION) if readers > 1 else (0, 0)

    def effect(variance, axes):
        size = [length if axis in axes else 1 for axis, length in zip("trc", shape, strict=True)]
        return rng.normal(0, np.sqrt(variance), size)

    means = stats.norm.ppf(aucs)[:, None, None] * np.sqrt(2 + reader + interaction)
    scores = truth * (means + effect(reader, "r") + effect(interaction, "tr"))
    scores += effect(CASE, "c") + effect(TREATMENT_CASE, "tc")
    scores += effect(READER_CASE, "rc") + effect(ERROR, "trc")
    return Ratings(*(tuple(map(str, range(1, n + 1))) for n in shape[:2]), truth, scores)


def as_table(ratings):
    treatment, reader, case = np.nonzero(ratings.seen)
    names = {"reader": reader + 1, "treatment": treatment + 1, "case": case + 1}
    values = {"truth": ratings.truth[case].astype(int), "rating": ratings.scores[ratings.seen]}
    return pd.DataFrame(names | values)

"""A million scores beside scikit-learn, and a large reader study from its file."""

import tempfile
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks.common import median_seconds, print_table
from benchmarks.readers import as_table, draw
from iqa import estimate_auc
from iqa.roc.analysis import analyse_ratings


def score_rows(rng):
    truth = rng.random(1_000_000) < 0.5
    scores = rng.normal(truth)
    for name, values in (("all distinct", scores), ("on a scale of 9", scores.round().clip(-4, 4))):
        ours = median_seconds(lambda values=values: estimate_auc(truth, values), 7)
        theirs = median_seconds(lambda values=values: roc_auc_score(truth, values), 7)
        yield [name, f"{1000 * ours:.0f}", f"{1000 * theirs:.0f}", f"{ours / theirs:.2f}"]


def study_rows(rng, folder):
    table, path = as_table(draw(rng, [0.8, 0.85], 20, 1000, 1000)), folder / "ratings.csv"
    table.round(4).to_csv(path, index=False)
    for variance in ("jackknife", "delong", "unbiased", "gallas"):
        seconds = [
            median_seconds(lambda s=source, v=variance: analyse_ratings(s, variance=v), 5)
            for source in (table, path)
        ]
        yield [variance, *(f"{1000 * one:.0f}" for one in seconds)]


def main():
    rng = np.random.default_rng(0)
    header = ["A million scores", "AUC and interval, ms", "roc_auc_score, ms", "Ratio"]
    print_table(header, score_rows(rng))
    print("\n20 readers × 2000 cases × 2 treatments: the whole analysis. Medians.\n")
    with tempfile.TemporaryDirectory() as folder:
        header = ["Variance", "From a DataFrame, ms", "From a CSV file, ms"]
        print_table(header, study_rows(rng, Path(folder)))


if __name__ == "__main__":
    main()

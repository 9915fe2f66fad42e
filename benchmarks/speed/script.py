"""A whole study through `iqa run`, beside the script that a user would write for it."""

import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from benchmarks.common import print_table
from benchmarks.speed._command import measure
from benchmarks.speed._peers import package_seconds, timed

SIZE, LEVEL, NOISE = 64, 100, 20
AMPLITUDE, SIGMA = 6, 3
CHANNELS, WIDTH = 6, 7.5
TRAIN, TEST = 1000, 4000  # in each class
CASES = 2 * (TRAIN + TEST)
SAMPLE = 3

STUDY = f"""
size = {SIZE}
cases = {{ train = {TRAIN}, test = {TEST} }}
background = {{ kind = "flat", level = {LEVEL} }}
lesion = {{ kind = "gaussian", amplitude = {AMPLITUDE}, sigma = {SIGMA} }}
noise = {{ kind = "gaussian", sigma = {NOISE} }}
method = ["none", "bm3d"]

[[observer]]
kind = "cho"
channels = {{ kind = "laguerre-gauss", count = {CHANNELS}, width = {WIDTH} }}
"""
SQUARED_RADII = np.sum((np.indices((SIZE, SIZE)) - SIZE // 2) ** 2, axis=0)


def draw(count, rng):
    """Absent and present cases, as (2, count, rows, cols)."""
    cases = rng.normal(LEVEL, NOISE, (2, count, SIZE, SIZE))
    cases[1] += AMPLITUDE * np.exp(-SQUARED_RADII / (2 * SIGMA**2))
    return cases


def cho_auc(cases):
    """Train on the first cases of each class, and test on the rest."""
    argument = 2 * np.pi * SQUARED_RADII.reshape(-1, 1) / WIDTH**2
    channels = np.exp(-argument / 2) * special.eval_laguerre(np.arange(CHANNELS), argument)
    outputs = cases.reshape(2, -1, SIZE**2) @ channels
    absent, present = outputs[:, :TRAIN]
    covariance = (np.cov(absent.T) + np.cov(present.T)) / 2
    template = np.linalg.solve(covariance, present.mean(axis=0) - absent.mean(axis=0))
    absent, present = outputs[:, TRAIN:] @ template
    return stats.mannwhitneyu(present, absent).statistic / TEST**2


def script():
    """Its seconds, the package's for each case, and the AUC without denoising."""
    drawing, cases = timed(lambda: draw(TRAIN + TEST, np.random.default_rng(0)))
    observing, auc = timed(lambda: cho_auc(cases))
    denoising = package_seconds(cases[1, :SAMPLE], NOISE)
    return drawing + CASES * denoising + 2 * observing, denoising, auc


def study(folder):
    """Its seconds, and the AUC without denoising."""
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    measure(["check", "study.toml"], folder)  # compiles
    seconds, _ = measure(["run", "study.toml", "--out", "run"], folder)
    return seconds, pd.read_csv(folder / "run/results.csv", index_col="method").auc["none"]


def main():
    with tempfile.TemporaryDirectory() as name:
        ours, our_auc = study(Path(name))
    theirs, each, their_auc = script()
    print(
        f"{CASES:,} cases of {SIZE}², none against BM3D, with a CHO. Each side draws its own.\n"
        f"The script's time is scaled from a sample: bm3d {version('bm3d')} took "
        f"{1000 * each:.0f} ms a case on {SAMPLE} cases.\n"
        "The rest of it ran in full. Only our time includes start-up, a border of 8 pixels,\n"
        "intervals, stored scores and the report. Our kernels are already compiled.\n"
    )
    rows = [
        ["numpy and the `bm3d` package, scaled", f"{theirs:.0f}", "", f"{their_auc:.3f}"],
        ["`iqa run`", f"{ours:.1f}", f"{theirs / ours:.0f}×", f"{our_auc:.3f}"],
    ]
    print_table(["Study", "Seconds", "Speed-up", "AUC of none"], rows)


if __name__ == "__main__":
    main()

"""By simulation: the coverage of reader studies' intervals, and the power of planned studies."""

import warnings
from dataclasses import replace

import numpy as np

from benchmarks.common import print_table
from benchmarks.readers import draw
from iqa import IqaWarning
from iqa.roc.analysis import analyse_ratings
from studies import Study, run_study
from studies.running.sizing import size_study

AUCS, REPEATS = [0.85, 0.80], 1000
DELTA = AUCS[0] - AUCS[1]
TREATMENT, READER, CASE = np.ogrid[:2, :8, :160]
DESIGNS = {
    "fully crossed": np.True_,
    "split-plot": READER % 2 == CASE % 2,
    "cases nested in readers": READER == CASE % 8,
    "cases nested in treatments": TREATMENT == CASE % 2,
    "readers nested in treatments": TREATMENT == READER % 2,
    "4 readers read half of the cases": (READER < 4) | (CASE % 2 == 0),
    "3 readers miss a treatment": (TREATMENT == 0) | (READER < 5),
}


def share(outcomes):
    """In per cent, with its standard error."""
    mean = np.mean(outcomes)
    return f"{100 * mean:.1f} ± {100 * np.sqrt(mean * (1 - mean) / len(outcomes)):.1f}"


def coverage_rows(rng):
    for name, seen in DESIGNS.items():
        covered = {"jackknife": [], "gallas": [], "gallas-mle": []}
        for _ in range(REPEATS):
            ratings = draw(rng, AUCS, 8, 80, 80)
            ratings = replace(ratings, scores=np.where(seen, ratings.scores, np.nan))
            for variance, outcomes in covered.items():
                found = analyse_ratings(ratings, variance=variance).comparisons.iloc[0]
                outcomes.append(found["delta_low"] <= DELTA <= found["delta_high"])
        yield [name, *map(share, covered.values())]


def rating_power_rows(rng):
    """Every simulated study is sized by a pilot of its own, so the pilots' errors count too."""
    for pilot_readers, pilot_cases, readers in [
        (1, 500, 1),
        (1, 50, 1),
        (20, 500, 5),
        (20, 500, 10),
        (5, 50, 5),
        (5, 50, 10),
    ]:
        shown, sizes = [], []
        while len(shown) < REPEATS:
            pilot = draw(rng, AUCS, pilot_readers, pilot_cases, pilot_cases)
            planned = size_study(pilot, difference=DELTA, readers=readers).sizes["n_present"]
            sizes.append(planned.fillna(np.iinfo(np.int32).max).item())
            if sizes[-1] <= 5000:
                study = draw(rng, AUCS, readers, sizes[-1], sizes[-1])
                shown.append(analyse_ratings(study).comparisons["delta_low"].item() > 0)
        unfit = f"{100 * (1 - len(shown) / len(sizes)):.0f}"
        pilot_size = f"{pilot_readers} × {pilot_cases}"
        yield [pilot_size, str(readers), f"{np.median(sizes):.0f}", unfit, share(shown)]


def study_power_rows():
    """The true difference comes from a long run; each repeat then draws everything anew."""
    for readers, observer, train in ((1, "npw", 2), (5, "cho", 100)):
        study = Study(
            size=16,
            readers=readers,
            cases={"train": train, "test": 20_000},
            lesion={"amplitude": 0.4, "sigma": 2},
            noise={"sigma": 1},
            method=["none", "median"],
            observer=observer,
            analysis={"ceiling": False},
        )
        long_run = study.replace(readers=1 if readers == 1 else 60, seed=0)
        delta = run_study(long_run, progress=False).comparisons["delta"].item()
        sizing = size_study(study, difference=delta, readers=readers, progress=False)
        cases = {"train": train, "test": int(sizing.sizes["n_present"].item())}
        runs = (
            run_study(study.replace(cases=cases, seed=seed), workers=1, progress=False)
            for seed in range(2, 302)
        )
        shown = [run.comparisons["verdict"].item() == "worse" for run in runs]
        yield [observer, str(readers), f"{delta:+.4f}", str(cases["test"]), share(shown)]


def main():
    warnings.simplefilter("ignore", IqaWarning)  # a negative variance counts as not covering
    rng = np.random.default_rng(0)
    print("Coverage (%) of a difference's 95 % interval: 8 readers, 80 + 80 cases.\n")
    print_table(["Design", "jackknife", "gallas", "gallas-mle"], coverage_rows(rng))
    print(f"\nStudies sized from pilot ratings for 80 % power, at AUCs of {AUCS}.\n")
    header = ["Pilot: readers × cases a class", "Readers", "Median cases a class"]
    print_table([*header, "Over 5000, not run (%)", "Power (%)"], rating_power_rows(rng))
    print("\nStudies sized from their file for 80 % power: a median filter against none.\n")
    print_table(["Observer", "Readers", "Difference", "Cases", "Power (%)"], study_power_rows())


if __name__ == "__main__":
    main()

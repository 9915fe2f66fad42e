"""By simulation: the coverage of reader studies' intervals, and the power of planned studies."""

import warnings
from dataclasses import replace

import numpy as np

from benchmarks.readers import draw
from benchmarks.table import Row
from benchmarks.validation.calibration import coverage_row
from iqa import IqaWarning, analyse_ratings
from iqa.roc.one_shot import is_unbalanced
from studies import Study, run_study, size_study

TITLE = "Statistics: designs of reader studies, and power"
AUCS, REPEATS, POWER_REPEATS = [0.85, 0.80], 1000, 300
ERRATIC = "The one-shot variance is erratic in this design. The user is warned."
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


def coverage_rows(rng):
    """A negative variance counts as not covering."""
    for name, seen in DESIGNS.items():
        covered = {"jackknife": [], "gallas": []}
        for _ in range(REPEATS):
            ratings = draw(rng, AUCS, 8, 80, 80)
            ratings = replace(ratings, scores=np.where(seen, ratings.scores, np.nan))
            for variance, outcomes in covered.items():
                found = analyse_ratings(ratings, variance=variance).comparisons.iloc[0]
                outcomes.append(found["delta_low"] <= DELTA <= found["delta_high"])
        for variance, outcomes in covered.items():
            figure = f"8 readers, 80 cases, {name}, `{variance}`: difference covered, %"
            cause = ERRATIC * (variance == "gallas" and is_unbalanced(ratings))
            yield coverage_row(figure, 100 * np.mean(outcomes), cause)


def power_row(figure, shown, note=""):
    power = 100 * np.mean(shown)
    return Row(
        "Nominal", f"{figure}: power, %", 80, power, below=7, above=7, digits=".1f", note=note
    )


def rating_power_rows(rng):
    """Every simulated study is sized by a pilot of its own, so the pilots' errors count too."""
    for pilot_readers, pilot_cases, readers in [
        (1, 50, 1),
        (20, 500, 5),
        (5, 50, 5),
        (5, 50, 10),
    ]:
        shown, sizes = [], []
        while len(shown) < POWER_REPEATS:
            pilot = draw(rng, AUCS, pilot_readers, pilot_cases, pilot_cases)
            planned = size_study(pilot, difference=DELTA, readers=readers).sizes["n_present"]
            sizes.append(planned.fillna(np.iinfo(np.int32).max).item())
            if sizes[-1] <= 5000:
                study = draw(rng, AUCS, readers, sizes[-1], sizes[-1])
                shown.append(analyse_ratings(study).comparisons["delta_low"].item() > 0)
        unfit = 1 - len(shown) / len(sizes)
        note = f"{unfit:.0%} of pilots gave no size or over 5000 cases, and were not run" * (
            unfit > 0.01
        )
        figure = (
            f"{readers} reader(s), planned from a pilot of {pilot_readers} and {pilot_cases} cases"
        )
        yield power_row(figure, shown, note)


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
            for seed in range(2, 2 + POWER_REPEATS)
        )
        shown = [run.comparisons["verdict"].item() == "worse" for run in runs]
        yield power_row(f"{readers} reader(s), planned from a study file with `{observer}`", shown)


def rows():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IqaWarning)
        rng = np.random.default_rng(0)
        return [*coverage_rows(rng), *rating_power_rows(rng), *study_power_rows()]

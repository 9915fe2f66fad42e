"""What the reader of a run's results should beware of."""

from collections.abc import Iterator

import pandas as pd

from iqa.roc.doubts import coverage_doubt, may_be_from_training, training_variance
from studies.results.comparisons import matches_of
from studies.results.readings import FEWEST_FOR_A_VERDICT, Readings
from studies.results.wording import counted

_FEW_CASES = 20


def cautions_on(readings: Readings, results: pd.DataFrame, against: pd.DataFrame) -> Iterator[str]:
    """`against` holds the rows of the table of comparisons that the finding speaks of."""
    if (fewest := int(results["n_test"].min())) < _FEW_CASES:
        none = ", and no winner is named there" * (fewest < FEWEST_FOR_A_VERDICT)
        yield f"With {fewest} test cases a class, intervals are only approximate{none}. Add cases."
    elif doubt := _narrow_intervals(readings, results, compared=not against.empty):
        yield doubt
    if ((against["verdict"] == "undecided") & (against["n_test"] >= FEWEST_FOR_A_VERDICT)).any():
        yield (
            "“No difference found” does not mean “no worse”: the true difference may lie anywhere "
            "in its interval."
        )
    if perfect := int((results["auc"] == 1).sum()):
        yield (
            f"The AUC is exactly 1 in {counted(perfect, 'condition')}. So easy a task cannot rank "
            "methods: use a fainter lesion."
        )
    if inverted := int((results["auc_high"] < 0.5).sum()):
        yield (
            f"The AUC is under 0.5 in {counted(inverted, 'condition')}: there the observer ranks "
            "absent cases higher. It is reported as it is, not flipped."
        )
    if doubtful := _from_training(readings, results, against):
        yield (
            f"{counted(doubtful, 'decided difference')} may turn with another training set, which "
            "the intervals do not allow for. Set readers = 5, or add training cases."
        )


def _narrow_intervals(readings: Readings, results: pd.DataFrame, *, compared: bool) -> str | None:
    """Of the first condition that earns a doubt."""
    doubts = (
        coverage_doubt(
            auc,
            cases=reading.n_test,
            patients=readings.points[reading.point].sample.patient_count,
            wald=reading.record.readers > 1,
            compared=compared,
        )
        for reading, auc in zip(readings.all, results["auc"], strict=True)
    )
    return next(filter(None, doubts), None)


def _from_training(readings: Readings, results: pd.DataFrame, against: pd.DataFrame) -> int:
    """A paired test can resolve differences that the one training set alone has made."""
    if readings.manifest.study.get("readers") != 1:
        return 0
    variances = {
        reading: training_variance(auc, reading.record.features, n_train)
        for reading, auc, n_train in zip(
            readings.all, results["auc"], results["n_train"], strict=True
        )
    }
    sides = matches_of(readings)
    decided = against[against["verdict"].isin(["better", "worse"])]
    return sum(
        may_be_from_training(
            delta, (high - low) / 2, variances[sides[row].a] + variances[sides[row].b]
        )
        for row, delta, low, high in decided[["delta", "delta_low", "delta_high"]].itertuples()
        if sides[row].a.record.features  # else it learnt nothing that could turn
    )

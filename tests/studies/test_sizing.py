from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from iqa import InputError, IqaWarning, compare_aucs
from iqa.roc.power import pilot_of
from iqa.roc.ratings import Ratings
from studies import run_study
from studies.running.sizing import size_study

# These samples are small on purpose; test_doubts.py checks the warning.
pytestmark = pytest.mark.filterwarnings("ignore:With an AUC of")

AUCS = np.array([0.85, 0.80])


def simulated(rng, readers, cases, *, spread=0.07):
    """So many cases a class, from a Roe-Metz model whose mean AUCs are `AUCS`."""
    truth, spread = np.arange(2 * cases) >= cases, spread * (readers > 1)
    means = stats.norm.ppf(AUCS)[:, None, None] * np.sqrt(2 + spread**2)
    scores = truth * rng.normal(means, spread, (2, readers, 1))
    for shape, variance in (((1, 1), 0.3), ((2, 1), 0.3), ((readers,), 0.2), ((2, readers), 0.2)):
        scores += rng.normal(0, np.sqrt(variance), (*shape, truth.size))
    return Ratings(("a", "b"), tuple(map(str, range(readers))), truth, scores)


@pytest.mark.parametrize(("pilot_readers", "readers"), [(1, 1), (40, 5)])
def test_a_study_sized_for_80_per_cent_power_has_it(pilot_readers, readers):
    rng = np.random.default_rng(0)
    pilot = simulated(rng, pilot_readers, 2000)

    cases = size_study(pilot, difference=0.05, readers=readers).sizes["n_present"].item()

    studies = (simulated(rng, readers, cases) for _ in range(600))  # a standard error of 0.016
    power = np.mean([compare_aucs(one.truth, *one.scores).low > 0 for one in studies])
    assert power == pytest.approx(0.8, abs=0.07)


def test_one_reader_needs_what_the_normal_formula_says():
    pilot = simulated(np.random.default_rng(1), 1, 100)
    variance = compare_aucs(pilot.truth, *pilot.scores).variance
    expected = np.ceil(100 * variance * (stats.norm.ppf([0.995, 0.9]).sum() / 0.03) ** 2)

    for aim in ({"difference": -0.03}, {"difference": -0.01, "margin": 0.04}):
        sizes = size_study(pilot, power=0.9, level=0.99, **aim).sizes
        assert sizes[["n_absent", "n_present"]].to_numpy().tolist() == [[expected, expected]]


def test_a_study_file_is_sized_as_a_long_run_of_it_would_be(small_study):
    study = small_study(method=["none", "median"], observer="npw", cases={"train": 2, "test": 4000})
    long_run = run_study(study.replace(seed=2), progress=False).comparisons.iloc[0]
    error = (long_run.delta_high - long_run.delta_low) / (2 * 1.96)

    sizes = size_study(study, difference=0.02, progress=False).sizes

    assert sizes[["a", "b", "observer", "readers"]].iloc[0].tolist() == ["median", "none", "npw", 1]
    assert sizes["n_present"].item() == pytest.approx(4000 * (2.8 * error / 0.02) ** 2, rel=0.25)


def test_cases_cannot_make_up_for_too_few_readers():
    pilot = simulated(np.random.default_rng(2), 10, 200, spread=0.3)

    sizing = size_study(pilot, difference=0.05, readers=[3, 40])

    assert [row["n_present"] is None for row in sizing.to_dict()["sizes"]] == [True, False]
    assert any("more readers" in note for note in sizing.notes)


def test_copies_of_a_patients_lesion_count_once():
    pilot = simulated(np.random.default_rng(3), 1, 200)
    twice = np.repeat(np.arange(400), 2)
    copied = replace(
        pilot, truth=pilot.truth[twice], scores=pilot.scores[..., twice], patients=twice
    )

    single, double = (size_study(p, difference=0.05).sizes["n_present"] for p in (pilot, copied))

    assert double.item() == pytest.approx(2 * single.item(), rel=0.02)


def test_more_cases_of_the_same_patients_do_not_average_those_patients_out():
    rng = np.random.default_rng(6)
    pilot, patients = simulated(rng, 1, 1000), np.arange(2000) % 8
    pilot.scores[0] += pilot.truth * rng.normal(0, 0.7, 8)[patients]
    pilot = replace(pilot, patients=patients)
    goal = {"readers": 1, "effect": 0.05, "tail": 0.025, "fixed_readers": False}

    assert pilot_of(pilot, 0, 1, more_patients=False).present_needed(0.8, **goal) is None
    assert pilot_of(pilot, 0, 1).present_needed(0.8, **goal) > 1000


def test_a_pilot_without_variance_gives_no_size():
    pilot = simulated(np.random.default_rng(4), 1, 50)
    with pytest.warns(IqaWarning, match="no variance"):
        sizing = size_study(replace(pilot, scores=pilot.scores[[0, 0]]), difference=0.05)
    assert sizing.sizes["n_present"].isna().all()


def test_senseless_plans_are_refused(small_study):
    one, several = (simulated(np.random.default_rng(5), readers, 20) for readers in (1, 4))
    halves = np.arange(4)[:, None] % 2 == np.arange(40) % 2
    for pilot, settings, message in [
        (one, {"difference": 0}, "other than 0"),
        (one, {"difference": 5}, "difference in AUC"),
        (one, {"power": 80}, "such as 0.8"),
        (one, {"readers": 5}, "cannot say how readers differ"),
        (replace(one, treatments=("a",), scores=one.scores[:1]), {}, "one treatment"),
        (replace(several, scores=np.where(halves, several.scores, np.nan)), {}, "split-plot"),
        (small_study(), {"pilot_cases": 10}, "compares nothing"),
    ]:
        with pytest.raises(InputError, match=message):
            size_study(pilot, **{"difference": 0.05, "progress": False} | settings)


def test_a_pilot_of_nearly_equal_treatments_does_not_promise_too_much():
    rng, shifts = np.random.default_rng(0), np.sqrt(2) * stats.norm.ppf([0.89, 0.91])
    truth = np.arange(2000) % 2
    noise = rng.normal(size=2000)
    ratings = [
        {
            "case": np.arange(2000),
            "truth": truth,
            "treatment": name,
            "rating": noise + shift * truth,
        }
        for name, shift in (("a", 1.80), ("b", 1.81))
    ]
    count = int(
        size_study(pd.concat(map(pd.DataFrame, ratings)), difference=0.02).sizes.n_present.iloc[0]
    )

    truth, repeats = np.arange(2 * count) % 2, 500
    draws = rng.normal(size=(repeats, 2 * count))
    power = np.mean(
        [compare_aucs(truth, *(one + shift * truth for shift in shifts)).p < 0.05 for one in draws]
    )
    assert power > 0.8 - 2 * np.sqrt(0.16 / repeats)
    assert count < 60  # a floor errs toward more cases, but not by much


def test_a_comparison_across_doses_is_sized_as_a_long_run_of_it_would_be(small_study):
    study = small_study(observer="npw", sweep={"noise.dose": [0.5, 1]}, analysis={"margin": 0.05})
    sizing = size_study(study, difference=0.02, progress=False)
    (row,) = run_study(
        study.replace(cases={"train": 100, "test": 4000}), progress=False
    ).comparisons.itertuples()
    error = (row.delta_high - row.delta_low) / (2 * 1.96)
    expected = 4000 * (2.8 * error / 0.02) ** 2
    assert sizing.to_dict()["sizes"][0]["n_present"] == pytest.approx(expected, rel=0.3)

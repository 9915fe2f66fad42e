import math

import pandas as pd
import pytest
from scipy.special import ndtri

from iqa import InputError
from studies import load_run, run_study
from studies.cases.simulation import Simulation
from studies.cases.streams import Split
from studies.planning.plan import make_plan

pytestmark = pytest.mark.usefixtures("unrendered")

CASES = {"train": 200, "test": 1500}


def run(study, out=None):
    return run_study(study, out, progress=False)


def amplitudes(outcome):
    return [point.study["lesion"]["amplitude"] for point in outcome.manifest.points]


@pytest.mark.parametrize("start", [-0.01, 40])
def test_the_amplitude_for_an_auc_is_that_of_the_closed_form(small_study, start):
    lesion = {"amplitude": start, "sigma": 2}
    study = small_study(lesion=lesion, observer="ideal", cases=CASES, tune={"auc": 0.85})
    # d′ = amplitude · σ · √π, and its standard error here is about 3 %.
    expected = math.copysign(math.sqrt(2) * ndtri(0.85) / (2 * math.sqrt(math.pi)), start)
    assert amplitudes(run(study)) == pytest.approx([expected], rel=0.1)


@pytest.mark.slow
def test_the_amplitude_is_tuned_once_at_the_reference_dose_unless_asked(small_study):
    study = small_study(observer="ideal", cases=CASES, sweep={"noise.dose": [0.25, 1]})
    once = amplitudes(run(study.replace(tune={"auc": 0.8})))
    low, full = amplitudes(run(study.replace(tune={"auc": 0.8, "each": "noise.dose"})))
    assert once == [full, full]
    assert low == pytest.approx(2 * full, rel=0.03)


def test_the_best_channel_is_the_lesion_s_own_shape(small_study):
    matched = round(2 * math.sqrt(2 * math.pi), 2)  # one Laguerre-Gauss channel of σ = 2
    study = small_study(
        observer={"kind": "cho", "channels": {"kind": "laguerre-gauss", "count": 1}},
        cases=CASES,
        tune={"key": "observer.cho.channels.width", "values": [2, matched, 12]},
    )
    assert run(study).manifest.points[0].study["observer"][0]["channels"]["width"] == matched


@pytest.mark.slow
def test_detectability_and_psnr_choose_differently_and_are_stored(small_study, tmp_path):
    study = small_study(
        lesion={"amplitude": 1, "sigma": 1},
        method=["none", "median"],
        observer="npw",
        cases=CASES,
        tune={"key": "method.median.size", "values": [1, 3, 7]},
    )
    outcome = run(study, tmp_path)
    table = pd.read_csv(tmp_path / "tuning.csv")
    assert [table[table[flag]]["value"].item() for flag in ("chosen", "best_psnr")] == [1, 7]
    assert "the PSNR was highest at 7" in str(outcome.finding)
    assert "at an end" in str(outcome.finding)
    pd.testing.assert_frame_equal(load_run(tmp_path).tuning, outcome.tuning)
    assert (tmp_path / "figures/tuning-1.png").exists()


def test_no_test_case_is_drawn_until_tuning_is_over(small_study, monkeypatch):
    splits, draw = [], Simulation.draw

    def watched(self, split, *rest, **options):
        splits.append(split)
        return draw(self, split, *rest, **options)

    monkeypatch.setattr(Simulation, "draw", watched)
    run(small_study(tune={"auc": 0.8}))
    assert Split.TUNE in splits
    assert Split.TUNE not in splits[splits.index(Split.TEST) :]


@pytest.mark.parametrize(
    ("tune", "message"),
    [
        ({"key": "noise.sigma", "values": [1, 2]}, "Sweep others"),
        ({"key": "method.gausian.sigma", "values": [1, 2]}, "Did you mean 'gaussian'"),
        ({"key": "method.gaussian.sigma", "values": [1, -2]}, r"tune\[1\].*must be from"),
        ({"key": "method.gaussian.sigma", "auc": 0.8}, "reached through"),
        ({"auc": 0.8, "observer": "npw"}, "no observer of this name"),
        ({"auc": 0.8, "each": ["size"]}, "not swept"),
        ([{"auc": 0.8}, {"auc": 0.9}], "tuned already"),
        ({}, "either values"),
    ],
)
def test_what_cannot_be_tuned_is_refused(small_study, tune, message):
    with pytest.raises(InputError, match=message):
        run(small_study(method=["none", "gaussian"], tune=tune))


def test_an_observer_of_the_raw_data_judges_no_method(small_study):
    tune = {"key": "method.gaussian.sigma", "values": [8, 0.5]}
    study = small_study(method="gaussian", observer=["ideal", "npw"], tune=[tune, {"auc": 0.8}])
    of_method, of_amplitude = run(study).manifest.tunings
    assert (of_method.observer, of_method.chosen) == ("npw", 0.5)
    assert (of_amplitude.observer, of_amplitude.methods) == ("ideal", ["none"])
    with pytest.raises(InputError, match="cannot judge"):
        run(study.replace(tune=tune | {"observer": "ideal"}))


def test_the_reference_dose_is_found_in_any_letter_case(small_study):
    study = small_study(observer="npw", tune={"auc": 0.8})
    swept = study.replace(sweep={"Noise.Dose": [0.25, 0.5, 1]})
    assert amplitudes(run(swept)) == 3 * amplitudes(run(study))


def test_an_open_window_does_not_follow_the_amplitude_that_tuning_starts_from(small_study):
    study = small_study(display="gsdf", tune={"auc": 0.8})
    plans = (make_plan(study.replace(lesion={"amplitude": a, "sigma": 2})) for a in (0.5, 500))
    near, far = (plan.points[0].displays[0].window for plan in plans)
    assert near == far

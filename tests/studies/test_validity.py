"""The rules of a valid study, in the order of docs/validity.md."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from iqa import compare_aucs, estimate_auc, holm
from observers import GaussianLesion
from restoration import GaussianNoise
from studies import PythonMethod, run_study
from studies.cases import simulation
from studies.cases.streams import Split
from studies.planning.plan import make_plan


def run(study, workers=1):
    return run_study(study, workers=workers, progress=False)


def drawn(study, split=Split.TEST, numbers=range(400)):
    return make_plan(study).points[0].simulation.draw(split, numbers)


def scores_of(outcome, method):
    return outcome.scores.query("method == @method").score.to_numpy()


def test_the_lesion_is_blurred_and_the_noise_is_not(small_study):
    study = small_study(lesion={"amplitude": 100, "sigma": 1.5}, blur={"sigma": 2})
    cases = drawn(study)
    noise = cases.acquired.images[1::2] - GaussianLesion(amplitude=36, sigma=2.5).render((32, 32))
    assert np.abs(noise.mean(axis=0)).max() < 4.5 / np.sqrt(200)
    assert noise.std() == pytest.approx(1, abs=4 / np.sqrt(2 * noise.size))


def test_a_method_that_erases_the_image_erases_the_lesion(small_study):
    eraser = PythonMethod(function=np.zeros_like)
    assert list(run(small_study(method=eraser, observer=["cho", "npw"])).results.auc) == [0.5, 0.5]


@pytest.mark.parametrize("noise", [0, 1])
def test_present_absent_training_and_test_cases_are_independent_draws(small_study, noise):
    background = {"kind": "correlated", "length": 0.1, "std": 1 - noise}
    study = small_study(background=background, noise={"sigma": noise})
    every = np.concatenate([drawn(study, split, range(40)).acquired.images for split in Split])
    correlations = np.corrcoef(every.reshape(120, -1)) - np.eye(120)
    assert np.abs(correlations).max() < 5.5 / 32


def test_all_methods_see_the_same_cases_even_after_one_that_writes_to_its_input(small_study):
    def vandal(image):
        image *= -3
        return image

    methods = ["none", PythonMethod(function=vandal), "none:name=again"]
    outcome = run(small_study(method=methods))
    assert_array_equal(scores_of(outcome, "none"), scores_of(outcome, "again"))
    assert_allclose(scores_of(outcome, "none"), scores_of(outcome, "python"), atol=1e-9)


def test_an_observer_with_many_channels_gains_nothing_on_an_invisible_lesion(small_study):
    # Scored on its own training cases, it would reach an AUC over 0.8.
    study = small_study(
        lesion={"amplitude": 0, "sigma": 2},
        cases={"train": 40, "test": 40},
        observer={"kind": "cho", "channels": "gabor"},
    )
    assert run(study).results.auc[0] == pytest.approx(0.5, abs=3 * np.sqrt(1 / (6 * 40)))


def test_a_patients_files_all_fall_on_one_side(small_study, tmp_path, write_dicom):
    for file in range(8):
        stored = np.full((40, 40), 100 * (file % 4) + file // 4, np.int16)
        write_dicom(tmp_path / f"{file}.dcm", stored, PatientID=f"P{file % 4}")
    study = small_study(background={"kind": "images", "path": tmp_path})
    train, test = (set(drawn(study, s).clean[::2, 0, 0] // 100) for s in (Split.TRAIN, Split.TEST))
    assert len(train) == len(test) == 2
    assert not train & test


def test_a_copied_image_cannot_land_on_both_sides(small_study, tmp_path):
    for name in ("a.npy", "copy of a.npy"):
        np.save(tmp_path / name, np.arange(40.0 * 80).reshape(40, 80))
    study = small_study(background={"kind": "images", "path": tmp_path})
    train, test = (set(drawn(study, s).clean[::2].ravel()) for s in (Split.TRAIN, Split.TEST))
    assert not train & test
    assert "repeated another" in str(run(study).finding)


def test_a_method_gets_a_noisy_image_of_its_own_and_the_noise_model_only(small_study):
    log = []

    def record(image, noise, **others):
        log.append((image.base, image.std(), noise, others))
        return image

    run(small_study(method=PythonMethod(function=record), noise={"sigma": 4, "dose": 4}))
    for base, spread, noise, others in log:
        assert (base, noise, others) == (None, GaussianNoise(sigma=4, dose=4), {})
        assert spread == pytest.approx(2, rel=0.15)
    assert len(log) >= 600


@pytest.mark.parametrize(("settings", "border"), [({}, 8), ({"border": 3}, 3)])
def test_a_method_gets_the_border_and_observers_do_not(small_study, settings, border):
    def ruin_the_border(image):
        assert image.shape == (16 + 2 * border, 15 + 2 * border)
        return np.pad(image[border:-border, border:-border], border, constant_values=1e9)

    methods = ["none", PythonMethod(function=ruin_the_border)]
    outcome = run(small_study(size=[16, 15], method=methods, **settings))
    assert_array_equal(scores_of(outcome, "none"), scores_of(outcome, "python"))


def test_an_auc_under_one_half_is_reported_as_it_is(small_study):
    methods = ["none", PythonMethod(function=np.negative)]
    outcome = run(
        small_study(method=methods, observer="npw", lesion={"amplitude": -0.5, "sigma": 2})
    )
    upright, inverted = outcome.results.auc
    assert upright > 0.8
    assert inverted == pytest.approx(1 - upright)
    assert "not flipped" in str(outcome.finding)


def test_differences_are_paired_and_adjusted_over_the_whole_study(small_study):
    outcome = run(small_study(method=["none", "median", "wiener"], sweep={"noise.dose": [1, 2]}))
    row, scores = outcome.comparisons.iloc[0], outcome.scores.query("point == 0")
    a, b = (scores[scores.method == method] for method in (row.a, row.b))
    paired = compare_aucs(a.truth, a.score, b.score)
    assert (row.delta, row.delta_low, row.p) == (paired.delta, paired.low, paired.p)
    assert len(outcome.comparisons) == 6
    assert_array_equal(outcome.comparisons.p_adjusted, holm(outcome.comparisons.p))


def test_no_winner_is_named_where_the_interval_holds_zero(small_study):
    outcome = run(small_study(method=["none", "gaussian:sigma=0.4"]))
    row = outcome.comparisons.iloc[0]
    assert row.delta != 0
    assert row.delta_low < 0 < row.delta_high
    assert "no difference" in outcome.finding.headline
    assert "does not mean “no worse”" in str(outcome.finding)


def test_a_clear_winner_is_named_the_right_way_round(small_study):
    methods = ["none", "median:size=9"]
    assert "median made the lesion harder" in run(small_study(method=methods)).finding.headline
    turned = run(small_study(method=methods, analysis={"reference": "median"}))
    assert "with median, none made the lesion easier" in turned.finding.headline


def test_several_patients_are_the_unit_of_sampling(small_study, tmp_path):
    rng = np.random.default_rng(0)
    for patient in range(8):
        np.save(tmp_path / f"{patient}.npy", rng.normal(0, 0.2 * patient**2, (120, 120)))
    background = {"kind": "images", "path": tmp_path / "*.npy"}
    outcome = run(small_study(background=background, cases={"train": 300, "test": 1000}))
    row, by_case = outcome.results.iloc[0], estimate_auc(outcome.scores.truth, outcome.scores.score)
    assert row.auc_high - row.auc_low > 2 * (by_case.high - by_case.low)
    assert "testing: 4 patients" in outcome.finding.coverage


def test_no_method_beats_the_ideal_observer_of_the_raw_data(small_study):
    methods = ["gaussian", "median", "wiener", "bm3d"]
    results = run(small_study(method=methods, cases={"train": 300, "test": 1000})).results
    ceiling = stats.norm.cdf(0.5 * np.sqrt(np.pi * 2**2) / np.sqrt(2))
    assert all(results.auc_low < ceiling)


def test_scores_do_not_depend_on_workers_or_on_blocks(small_study, monkeypatch):
    study = small_study(background="lumpy:amplitude=0.2", method=["none", "bm3d"])
    expected = run(study).scores
    pd.testing.assert_frame_equal(run(study, workers=2).scores, expected, check_exact=True)
    monkeypatch.setattr(simulation, "_MOST_PAIRS_PER_BLOCK", 7)
    assert_allclose(run(study).scores.score, expected.score, atol=1e-9)


def test_scores_do_not_depend_on_names_on_other_methods_or_on_the_count(small_study):
    alone = scores_of(run(small_study(method="median")), "median")
    crowd = small_study(method=["wiener", "median:name=other"], cases={"train": 100, "test": 300})
    assert_allclose(scores_of(run(crowd), "other")[:400], alone, atol=1e-12)


def test_a_sweep_point_equals_the_study_with_that_value(small_study):
    swept = run(small_study(sweep={"noise.dose": [1, 4]})).scores.query("point == 1")
    assert_array_equal(swept.score, run(small_study(noise={"sigma": 1, "dose": 4})).scores.score)


def test_a_sweep_scales_the_same_noise_and_a_seed_draws_other_noise(small_study):
    absent = drawn(small_study()).acquired.images[::2]
    assert_allclose(
        drawn(small_study(noise={"sigma": 1, "dose": 4})).acquired.images[::2], absent / 2
    )
    assert not np.any(drawn(small_study(seed=2)).acquired.images[::2] == absent)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from iqa import InputError, estimate_auc, proportion_correct
from studies import PythonMethod, load_run, run_study
from studies.results.folder import write_run

pytestmark = pytest.mark.usefixtures("unrendered")

ANY_ANGLE = {"uniform": [0, 180]}
SEARCH = {"amplitude": 1.5, "sigma": 1.5, "offset": {"within": 3}}


def run(study, **options):
    return run_study(study, **{"workers": 1, "progress": False} | options)


@pytest.mark.parametrize(
    ("lesion", "expected"),
    [
        ({"amplitude": {"uniform": [0.1, 0.7]}, "sigma": 3}, (0.894, 0.894, 0.894)),
        ({"amplitude": 0.55, "sigma": [10, 0.8], "angle": ANY_ANGLE}, (0.868, 0.909, 0.914)),
        ({"amplitude": 0.6, "sigma": {"uniform": [1, 6]}}, (0.946, 0.959, 0.962)),
        ({"amplitude": 1, "sigma": 2, "offset": {"within": 12}}, (0.739, 0.918, 0.921)),
    ],
)
@pytest.mark.slow
def test_reference_observers_give_the_known_aucs(small_study, lesion, expected):
    study = small_study(
        size=64,
        border=0,
        cases={"test": 3000},
        lesion=lesion,
        observer=["variational", "jde", "ideal"],
    )
    results = run(study, workers=2).results
    assert np.all(
        np.abs(results.auc - np.array(expected)) < 3 * (results.auc_high - results.auc_low) / 3.92
    )


def test_the_ideal_observer_is_reported_once_and_is_the_ceiling_even_if_unlisted(small_study):
    settings = {"method": ["median", "wiener"], "lesion": SEARCH, "sweep": {"noise.dose": [1, 2]}}
    listed, unlisted = (run(small_study(observer=o, **settings)) for o in (["cho", "ideal"], "cho"))
    ideal = listed.results.query("observer == 'ideal'")
    assert (len(ideal), len(unlisted.results)) == (2, 4)
    assert list(ideal.auc) == [point.ceiling.auc for point in unlisted.manifest.points]
    assert "The ceiling is" in str(unlisted.finding)


def test_no_observer_beats_the_ceiling_on_a_blurred_texture(small_study):
    study = small_study(
        background={"kind": "power-law", "std": 2, "level": 70},
        lesion={"amplitude": 3, "sigma": 1.5},
        blur={"sigma": 1},
        cases={"train": 1500, "test": 1500},
        observer=["ideal", "cho", "hotelling", "npwe", "sks"],
    )
    losses = run(study).comparisons.query("b == 'ideal'").set_index("a")
    assert all(losses.delta_low < 0)
    assert losses.delta["sks"] > -0.015


def test_without_a_gaussian_model_there_is_no_ceiling_and_asking_is_refused(small_study):
    assert run(small_study(background="lumpy")).manifest.points[0].ceiling is None
    with pytest.raises(InputError, match=r"observer\[2\]: needs a Gaussian background"):
        run(small_study(background="lumpy", observer=["cho", "ideal"]))


def test_a_multiplicative_lesion_on_a_flat_background_equals_an_additive_one(small_study):
    settings = {"background": "flat:level=-50", "observer": ["ideal", "npw", "sks"]}
    scaled = small_study(
        lesion={"amplitude": 0.01, "sigma": 2, "mode": "multiplicative"}, **settings
    )
    added = small_study(lesion={"amplitude": -0.5, "sigma": 2}, **settings)
    assert_allclose(run(scaled).results.auc, run(added).results.auc, atol=1e-4)


def test_the_localisation_roc_counts_only_lesions_marked_in_place(small_study, tmp_path):
    outcome = run(small_study(lesion=SEARCH, observer=["scanning", "cho"], analysis={"radius": 1}))
    rows = outcome.scores.query("observer == 'scanning'")
    absent, present = rows[rows.truth == 0], rows[rows.truth == 1]
    misses = [
        present[f"estimated_offset_{axis}"] - present[f"true_offset_{axis}"]
        for axis in ("row", "col")
    ]
    found = (np.hypot(*misses) <= 1).to_numpy()
    wins = present.score.to_numpy()[:, None] > absent.score.to_numpy()

    row = outcome.results.iloc[0]
    assert 0.5 < row.localised == found.mean() < 1
    assert row.lroc == pytest.approx((wins * found[:, None]).mean())
    write_run(outcome, tmp_path)
    pd.testing.assert_frame_equal(load_run(tmp_path).results, outcome.results, check_exact=True)


def test_an_observer_trained_on_undistorted_images_does_not_adapt(small_study):
    observers = ["cho", "cho:name=once,training=undistorted"]
    results = run(
        small_study(method=PythonMethod(function=np.negative), observer=observers)
    ).results
    assert results.auc[0] > 0.8
    assert results.auc[1] == pytest.approx(1 - results.auc[0])


def test_virtual_readers_train_apart_and_widen_the_interval(small_study, tmp_path):
    settings = {"cases": {"train": 10, "test": 1500}, "observer": ["cho", "ideal"]}
    one, several = run(small_study(**settings)), run(small_study(readers=5, **settings))
    scores = several.scores.query("observer == 'cho'").pivot(
        index="reader", columns="case", values="score"
    )
    aucs = [estimate_auc(np.arange(3000) % 2, row).value for row in scores.to_numpy()]

    assert aucs[0] == one.results.auc[0]
    assert len(set(aucs)) == 5
    assert several.results.auc[0] == pytest.approx(np.mean(aucs))
    widths = [outcome.results.eval("auc_high - auc_low") for outcome in (one, several)]
    assert widths[1][0] > 1.5 * widths[0][0]
    assert widths[1][1] == widths[0][1]
    assert "few training cases" in str(several.finding)
    write_run(several, tmp_path)
    pd.testing.assert_frame_equal(load_run(tmp_path).comparisons, several.comparisons)


def test_conditions_share_their_internal_noise(small_study):
    outcome = run(small_study(method=["none", "none:name=again"], observer="cho:decision_noise=1"))
    assert_array_equal(*(rows.score for _, rows in outcome.scores.groupby("method")))
    assert outcome.results.auc[0] < run(small_study()).results.auc[0] - 0.03


def test_forced_choice_among_four_has_its_closed_form(small_study):
    study = small_study(cases={"test": 3000}, observer="ideal", analysis={"alternatives": 4})
    row, dprime = run(study).results.iloc[0], 0.5 * np.sqrt(np.pi * 4)
    expected = integrate.quad(lambda x: stats.norm.pdf(x - dprime) * stats.norm.cdf(x) ** 3, -9, 9)[
        0
    ]
    assert row.pc == pytest.approx(expected, abs=3 * (row.pc_high - row.pc_low) / 3.92)


def test_forced_choice_has_the_variance_of_its_repeats_and_is_the_auc_for_two():
    rng, truth = np.random.default_rng(0), np.arange(200) % 2
    repeats = [
        proportion_correct(truth, np.round(rng.normal(truth, 1)), alternatives=4)
        for _ in range(600)
    ]
    spread = np.var([one.value for one in repeats], ddof=1)
    assert np.mean([one.variance for one in repeats]) == pytest.approx(
        spread, rel=3.5 * np.sqrt(2 / 600)
    )
    scores = np.round(rng.normal(truth, 1))
    assert vars(proportion_correct(truth, scores, alternatives=2)) == pytest.approx(
        vars(estimate_auc(truth, scores))
    )


@pytest.mark.slow
def test_a_classifier_and_a_lesion_come_from_the_users_files(small_study, tmp_path):
    np.save(tmp_path / "lesion.npy", np.full((3, 3), 0.6))
    (tmp_path / "mine.py").write_text("from sklearn.svm import SVC\nclass Mine(SVC): pass")
    study = small_study(
        file=tmp_path / "study.toml",
        lesion={"kind": "image", "path": "lesion.npy"},
        method=PythonMethod(function=np.asarray),  # so that the classifier travels to processes
        observer=[
            "ideal",
            {"kind": "classifier", "estimator": "mine.py:Mine", "channels": "laguerre-gauss"},
        ],
    )
    outcome = run(study, workers=2)
    assert_allclose(outcome.results.auc, stats.norm.cdf(1.8 / np.sqrt(2)), atol=0.08)
    assert set(outcome.manifest.inputs) == {"lesion", "code"}


def test_a_volume_is_restored_slice_by_slice_and_reported(small_study, tmp_path):
    lesion = {"amplitude": 3, "sigma": 1, "offset": {"within": [1, 2, 2]}}
    study = small_study(
        size=[7, 12, 12],
        lesion=lesion,
        blur={"sigma": 0.5},
        method=["none", "median"],
        observer="multislice",
    )
    results = run(study, out=tmp_path).results
    assert results.auc[0] > 0.9
    assert results.offset_slice_rmse[0] < 0.6
    assert {"lroc-1.png", "templates-1.png"} <= {
        path.name for path in (tmp_path / "figures").iterdir()
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"size": [5, 16, 16], "lesion": {"amplitude": 1, "sigma": 1}},
            'use the observer "multislice"',
        ),
        ({"observer": "multislice"}, "reads volumes"),
        (
            {"size": [9, 16, 16], "observer": "multislice", "cases": {"train": 20}},
            "at least 56 are needed",
        ),
        ({"size": [9, 16, 16], "background": "clustered-lumpy"}, "not a volume"),
        ({"size": [256, 1024, 1024]}, "past the limit"),
        ({"observer": "classifier:estimator=sklearn.svm:LinerSVC"}, "Did you mean 'LinearSVC'"),
        ({"observer": "classifier:estimator=sklearn.svm:SVC,options={c=1}"}, "unexpected keyword"),
    ],
)
def test_pairings_that_make_no_sense_are_refused(small_study, settings, message):
    with pytest.raises(InputError, match=message):
        run(small_study(**settings))


@pytest.mark.parametrize(
    "shape",
    [
        {"sigma": [{"uniform": [1, 3]}, {"uniform": [1, 3]}]},
        {"sigma": {"uniform": [1, 2]}, "aspect": {"uniform": [0.5, 2]}},
        {"sigma": 1.5, "aspect": {"choice": [1, 2]}},
    ],
)
def test_another_description_of_the_same_lesion_is_no_error(small_study, shape):
    lesion = {"amplitude": 500, "angle": ANY_ANGLE, **shape}
    study = small_study(
        size=24, border=0, lesion=lesion, observer="jde", analysis={"ceiling": False}
    )
    errors = run(study).results.filter(like="_rmse").iloc[0]
    assert errors.angle_rmse < 2
    assert all(errors.drop("angle_rmse") < 0.05)


def test_a_sweep_of_channels_spares_an_observer_that_chooses_its_own(small_study):
    study = small_study(observer=["cho", "sks"], sweep={"observer.channels.width": [3]})
    cho, sks = run(study).manifest.points[0].study["observer"]
    assert (cho["channels"]["width"], sks["channels"]) == (3, None)


def test_the_finding_warns_of_guessed_angles_and_of_marks_that_cannot_miss(small_study):
    lesion = {"amplitude": 1, "sigma": [2, 1], "angle": ANY_ANGLE, "offset": {"within": 1}}
    finding = str(run(small_study(lesion=lesion, observer="sks:channels=laguerre-gauss")).finding)
    assert "cannot see the lesion's angle" in finding
    assert "100 % of the lesions" in finding


@pytest.mark.parametrize(("size", "warned"), [(16, True), (32, False)])
def test_the_finding_warns_of_a_window_too_small_for_a_texture(small_study, size, warned):
    study = small_study(size=size, background="correlated:std=1", lesion=SEARCH, observer="sks")
    assert ("a window of only" in str(run(study).finding)) == warned

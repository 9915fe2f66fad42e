from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from iqa import InputError, IqaWarning, compare_aucs, estimate_auc
from iqa.roc import covariances
from iqa.roc.analysis import analyse_ratings
from iqa.roc.ratings import Ratings
from iqa.tables.ratings import read_ratings

# These samples are small on purpose; test_doubts.py checks the warning.
pytestmark = pytest.mark.filterwarnings("ignore:With an AUC of")

DIFFERENCE = ["delta", "delta_low", "delta_high", "p"]
TREATMENT, READER, CASE = np.ogrid[:2, :4, :24]


def simulated(seed=0, readers=4, cases=24, seen=True, patients=None):
    """Whole ratings with ties, from readers who differ and who share their cases' difficulty."""
    rng = np.random.default_rng(seed)
    truth = np.arange(cases) >= cases // 2
    scores = truth * rng.normal(1.5, 0.4, (2, readers, 1)) + rng.normal(size=(2, 1, cases))
    scores = np.where(seen, np.round(scores + rng.normal(size=scores.shape)), np.nan)
    return Ratings(("a", "b"), tuple(map(str, range(readers))), truth, scores, patients)


def successes(ratings):
    """For each reading, absent case and present case; NaN where either was not read."""
    scores = ratings.scores[ratings.took_part]
    return (np.sign(scores[:, None, ratings.truth] - scores[:, ~ratings.truth, None]) + 1) / 2


def with_gaps(**changes):
    return simulated(seen=np.random.default_rng(5).random((2, 4, 24)) < 0.85, **changes)


@pytest.fixture
def folder(reference_data):
    return reference_data / "observers/ratings"


def van_dyke(folder, case="case"):
    with pytest.warns(IqaWarning, match="not used"):
        return read_ratings(folder / "gpl3/vandyke.csv", case=case)


@pytest.mark.parametrize(
    ("variance", "case", "expected"),
    [
        (
            "jackknife",
            "case",
            (4.456318693, 15.25967459, 0.05166568582, -0.0879594986, 0.0003588544),
        ),
        ("delong", "case", (4.484854322, 15.06610794, 0.05123303082, -0.0878671960, 0.0002665519)),
        (
            "unbiased",
            "case",
            (4.489613895, 15.03418081, 0.05116180235, -0.0878519409, 0.0002512968),
        ),
        ("jackknife", "case2", (8.704, 4, 0.04195875249, -0.0850202240, -0.0025804202)),
        (
            "jackknife",
            "case3",
            (2.10449086, 68.42324523, 0.1514363222, -0.1040424234, 0.0164417793),
        ),
    ],
)
def test_van_dyke_matches_mrmcaov(folder, variance, case, expected):
    ours = analyse_ratings(van_dyke(folder, case), variance=variance)

    pair = ours.comparisons.iloc[0]
    assert_allclose(ours.treatments["auc"], [0.8970370370, 0.9408373591], rtol=0, atol=1e-9)
    assert_allclose(
        (ours.anova.f, pair.df, pair.p, pair.delta_low, pair.delta_high),
        expected,
        rtol=0,
        atol=1e-8,
    )
    assert (ours.anova.df2, ours.anova.p) == pytest.approx((pair.df, pair.p))


def test_van_dyke_matches_the_published_listing(folder):
    ratings = van_dyke(folder)
    ours, readers, cases = (analyse_ratings(ratings, fixed=f) for f in (None, "readers", "cases"))

    names = "var_error", "cov1", "cov2", "cov3", "var_reader", "var_treatment_reader"
    components = 0.00080229, 0.00034661, 0.00034407, 0.00023903, 0.00153500, 0.00020040
    assert_allclose([getattr(ours.anova, name) for name in names], components, rtol=0, atol=5e-9)
    intervals = [[0.82522360, 0.96885048], [0.89413783, 0.98753689]]
    assert_allclose(ours.treatments[["auc_low", "auc_high"]], intervals, rtol=0, atol=5e-9)
    assert (round(readers.anova.f, 5), round(readers.comparisons["p"].item(), 4)) == (
        5.47595,
        0.0193,
    )
    assert (round(cases.anova.f, 2), round(cases.comparisons["p"].item(), 4)) == (8.70, 0.0420)


@pytest.mark.filterwarnings("ignore:readers differ much")
@pytest.mark.filterwarnings("ignore:the variance of the AUC of 'Hot' came out negative")
@pytest.mark.parametrize(("estimator", "variance"), [("Ustat", "gallas"), ("MLE", "gallas-mle")])
@pytest.mark.parametrize("dataset", ["vandyke", "cardiac", "viper"])
def test_the_one_shot_variance_matches_imrmc(folder, dataset, estimator, variance):
    ratings = {
        "vandyke": lambda: van_dyke(folder),
        "cardiac": lambda: read_ratings(
            folder / "cc0/cardiac_ct_scores.csv", truth_file=folder / "cc0/cardiac_ct_truth.csv"
        ),
        "viper": lambda: read_ratings(folder / "cc0/viper_sensitivity_imrmc.csv"),
    }[dataset]()
    rows = pd.read_csv(folder / "expected_imrmc.csv")
    rows = rows[(rows["dataset"] == dataset) & (rows["estimator"] == estimator)]
    singles, pairs = rows[rows["modalityB"] == "NO_MOD"], rows[rows["modalityB"] != "NO_MOD"]

    ours = analyse_ratings(ratings, variance=variance)

    assert_allclose(
        ours.treatments[["auc", "variance", "auc_low", "auc_high", "n_readers", "n_absent"]],
        singles[["AUCA", "varAUCA", "botCIBDG", "topCIBDG", "NR", "N0"]],
        rtol=1e-8,
    )
    assert_allclose(
        ours.comparisons[[*DIFFERENCE, "variance"]],
        pairs[["AUCAminusAUCB", "botCIBDG", "topCIBDG", "pValueBDG", "varAUCAminusAUCB"]],
        rtol=1e-8,
    )


@pytest.mark.parametrize("patients", [None, np.arange(24) % 7], ids=["cases", "patients"])
def test_the_jackknife_equals_leaving_each_unit_out(patients):
    ratings = with_gaps(patients=patients)
    units = np.arange(24) if patients is None else patients
    without = [
        replace(ratings, scores=np.where(units == unit, np.nan, ratings.scores))
        for unit in np.unique(units)
    ]
    aucs = np.array([np.nanmean(successes(one), axis=(1, 2)) for one in without])

    expected = np.cov(aucs.T, ddof=0) * (len(aucs) - 1)
    assert_allclose(covariances.jackknife(ratings, patients), expected, atol=1e-14)


def test_the_unbiased_covariance_equals_the_sum_over_disjoint_pairs():
    ratings = with_gaps()
    wins, others = successes(ratings), 1 - np.eye(12)
    sums, counts = (
        np.einsum("aij,bkl,ik,jl->ab", table, table, others, others, optimize=True)
        for table in (np.nan_to_num(wins), np.isfinite(wins) * 1.0)
    )
    aucs = np.nanmean(wins, axis=(1, 2))

    assert_allclose(covariances.unbiased(ratings), np.outer(aucs, aucs) - sums / counts, atol=1e-14)


@pytest.mark.parametrize("readers", [1, 4])
@pytest.mark.parametrize("patients", [None, np.arange(24) % 5], ids=["cases", "patients"])
def test_tables_and_arrays_of_scores_give_the_same_answers(readers, patients):
    ratings = simulated(readers=readers, patients=patients)

    ours = analyse_ratings(ratings, variance="delong")

    auc = estimate_auc(ratings.truth, ratings.scores[0], patients=patients)
    pair = compare_aucs(ratings.truth, *ratings.scores, patients=patients)
    first = ours.treatments.iloc[0]
    assert_allclose((first.auc, first.auc_low, first.auc_high), (auc.value, auc.low, auc.high))
    assert_allclose(ours.comparisons[DIFFERENCE], [[pair.delta, pair.low, pair.high, pair.p]])


def test_one_reader_stands_against_several():
    ratings = simulated(seen=(TREATMENT == 0) | (READER == 0))
    pair = compare_aucs(ratings.truth, ratings.scores[0], ratings.scores[1, 0])

    ours = analyse_ratings(ratings, variance="delong")

    assert_allclose(ours.comparisons[DIFFERENCE], [[pair.delta, pair.low, pair.high, pair.p]])


def test_readers_nested_in_treatments_with_fixed_cases_give_welchs_test():
    ratings = simulated(readers=7, seen=np.arange(7)[:, None] % 2 == TREATMENT)
    aucs = np.nanmean(successes(ratings), axis=(1, 2))

    ours = analyse_ratings(ratings, fixed="cases").comparisons.iloc[0]

    welch = stats.ttest_ind(aucs[:4], aucs[4:], equal_var=False)
    assert_allclose((ours.df, ours.p), (welch.df, welch.pvalue))


def test_the_test_of_three_treatments_with_fixed_cases_is_a_two_way_anova():
    first, second = simulated(1), simulated(2)
    scores = np.concatenate([first.scores, second.scores[:1]])
    ratings = replace(first, treatments=("a", "b", "c"), scores=scores)
    aucs = successes(ratings).mean(axis=(1, 2)).reshape(3, 4)
    residuals = aucs - aucs.mean(0) - aucs.mean(1, keepdims=True) + aucs.mean()
    f = 4 * aucs.mean(1).var(ddof=1) / (np.sum(residuals**2) / 6)

    ours = analyse_ratings(ratings, fixed="cases").anova

    assert_allclose((ours.f, ours.df1, ours.df2, ours.p), (f, 2, 6, stats.f.sf(f, 2, 6)))


@pytest.mark.parametrize(
    ("seen", "name"),
    [
        (True, "fully crossed"),
        (READER % 2 == CASE % 2, "split-plot"),
        ((READER % 2 == CASE % 2) & (TREATMENT + READER + CASE > 0), "incomplete split-plot"),
        (READER == CASE % 4, "cases nested in readers"),
        (TREATMENT == CASE % 2, "cases nested in treatments"),
        (TREATMENT == READER % 2, "readers nested in treatments"),
        (TREATMENT + READER + CASE > 0, "partly crossed"),
    ],
)
@pytest.mark.parametrize("variance", ["jackknife", "gallas-mle"])
def test_designs_are_named_and_get_intervals(seen, name, variance):
    ours = analyse_ratings(simulated(seen=seen), variance=variance)
    assert ours.ratings.design == name
    assert np.isfinite(ours.comparisons[DIFFERENCE].to_numpy()).all()


def test_sensitivity_and_specificity_are_shares_of_calls():
    ratings = simulated(readers=1, cases=200)
    calls = ratings.scores[:, 0] >= 1

    ours = analyse_ratings(ratings, cutoff=1)

    for name, right in (("sensitivity", calls[:, 100:]), ("specificity", ~calls[:, :100])):
        measure = ours.measures[name]
        assert_allclose(measure.treatments[name], right.mean(axis=1))
        assert_allclose(measure.comparisons["variance"], stats.sem(right[0] - 1.0 * right[1]) ** 2)


def test_noninferiority_turns_at_the_lower_bound():
    ratings = simulated()
    bound = -analyse_ratings(ratings, reference="a").comparisons["delta_low"].item()

    inside, outside = (
        analyse_ratings(ratings, reference="a", margin=bound + step).comparisons.iloc[0]
        for step in (1e-9, -1e-9)
    )

    assert (inside.a, inside.b, inside.noninferior, outside.noninferior) == ("b", "a", True, False)
    assert inside.p_noninferior == pytest.approx(0.025)


@pytest.mark.parametrize("seen", [(TREATMENT == 0) | (READER > 0), (READER > 0) | (CASE % 2 == 0)])
def test_the_one_shot_variance_warns_of_an_unbalanced_design(seen):
    with pytest.warns(IqaWarning, match="erratic"):
        analyse_ratings(simulated(seen=seen), variance="gallas-mle")


def test_a_negative_variance_is_reported_with_a_way_forward():
    ratings = simulated(20, readers=2, cases=8)

    with pytest.warns(IqaWarning, match="negative.*--variance jackknife"):
        ours = analyse_ratings(ratings, variance="gallas").to_dict()["comparisons"][0]

    assert ours["variance"] < 0
    assert ours["delta_low"] is ours["p"] is ours["p_adjusted"] is None
    assert analyse_ratings(ratings).comparisons["variance"].item() > 0


@pytest.mark.parametrize("variance", ["jackknife", "delong", "unbiased", "gallas"])
def test_no_variance_gives_no_false_certainty(variance):
    ratings = simulated()
    perfect = replace(ratings, scores=np.broadcast_to(ratings.truth * 1.0, (2, 4, 24)))
    twins = replace(ratings, scores=ratings.scores[[0, 0]])

    ours = analyse_ratings(perfect, variance=variance)

    assert_allclose(ours.treatments["auc_low"], 0.025 ** (1 / 12))
    assert ours.comparisons["delta_low"].item() < -0.2
    alike = analyse_ratings(twins, variance=variance).comparisons[DIFFERENCE]
    assert alike.to_numpy().tolist() == [[0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("made", "settings", "message"),
    [
        ({}, {"variance": "jacknife"}, "Did you mean 'jackknife'"),
        ({}, {"variance": "gallas", "fixed": "readers"}, "as random"),
        ({}, {"reference": "c"}, "no treatment is called 'c'"),
        ({}, {"cutoff": 50}, "calls every case alike"),
        ({}, {"margin": 5}, "between 0 and 1"),
        ({}, {"level": 95}, "between 0 and 1"),
        ({"readers": 1}, {"fixed": "cases"}, "at least 2"),
        ({"readers": 1}, {"variance": "gallas"}, "at least 2 readers"),
        ({"patients": np.arange(24) % 5}, {"variance": "unbiased"}, "patients have several"),
        ({"readers": 1, "cases": 80_000}, {"variance": "unbiased"}, "too many"),
        ({"seen": (READER > 0) | (CASE < 13)}, {}, "reader '0'.* 12 absent and 1 present"),
    ],
)
def test_senseless_settings_are_refused(made, settings, message):
    with pytest.raises(InputError, match=message):
        analyse_ratings(simulated(**made), **settings)

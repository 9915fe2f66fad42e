import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from iqa import InputError, compare_aucs, dprime, estimate_auc, holm

# These samples are small on purpose; test_doubts.py checks the warning.
pytestmark = pytest.mark.filterwarnings("ignore:With an AUC of")


@pytest.fixture
def asah(reference_data):
    return pd.read_csv(reference_data / "observers/ratings/gpl3/asah.csv")


@pytest.mark.parametrize(
    ("marker", "expected"),
    [
        ("wfns", (0.8236788618, 0.0014699147, 0.7485348878, 0.8988228358)),
        ("s100b", (0.7313685637, 0.0026686825, 0.6301182118, 0.8326189156)),
        ("ndka", (0.6119579946, 0.0031908105, 0.5012449993, 0.7226709899)),
    ],
)
def test_asah_aucs_match_proc(asah, marker, expected):
    ours = estimate_auc(asah.truth, asah[marker], interval="wald")
    assert_allclose((ours.value, ours.variance, ours.low, ours.high), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("first", "second", "z", "p"),
    [
        ("wfns", "s100b", 2.2089835914, 0.0271757822),
        ("ndka", "s100b", -1.3907700257, 0.1642951752),
        ("wfns", "ndka", 2.7977759187, 0.0051455797),
    ],
)
def test_asah_paired_tests_match_proc(asah, first, second, z, p):
    ours = compare_aucs(asah.truth, asah[first], asah[second])
    assert_allclose((ours.delta / ours.variance**0.5, ours.p), (z, p), rtol=0, atol=1e-9)


def test_logit_interval_matches_iqmodelo(reference_data):
    folder = reference_data / "observers/iqmodelo"
    images = np.concatenate([np.load(folder / f"signal_{c}.npy") for c in ("absent", "present")])
    disc = np.hypot(*np.ogrid[-48:48, -48:48]) <= 2.5
    expected = pd.read_csv(folder / "expected.csv").set_index("method").loc["npAUC_CI"]

    ours = estimate_auc(np.repeat([0, 1], 150), images[:, disc].sum(axis=1))

    assert (ours.value, ours.low, ours.high) == pytest.approx(
        (expected.auc, expected.auc_lo, expected.auc_hi), abs=1e-9
    )


def test_auc_and_variance_equal_the_sums_over_all_pairs_with_ties():
    rng = np.random.default_rng(0)
    truth = rng.random(90) < 0.3
    scores = rng.integers(0, 5, 90) + truth
    wins = (np.sign(scores[truth][:, None] - scores[~truth]) + 1) / 2

    ours = estimate_auc(truth, scores)

    assert ours.value == pytest.approx(wins.mean())
    assert ours.variance == pytest.approx(
        stats.sem(wins.mean(0)) ** 2 + stats.sem(wins.mean(1)) ** 2
    )


def test_an_auc_under_one_half_is_not_flipped():
    assert estimate_auc([0, 0, 1, 1], [4, 2, 3, 1]).value == 0.25


def test_the_bound_at_an_auc_of_one_holds_for_the_worst_distribution():
    # Where a share of lesions is invisible and the rest obvious, AUC = 1 is as likely as can be.
    ours = estimate_auc([0] * 30 + [1] * 30, np.arange(60))
    assert (ours.value, ours.high) == (1, 1)
    assert stats.binom.pmf(30, 30, ours.low) == pytest.approx(0.025)


def test_ties_everywhere_give_one_half_with_an_interval():
    ours = estimate_auc([0, 1] * 20, np.zeros(40))
    assert ours.low < ours.value == 0.5 < ours.high


def test_equal_rankings_differ_by_exactly_zero():
    scores = np.random.default_rng(1).normal(size=50)
    ours = compare_aucs([0, 1] * 25, scores, np.exp(scores))
    assert (ours.delta, ours.low, ours.high, ours.p) == (0, 0, 0, 1)


def test_two_perfect_observers_are_not_called_equal():
    truth = np.repeat([0, 1], 20)
    ours = compare_aucs(truth, np.arange(40), truth)
    assert ours.low < -0.1 < ours.delta == 0 < 0.1 < ours.high


def test_a_perfect_observer_beats_a_blind_one():
    truth = np.repeat([0, 1], 40)
    ours = compare_aucs(truth, truth, np.zeros(80))
    assert 0 < ours.low < ours.delta == 0.5
    assert ours.p < 1e-6


def test_intervals_by_patient_cover_where_intervals_by_case_do_not():
    rng = np.random.default_rng(2)
    patients, truth, repeats = np.repeat(np.arange(12), 100), np.arange(1200) % 2, 400
    true_auc = stats.norm.cdf(1 / np.sqrt(2 + 0.6**2))
    covered = np.zeros(2)
    for _ in range(repeats):
        scores = rng.normal(size=1200) + truth * rng.normal(1, 0.6, 12)[patients]
        both = estimate_auc(truth, scores, patients=patients), estimate_auc(truth, scores)
        covered += [one.low <= true_auc <= one.high for one in both]

    assert covered[0] / repeats == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / repeats))
    assert covered[1] / repeats < 0.6


def test_holm_steps_down_and_caps_at_one():
    assert_allclose(holm([0.6, 0.01, 0.02, 0.011, 0.7]), [1, 0.05, 0.06, 0.05, 1])


def test_dprime_inverts_the_binormal_auc():
    assert dprime(stats.norm.cdf(2 / np.sqrt(2))) == pytest.approx(2)


@pytest.mark.parametrize(
    ("truth", "scores", "message"),
    [
        ([0, 0, 1, 1], [1, np.nan, 2, 3], r"NaN.*index \(1,\)"),
        ([1, 1, 1, 1], [1, 2, 3, 4], "same truth"),
        ([1, 2, 1, 2], [1, 2, 3, 4], "holds 2"),
        ([0, 0, 1, 1], [1, 2, 3], "4 cases"),
        ([0, 0, 1], [1, 2, 3], "at least 2 cases in each class"),
    ],
)
def test_bad_scores_are_refused(truth, scores, message):
    with pytest.raises(InputError, match=message):
        estimate_auc(truth, scores)

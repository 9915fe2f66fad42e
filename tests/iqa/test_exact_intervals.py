import numpy as np
import pandas as pd
import pytest
from scipy import stats

from iqa import InputError
from iqa.roc.exact_cho import exact_detectability
from iqa.roc.sample import Sample
from iqa.roc.unpaired import compare_unpaired, two_alternative_trials
from observers import DenseDOG, Gabor, SparseDOG, SquareChannels

COLUMNS = ["snr", "snr_lo", "snr_hi", "auc", "auc_lo", "auc_hi"]
DISC = np.hypot(*np.ogrid[-48:48, -48:48]) <= 2.5


@pytest.fixture(scope="module")
def iqmodelo(reference_data):
    folder = reference_data / "observers/iqmodelo"
    images = [np.load(folder / f"signal{part}.npy") * 1.0 for part in ("_absent", "_present", "")]
    return images, pd.read_csv(folder / "expected.csv").set_index(["observer", "method"])


def assert_matches(ours, expected):
    assert list(vars(ours).values()) == pytest.approx(list(expected[COLUMNS]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("gabor40", Gabor()),
        ("dog_sparse3", SparseDOG(first=1, sampling="space")),
        ("dog_dense10", DenseDOG(first=1, sampling="space")),
        ("square4", SquareChannels()),
    ],
)
def test_exact_cho_intervals_match_iqmodelo(iqmodelo, name, channels):
    (absent, present, signal), expected = iqmodelo
    outputs = channels.transform(absent), channels.transform(present)
    assert_matches(exact_detectability(*outputs), expected.loc[name, "exactCI_CHO"])
    known = exact_detectability(*outputs, known_difference=channels.transform([signal]))
    assert_matches(known, expected.loc[name, "exactCI_CHO_km"])


def test_intervals_for_a_fixed_template_match_iqmodelo(iqmodelo):
    images, expected = iqmodelo
    absent, present, signal = (stack[..., DISC].sum(axis=-1) for stack in images)
    assert_matches(exact_detectability(absent, present), expected.loc["disk", "exactCI_kt"])
    assert_matches(
        exact_detectability(absent, present, known_difference=signal),
        expected.loc["disk", "exactCI_ktkm"],
    )
    trials = two_alternative_trials(absent, present)
    assert [trials.value, trials.low, trials.high] == pytest.approx(
        list(expected.loc["disk", "binProp_CI"][COLUMNS[3:]]), abs=1e-6
    )


def test_the_exact_interval_covers_with_few_and_unequal_images():
    rng, repeats = np.random.default_rng(0), 800
    difference = np.array([1.2, 0.9, 0, 0])
    estimates = [
        exact_detectability(rng.normal(size=(14, 4)), rng.normal(difference, 1, (8, 4)))
        for _ in range(repeats)
    ]
    covered = np.mean([one.dprime_low <= 1.5 <= one.dprime_high for one in estimates])
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / repeats))


@pytest.mark.parametrize("shape", [(50,), (50, 3)])
@pytest.mark.parametrize("contrast", [-300, 300, 1e5])
def test_an_obvious_lesion_has_a_finite_interval(shape, contrast):
    absent, present = np.random.default_rng(1).normal(size=(2, *shape))
    ours = exact_detectability(absent, present + contrast)
    assert ours.dprime_low < ours.dprime < ours.dprime_high
    assert ours.dprime_high - ours.dprime_low == pytest.approx(0.28 * abs(ours.dprime), rel=0.1)


def test_too_few_images_are_refused():
    with pytest.raises(InputError, match="at least 9 are needed"):
        exact_detectability(np.eye(4, 5), np.eye(4, 5))


def test_unpaired_differences_cover_the_truth():
    rng, repeats, covered = np.random.default_rng(2), 800, 0
    first, second = Sample(np.arange(120) % 2), Sample(np.arange(70) % 2)
    true = stats.norm.cdf(1.5 / np.sqrt(2)) - stats.norm.cdf(0.8 / np.sqrt(2))
    for _ in range(repeats):
        a, b = (
            first.aucs(rng.normal(1.5 * first.truth)),
            second.aucs(rng.normal(0.8 * second.truth)),
        )
        ours = compare_unpaired(first, a, second, b)
        covered += ours.low <= true <= ours.high
    assert covered / repeats == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / repeats))

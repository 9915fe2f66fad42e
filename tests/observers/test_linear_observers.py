import pickle

import numpy as np
import pandas as pd
import pytest
import SimpleITK
from numpy.testing import assert_allclose
from scipy import ndimage, stats
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.covariance import oas
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from iqa import InputError, estimate_auc
from observers import (
    CHO,
    NPW,
    NPWE,
    Classifier,
    DenseDOG,
    Gabor,
    GaussianLesion,
    Hotelling,
    LaguerreGauss,
    SparseDOG,
    SquareChannels,
    Task,
)
from observers.models.base import Examples

LESION = GaussianLesion(amplitude=0.3, sigma=3)
INSERTS = {14: (94, 160, 4), 7: (95, 95, 7), 5: (160, 95, 10), 3: (160, 160, 14)}


@pytest.fixture(scope="module")
def cases():
    y = np.arange(3000) % 2
    X = np.random.default_rng(0).normal(size=(3000, 24, 27))
    X[y == 1] += LESION.render((24, 27))
    return X, y


def lcd_ct_observer(name, diameter):
    pixels_per_degree = 29 / (28 * 54 / 128 * 0.1146)
    return {
        "LG5": CHO(channels=LaguerreGauss(count=5, width=2 * diameter / 3)),
        "DOG_sparse3": CHO(channels=SparseDOG()),
        "DOG_dense10": CHO(channels=DenseDOG(), pseudo_inverse=True),
        "Gabor16": CHO(channels=Gabor(highest=1 / 8, angles=4, phases=1), pseudo_inverse=True),
        "NPW": NPW(),
        "NPWE": NPWE(pitch=500 * np.radians(1) / pixels_per_degree, peak=np.sqrt(1.3 / 0.08)),
    }[name].replace(remove_mean=True)


@pytest.mark.parametrize("name", ["LG5", "DOG_sparse3", "DOG_dense10", "Gabor16", "NPW", "NPWE"])
def test_observers_match_lcd_ct(reference_data, name):
    folder = reference_data / "observers/lcd_ct"
    expected = pd.read_csv(folder / "expected_observers.csv").query("observer == @name")
    assert len(expected) == 32
    y, first_five = np.repeat([0, 1], 10), np.arange(20) % 10 < 5
    for row in expected.itertuples():
        scan = folder / row.recon / f"dose_{row.dose:03d}"
        files = [scan / f"signal_{c}" / f"signal_{c}.mhd" for c in ("absent", "present")]
        images = np.concatenate(
            [SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(f)) for f in files]
        )
        r, c, diameter = INSERTS[row.insert_hu]
        X = images[:, r - 14 : r + 15, c - 14 : c + 15]
        train, test = (first_five, ~first_five) if row.split == "first5_last5" else (y >= 0,) * 2

        scores = lcd_ct_observer(name, diameter).fit(X[train], y[train]).decision_function(X[test])

        absent, present = np.split(scores, 2)
        snr = (present.mean() - absent.mean()) / np.sqrt(
            (absent.var(ddof=1) + present.var(ddof=1)) / 2
        )
        assert (estimate_auc(y[test], scores).value, snr) == pytest.approx(
            (row.auc, row.snr), abs=1e-6
        )


@pytest.mark.parametrize(
    ("name", "channels", "count"),
    [
        ("gabor40", Gabor(), 40),
        ("square4", SquareChannels(), 4),
        ("dog_sparse3", SparseDOG(first=1, sampling="space"), 3),
        ("dog_dense10", DenseDOG(first=1, sampling="space"), 10),
    ],
)
def test_channels_match_iqmodelo(reference_data, name, channels, count):
    folder = reference_data / "observers/iqmodelo"
    X = np.concatenate([np.load(folder / f"signal_{c}.npy") for c in ("absent", "present")])
    expected = pd.read_csv(folder / "expected.csv").set_index(["observer", "method"])

    absent, present = np.split(
        CHO(channels=channels).fit(X, np.repeat([0, 1], 150)).decision_function(X), 2
    )

    snr = np.sqrt((300 - count - 3) / 298 * (present.mean() - absent.mean()))
    assert snr == pytest.approx(expected.snr[name, "exactCI_CHO"], abs=1e-6)


def test_laguerre_gauss_channels_are_orthonormal():
    channels = LaguerreGauss(count=5, width=12).images((80, 81)).reshape(5, -1)
    assert_allclose(channels @ channels.T, np.eye(5), atol=1e-9)


def test_the_cho_is_linear_discriminant_analysis_of_its_channels(cases):
    ours = CHO(channels=Gabor(bands=2)).fit(*cases).decision_function(cases[0])
    peer = make_pipeline(Gabor(bands=2), LinearDiscriminantAnalysis()).fit(*cases)
    assert stats.pearsonr(ours, peer.decision_function(cases[0])).statistic == pytest.approx(
        1, abs=1e-10
    )
    assert np.array_equal(ours > 0, peer.predict(cases[0]))


@pytest.mark.parametrize(
    "observer", [CHO(channels=LaguerreGauss(width=7.5)), NPW(task=Task(LESION))]
)
def test_cross_validation_finds_the_known_auc(cases, observer):
    aucs = cross_val_score(observer, *cases, scoring="roc_auc")
    assert aucs.mean() == pytest.approx(0.8703, abs=3 * 0.0064)  # Hanley's error at 1500 a class


def test_grid_search_reaches_the_channels_settings(cases):
    observer = CHO(channels=LaguerreGauss(count=1, width=1))
    search = GridSearchCV(observer, {"channels__width": [2, 7.5, 30]}, scoring="roc_auc").fit(
        *cases
    )
    assert search.best_estimator_.channels == LaguerreGauss(count=1, width=7.5)
    assert observer.channels.width == 1


def test_a_pickle_keeps_the_training_and_a_clone_drops_it(cases):
    observer = CHO(channels=DenseDOG()).fit(*cases)
    assert np.array_equal(pickle.loads(pickle.dumps(observer)).template_, observer.template_)
    assert clone(observer) == observer
    with pytest.raises(NotFittedError):
        clone(observer).decision_function(cases[0])


@pytest.mark.parametrize("observer", [CHO(channels=DenseDOG()), NPW()])
def test_training_block_by_block_equals_training_at_once(cases, observer):
    X, truth = cases[0] + 1e6, cases[1] == 1
    streamed = clone(observer).prepare(X.shape[1:])
    for digest, learn in streamed.lessons():
        learn(digest(Examples(X[:70], truth[:70], [])) + digest(Examples(X[70:], truth[70:], [])))
    assert_allclose(streamed.template_, clone(observer).fit(X, truth).template_, atol=1e-7)


def test_bad_training_sets_are_refused(cases):
    X, y = cases
    observer = CHO(channels=LaguerreGauss(width=7.5))
    with pytest.raises(InputError, match="at least 8 are needed"):
        observer.fit(X[:6], y[:6])
    with pytest.raises(InputError, match="singular"):
        observer.fit(y[:, None, None] * LESION.render((24, 27)), y)
    with pytest.raises(InputError, match="NaN"):
        observer.fit(np.where(X > 4.5, np.nan, X), y)
    with pytest.raises(InputError, match="not flattened"):
        observer.fit(X.reshape(3000, -1), y)
    with pytest.raises(InputError, match="training was on cases of 24×27"):
        observer.fit(X, y).decision_function(X.transpose(0, 2, 1))


@pytest.mark.parametrize("count", [40, 400])
def test_hotelling_solves_with_the_shrunk_covariance(cases, count):
    X, y = (
        ndimage.gaussian_filter(cases[0][:count], 1, axes=(1, 2))[:, 7:17, 8:18],
        cases[1][:count],
    )
    means = np.array([X[y == truth].mean(axis=0) for truth in (0, 1)])
    deviations = (X - means[y]).reshape(count, -1)
    sample = deviations.T @ deviations / (count - 2)
    expected = np.linalg.solve(
        0.7 * sample + 0.3 * np.trace(sample) / 100 * np.eye(100), (means[1] - means[0]).ravel()
    )
    assert_allclose(Hotelling(shrinkage=0.3).fit(X, y).template_.ravel(), expected, rtol=1e-8)
    # scikit-learn does not know that two means were estimated.
    assert Hotelling().fit(X, y).shrinkage_ == pytest.approx(oas(deviations)[1], rel=4 / count)


def test_hotelling_without_shrinkage_needs_more_cases_than_pixels(cases):
    with pytest.raises(InputError, match=r"singular covariance .* shrinkage above 0"):
        Hotelling(shrinkage=0).fit(cases[0][:200], cases[1][:200])


@pytest.mark.parametrize(
    "observer",
    [
        CHO(channels=LaguerreGauss(width=7.5), channel_noise=3),
        CHO(channels=LaguerreGauss(width=7.5), decision_noise=3),
        NPW(task=Task(LESION), decision_noise=3),
    ],
)
def test_internal_noise_of_three_times_the_variance_halves_dprime(cases, observer):
    ours = estimate_auc(cases[1], observer.fit(*cases).decision_function(cases[0]))
    assert ours.value == pytest.approx(
        stats.norm.cdf(1.5952 / 2 / np.sqrt(2)), abs=3 * ours.variance**0.5
    )


def test_channel_noise_is_independent_in_each_of_overlapping_channels(cases):
    X, y = cases
    outputs = SparseDOG().transform(X)
    covariance = (np.cov(outputs[::2].T) + np.cov(outputs[1::2].T)) / 2
    internal = 2 * np.diag(np.diag(covariance))
    weights = np.linalg.solve(covariance + internal, outputs[1::2].mean(0) - outputs[::2].mean(0))
    ours = CHO(channels=SparseDOG(), channel_noise=2).fit(X, y)
    assert_allclose(
        ours.template_, np.tensordot(weights, SparseDOG().images((24, 27)), 1), atol=1e-10
    )
    assert ours.noise_variance_ == pytest.approx(weights @ internal @ weights)


def test_discriminant_analysis_as_a_classifier_ranks_as_the_cho_does(cases):
    ours = Classifier(estimator=LinearDiscriminantAnalysis, channels=SparseDOG()).fit(*cases)
    cho = CHO(channels=SparseDOG()).fit(*cases)
    assert_allclose(ours.decision_function(cases[0]), cho.decision_function(cases[0]), atol=0.01)


def test_a_random_classifier_on_pixels_repeats_and_ranks_the_right_way(cases):
    X, y = 3 * cases[1][:400, None, None] * LESION.render((24, 27)) + cases[0][:400], cases[1][:400]
    observer = Classifier(estimator=RandomForestClassifier(n_estimators=20))
    first, second = (
        clone(observer).fit(X[:200], y[:200]).decision_function(X[200:]) for _ in range(2)
    )
    assert np.array_equal(first, second)
    assert estimate_auc(y[200:], first).low > 0.8


def test_an_estimator_that_cannot_rank_is_refused(cases):
    with pytest.raises(InputError, match="neither decision_function nor predict_proba"):
        Classifier(estimator=KMeans()).fit(*cases)


@pytest.mark.parametrize("observer", [Hotelling(), NPW(trained=True)])
def test_too_few_cases_for_all_pixels_are_noticed_before_training(observer):
    assert "learns 256 weights" in observer.prepare((16, 16)).caution(100)


def test_naive_bayes_ranks_cases_that_it_is_sure_of():
    y = np.arange(400) % 2
    levels = np.random.default_rng(0).normal(2 * y)
    X = levels[:, None, None] * np.ones((24, 24))  # 576 copies of one feature
    scores = Classifier(estimator=GaussianNB()).fit(X, y).decision_function(X)
    assert estimate_auc(y, scores).value == pytest.approx(estimate_auc(y, levels).value, abs=1e-3)

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from iqa import IqaWarning, analyse_ratings, compare_aucs, estimate_auc
from iqa.roc.doubts import training_variance
from studies import run_study


def scored(cases, dprime, readers=1):
    truth = np.arange(2 * cases) % 2
    return truth, np.random.default_rng(0).normal(dprime * truth, 1, (readers, truth.size))


def test_symmetric_intervals_warn_only_where_few_cases_are_ranked_wrongly():
    truth, scores = scored(30, 2.5, readers=5)
    with pytest.warns(IqaWarning, match="of an AUC"):
        estimate_auc(truth, scores)
    with pytest.warns(IqaWarning, match="of a difference"):
        compare_aucs(truth, *scores[:2])
    table = pd.DataFrame(
        {"truth": truth, "case": range(60)} | dict(zip("abcde", scores, strict=True))
    )
    with pytest.warns(IqaWarning, match="of an AUC"):
        analyse_ratings(table.melt(["truth", "case"], var_name="reader", value_name="rating"))
    # Any warning fails a test.
    estimate_auc(truth, scores, interval="logit")
    truth, scores = scored(1000, 2.5, readers=5)
    compare_aucs(truth, *scores[:2])


def test_few_patients_earn_a_warning_near_an_auc_of_1():
    truth, scores = scored(1000, 2.3)
    with pytest.warns(IqaWarning, match="10 patients"):
        estimate_auc(truth, scores, patients=np.arange(2000) // 200)
    estimate_auc(truth, scores, patients=np.arange(2000) // 20)


@pytest.mark.parametrize(("auc", "features", "count"), [(0.7, 6, 500), (0.95, 20, 200)])
def test_the_variance_over_training_sets_is_that_of_a_simulation(auc, features, count):
    rng, signal = np.random.default_rng(0), np.full(features, ndtri(auc) * (2 / features) ** 0.5)
    aucs = []
    for _ in range(1000):
        cases = rng.normal(size=(2, count, features))
        means = cases.mean(axis=1)
        covariance = np.cov(np.concatenate(cases - means[:, None]).T)
        template = np.linalg.solve(covariance, signal + means[1] - means[0])
        aucs.append(ndtr(template @ signal / np.linalg.norm(template) / 2**0.5))
    # A variance from 1000 skewed draws has a standard error of about 7 %.
    found = training_variance(np.mean(aucs), features, count)
    assert found == pytest.approx(np.var(aucs), rel=0.21)


def test_a_study_says_where_its_intervals_fall_short(small_study):
    def cautions(**changes):
        study = small_study(method=["none", "median:size=3"], **changes)
        return " ".join(run_study(study, workers=1, progress=False).finding.cautions)

    easy = {"lesion": {"amplitude": 0.7, "sigma": 2}, "cases": {"train": 200, "test": 30}}
    assert "too narrow" in cautions(**easy, readers=3)
    assert "too narrow" not in cautions()
    assert "another training set" in cautions(cases={"train": 20, "test": 5000})
    assert "another training set" not in cautions(cases={"train": 5000, "test": 5000})

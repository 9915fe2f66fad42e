import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from iqa import InputError
from observers import (
    JDE,
    CalcificationCluster,
    CorrelatedBackground,
    FlatBackground,
    GaussianLesion,
    IdealObserver,
    LumpyBackground,
    PowerLawBackground,
    Task,
    VariationalObserver,
)
from observers.lesions.laws import Random
from observers.search import amplitude
from restoration import GaussianBlur

SHAPE = (20, 21)


@pytest.mark.parametrize("t", [-40, -3, 0.5, 7, 60])
@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (Random(uniform=(0.2, 1.5)), stats.uniform(0.2, 1.3)),
        (Random(normal=(1, 0.5)), stats.norm(1, 0.5)),
        (Random(exponential=0.7), stats.expon(scale=0.7)),
    ],
)
def test_the_amplitude_is_integrated_out_as_quadrature_does(law, peer, t):
    a = np.linspace(max(peer.support()[0], -10), min(peer.support()[1], 15), 200_001)
    log_joint = a * t - a**2 * 9 / 2 + peer.logpdf(a)
    expected = log_joint.max() + np.log(integrate.trapezoid(np.exp(log_joint - log_joint.max()), a))
    assert amplitude.marginalised(law, np.array([t]), np.array([9.0])) == pytest.approx(
        expected, abs=1e-4
    )
    assert amplitude.likeliest(law, np.array([t]), np.array([9.0])) == pytest.approx(
        a[log_joint.argmax()], abs=2e-4
    )


@pytest.mark.parametrize("law", [Random(exponential=1), Random(uniform=(0, 1))])
def test_cases_best_explained_by_no_lesion_do_not_tie(law):
    assert np.all(np.diff(amplitude.at_likeliest(law, np.linspace(-9, 9, 50), np.array(4.0))) > 0)


def test_the_noise_may_be_the_deviation_of_single_precision_images():
    lesion = GaussianLesion(amplitude=1, sigma=2)
    ideal = IdealObserver(task=Task(lesion, noise=np.float32(2))).prepare(SHAPE)
    signal = lesion.render(SHAPE)
    assert_allclose(ideal.score_cases(signal[None]), np.sum(signal**2) / (2 * 2**2))


def test_reference_observers_equal_dense_linear_algebra(draw_cases):
    background, blur = CorrelatedBackground(level=40, std=1.5, length=1.5), GaussianBlur(sigma=0.7)
    lesion = GaussianLesion(
        amplitude={"choice": [2, 3]},
        sigma=[2, 1],
        angle={"uniform": [0, 180]},
        offset={"within": [1, 2]},
    )
    task = Task(lesion, psf=blur.psf(), background=background, noise=0.8)
    X, y, _ = draw_cases(lesion, 10, SHAPE, background=background, sigma=0.8)

    places = np.indices(SHAPE).reshape(2, -1, 1)
    apart = np.abs(places - places.transpose(0, 2, 1))
    squared = (np.minimum(apart, np.reshape(SHAPE, (2, 1, 1)) - apart) ** 2).sum(axis=0)
    blurring = blur.apply(np.eye(420).reshape(-1, *SHAPE), periodic=True).reshape(420, 420)
    covariance = blurring @ (1.5**2 * np.exp(-squared / 4.5)) @ blurring.T + 0.8**2 * np.eye(420)
    names = ("amplitude", "angle", "offset_row", "offset_col")
    data = X.reshape(20, -1) - 40

    def log_ratios(angles):
        every = itertools.product([2, 3], angles, range(-1, 2), range(-2, 3))
        signals = [
            lesion.render(SHAPE, dict(zip(names, one, strict=True))).ravel() for one in every
        ]
        templates = np.linalg.solve(covariance, blurring @ np.transpose(signals))
        return data @ templates - (signals @ blurring * templates.T).sum(axis=1) / 2

    ideal, jde, linear = (
        kind(task=task).fit(X, y) for kind in (IdealObserver, JDE, VariationalObserver)
    )
    fine, on_its_grid = log_ratios(range(0, 180, 2)), log_ratios(jde.detector_.grid.axes[0].values)
    expected = special.logsumexp(fine, axis=1) - np.log(fine.shape[1])
    # Each signal may lose a thousandth of its energy, which moves a score by √0.001·d′.
    assert_allclose(ideal.decision_function(X), expected, atol=0.1)
    assert_allclose(
        jde.decision_function(X), on_its_grid.max(axis=1) - np.log(on_its_grid.shape[1]), atol=0.1
    )
    assert np.ptp(linear.decision_function(X) - fine.mean(axis=1)) < 0.01


@pytest.mark.parametrize("background", [FlatBackground(level=5), PowerLawBackground(std=1)])
@pytest.mark.parametrize("size", [{"uniform": [1, 3]}, {"normal": [2, 0.4]}, {"exponential": 0.4}])
def test_the_ideal_score_is_a_likelihood_ratio(draw_cases, background, size):
    # Only then is its inverse's mean over present cases 1, and its own over absent ones.
    lesion = GaussianLesion(amplitude=0.25, sigma=size)
    X, y, _ = draw_cases(lesion, 2000, SHAPE, background=background)
    scores = (
        IdealObserver(task=Task(lesion, background=background, noise=1))
        .fit(X, y)
        .decision_function(X)
    )
    for ratios in (np.exp(scores[y == 0]), np.exp(-scores[y == 1])):
        assert ratios.mean() == pytest.approx(1, abs=4 * stats.sem(ratios))


@pytest.mark.parametrize(
    ("lesion", "told", "message"),
    [
        ({}, {"background": LumpyBackground()}, "needs a Gaussian background"),
        ({"mode": "multiplicative"}, {"background": PowerLawBackground()}, "Make it additive"),
        ({}, {"background": CorrelatedBackground(), "noise": 0}, "singular covariance"),
        ({"pattern": "random"}, {}, "every arrangement"),
    ],
)
def test_where_there_is_no_ideal_observer_the_reason_is_given(lesion, told, message):
    task = Task(CalcificationCluster(amplitude=1, **lesion), **{"noise": 1} | told)
    with pytest.raises(InputError, match=message):
        IdealObserver(task=task).prepare((32, 32))

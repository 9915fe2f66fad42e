import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pydicom
import pytest
from scipy import ndimage, stats
from sklearn.model_selection import cross_val_score

from iqa import InputError, compare_aucs, estimate_auc, read_image
from observers import (
    CHO,
    JDE,
    SKS,
    CorrelatedBackground,
    FlatBackground,
    GaussianLesion,
    LaguerreGauss,
    Multislice,
    NoduleLesion,
    ScaleShiftable,
    ScanningCHO,
    SteerableChannels,
    Task,
    search_image,
)

ANY_ANGLE, SHAPE = {"uniform": [0, 180]}, (32, 33)
THIN = GaussianLesion(amplitude=0.8, sigma=[5, 0.8], angle=ANY_ANGLE)
ANY_SIZE = GaussianLesion(amplitude=0.6, sigma={"uniform": [1, 4]})
ANYWHERE = GaussianLesion(amplitude=1.2, sigma=1.5, offset={"within": 7})
TEXTURE = CorrelatedBackground(level=1000, std=1, length=3)


def loss_against_jde(
    draw_cases, observer, lesion, background=None, shape=SHAPE, process=np.asarray
):
    task = Task(lesion, background=background or FlatBackground(), noise=1)
    X, y, lesions = draw_cases(lesion, 2000, shape, background=background)
    unseen, z, _ = draw_cases(lesion, 1500, shape, background=background, seed=1)
    ours = (
        observer.replace(task=task).fit(process(X), y, lesions).decision_function(process(unseen))
    )
    return compare_aucs(z, JDE(task=task).fit(X, y).decision_function(unseen), ours).delta


@pytest.mark.parametrize("background", [None, TEXTURE])
@pytest.mark.parametrize("lesion", [THIN, ANY_SIZE, ANYWHERE])
@pytest.mark.slow
def test_sks_comes_near_the_prewhitening_jde(draw_cases, lesion, background):
    assert loss_against_jde(draw_cases, SKS(), lesion, background) < 0.015


@pytest.mark.slow
def test_sks_learns_what_a_filter_does_to_the_lesion(draw_cases):
    def smooth(X):
        return ndimage.gaussian_filter(X, 1, axes=(1, 2))

    assert loss_against_jde(draw_cases, SKS(), THIN, TEXTURE, process=smooth) < 0.015


@pytest.mark.parametrize(
    ("observer", "lesion"),
    [
        (SKS(channels=SteerableChannels(radial=LaguerreGauss(count=4, width=7))), THIN),
        (SKS(channels=ScaleShiftable()), ANY_SIZE),
        (ScanningCHO(), ANYWHERE),
    ],
)
@pytest.mark.slow
def test_classical_channels_come_near_it_in_white_noise(draw_cases, observer, lesion):
    assert loss_against_jde(draw_cases, observer, lesion) < 0.02


def test_one_template_does_not(draw_cases):
    assert loss_against_jde(draw_cases, CHO(), ANYWHERE) > 0.1


@pytest.mark.parametrize("kind", [SKS, JDE])
def test_estimates_converge_on_the_truth_as_the_noise_falls(draw_cases, kind):
    lesion = GaussianLesion(
        amplitude={"uniform": [-3, -1]},
        sigma={"uniform": [1, 1.8]},
        aspect=2.5,
        angle=ANY_ANGLE,
        offset={"within": 2},
    )
    errors = []
    for sigma in (1, 0.1, 0.01):
        X, y, lesions = draw_cases(lesion, 700, SHAPE, sigma=sigma)
        unseen, _, truth = draw_cases(lesion, 60, SHAPE, sigma=sigma, seed=1)
        observer = kind(task=Task(lesion, noise=sigma)).fit(X, y, pd.DataFrame(lesions))
        error = observer.estimate(unseen[1::2]) - pd.DataFrame(truth[1::2])
        errors.append((error.assign(angle=(error.angle + 90) % 180 - 90) ** 2).mean() ** 0.5)

    for name in ("amplitude", "sigma", "angle"):
        assert errors[0][name] > 5 * errors[1][name] > 25 * errors[2][name]
    assert errors[2].offset_row == errors[2].offset_col == 0


@pytest.mark.slow
def test_sks_works_in_cross_validation_with_or_without_the_lesions(draw_cases):
    X, y, lesions = draw_cases(THIN, 900, SHAPE)
    observer = pickle.loads(pickle.dumps(SKS(task=Task(THIN))))
    told, untold = (
        cross_val_score(observer, X, y, cv=3, scoring="roc_auc", params=p).mean()
        for p in ({"lesions": lesions}, {})
    )
    assert told > 0.87
    assert untold == pytest.approx(told, abs=0.015)


@pytest.mark.parametrize(("variant", "allowance"), [("a", 0.01), ("b", 0.01), ("c", 0)])
@pytest.mark.slow
def test_multislice_meets_the_closed_form_in_white_noise(draw_cases, variant, allowance):
    lesion, shape = GaussianLesion(amplitude=0.35, sigma=2, depth=1), (7, 16, 16)
    closed_form = stats.norm.cdf(0.35 * np.sqrt(np.pi**1.5 * 2 * 2 * 1) / np.sqrt(2))
    X, y, _ = draw_cases(lesion, 3000, shape)
    unseen, z, _ = draw_cases(lesion, 3000, shape, seed=1)
    observer = Multislice(variant=variant, channels=LaguerreGauss(count=3, width=5)).fit(X, y)
    ours = estimate_auc(z, observer.decision_function(unseen))
    assert ours.value == pytest.approx(closed_form, abs=3 * ours.variance**0.5 + allowance)


@pytest.mark.parametrize("variant", "abc")
def test_multislice_variants_are_their_two_stages(draw_cases, variant):
    def hotelling(features, y):
        covariance = (np.cov(features[y == 0].T) + np.cov(features[y == 1].T)) / 2
        return np.linalg.solve(covariance, features[y == 1].mean(0) - features[y == 0].mean(0))

    X, y, _ = draw_cases(GaussianLesion(amplitude=2, sigma=2), 200, (5, 16, 16), background=TEXTURE)
    channels = LaguerreGauss(count=3, width=5)
    outputs = channels.transform(X.reshape(-1, 16, 16)).reshape(400, 5, 3)
    templates = [hotelling(outputs[:, s if variant == "a" else 2], y) for s in range(5)]
    stage = outputs.reshape(400, -1) if variant == "c" else (outputs * templates).sum(axis=-1)

    ours = Multislice(variant=variant, channels=channels).fit(X, y).decision_function(X)
    assert stats.pearsonr(ours, stage @ hotelling(stage, y)).statistic == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("variant", "abc")
@pytest.mark.slow
def test_multislice_searches_over_unknown_settings(draw_cases, variant):
    lesion = GaussianLesion(
        amplitude=1, sigma=[3, 0.8], depth=0.8, angle=ANY_ANGLE, offset={"within": 1}
    )
    assert (
        loss_against_jde(draw_cases, Multislice(variant=variant), lesion, shape=(3, 18, 18)) < 0.03
    )


def test_a_search_finds_nodules_with_their_angles_and_not_an_edge():
    lesion = NoduleLesion(amplitude=-8, diameter=[14, 5], angle=ANY_ANGLE)
    rng = np.random.default_rng(0)
    image = TEXTURE.sample((300, 620), rng=rng) + rng.standard_normal((300, 620))
    image[:, 400:] += 30
    planted = [(30, 600, 10), (150, 490, 75), (280, 20, 140)]
    for row, col, angle in planted:
        image[row - 10 : row + 10, col - 10 : col + 10] += lesion.render((20, 20), {"angle": angle})

    found = search_image(image, lesion, count=3)

    assert found.scores.shape == image.shape
    table = found.table.sort_values("row")[["row", "col", "angle"]].to_numpy()
    assert np.all(np.abs(table - planted) <= (1, 1, 6))
    assert found.table.score.min() > np.log(image.size)


def test_a_search_of_plain_noise_finds_nothing():
    image = np.random.default_rng(1).normal(size=(200, 200))
    assert search_image(image, GaussianLesion(amplitude=3, sigma=2)).table.empty


def test_a_search_window_larger_than_the_image_is_refused():
    with pytest.raises(InputError, match="smaller lesion, or a larger image"):
        search_image(np.eye(40), GaussianLesion(amplitude=1, sigma=6))


@pytest.mark.parametrize("seed", range(3))
def test_a_search_finds_lesions_in_tissue_that_lies_in_air_and_none_at_the_edge(seed):
    lesion = GaussianLesion(amplitude=45, sigma=[4, 1.5], angle=ANY_ANGLE)
    image = np.full((260, 300), -1000.0)
    image[:170, :200] = np.random.default_rng(seed).normal(40, 10, (170, 200))
    image[60:100, 100:140] += lesion.render((40, 40), {"angle": 30})
    assert search_image(image, lesion).table[["row", "col"]].to_numpy() == pytest.approx(
        np.array([[80, 120]]), abs=1
    )


def test_a_range_finds_faint_lesions_in_the_brain_of_a_head_ct():
    image = (
        read_image(
            Path(pydicom.__file__).parent / "data/test_files/J2K_pixelrep_mismatch.dcm"
        ).pixels
        * 1.0
    )
    lesion, planted = GaussianLesion(amplitude=-30, sigma=3), [[204, 156], [327, 323], [378, 287]]
    for row, col in planted:
        image[row - 20 : row + 20, col - 20 : col + 20] += lesion.render((40, 40))
    # The brain has dark spots of its own, so a few more than three are asked for.
    found = search_image(image, lesion, value_range=(-30, 100), count=5).table[["row", "col"]]
    assert all(np.abs(found.to_numpy() - place).max(axis=1).min() <= 2 for place in planted)

import numpy as np
import pytest
from scipy import stats

from observers import (
    ClusteredLumpyBackground,
    CorrelatedBackground,
    LumpyBackground,
    PowerLawBackground,
)


def samples(background, shape, count):
    rng = np.random.default_rng(0)
    return np.array([background.sample(shape, rng=rng) for _ in range(count)])


def assert_mean_is(per_sample, expected):
    assert per_sample.mean() == pytest.approx(expected, abs=4 * stats.sem(per_sample))


@pytest.mark.parametrize(("down", "right"), [(0, 0), (0, 3), (4, 2), (0, 12)])
def test_correlated_background_has_its_gaussian_covariance(down, right):
    fields = samples(CorrelatedBackground(level=50, std=2, length=3), (27, 34), 2000) - 50
    products = fields[:, down:, right:] * fields[:, : 27 - down, : 34 - right]
    assert_mean_is(products.mean(axis=(1, 2)), 4 * np.exp(-(down**2 + right**2) / 18))


def test_power_law_background_has_its_slope_and_variance():
    fields = samples(PowerLawBackground(std=5, exponent=3), (64, 64), 400)
    power = (np.abs(np.fft.fft2(fields)) ** 2).mean(axis=0)
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(64)] * 2))
    band = (frequency > 0.15) & (frequency < 0.45)
    assert np.polyfit(np.log(frequency[band]), np.log(power[band]), 1)[0] == pytest.approx(
        -3, abs=0.015
    )
    assert_mean_is((fields**2).mean(axis=(1, 2)), 25)


def test_lumpy_background_obeys_campbells_theorem_even_in_a_corner():
    lumpy = LumpyBackground(level=100, count=20, per=50, sigma=3, amplitude=2)
    corner = samples(lumpy, (8, 12), 6000)[:, 0, 0] - 100
    density = 20 / 50**2
    assert_mean_is(corner, 0)
    assert_mean_is(corner**2, density * 2**2 * np.pi * 9)
    assert_mean_is(corner**3, density * 2**3 * 2 * np.pi * 9 / 3)


def test_clustered_lumpy_background_has_the_spectrum_of_a_cluster_process():
    fields = samples(ClusteredLumpyBackground(level=500), (128, 128), 60) - 500
    # The field is periodic over 192 pixels. Its variance follows from the blob and the clusters.
    y, x = np.meshgrid(*[np.fft.fftfreq(192, 1 / 192)] * 2, indexing="ij")
    blob_power = 0
    for angle in np.linspace(0, np.pi, 12, endpoint=False):
        phi = np.arctan2(y, x) - angle
        radius = 5 * 2 / np.hypot(2 * np.cos(phi), 5 * np.sin(phi))
        blob_power += np.abs(np.fft.fft2(np.exp(-2.1 * np.hypot(x, y) ** 0.5 / radius))) ** 2 / 12
    within_cluster = np.exp(-4 * np.pi**2 * 12**2 * (x**2 + y**2) / 192**2)
    spectrum = 150 / 128**2 * blob_power * (20 + 20**2 * within_cluster)

    assert_mean_is(fields.mean(axis=(1, 2)), 0)
    assert_mean_is((fields**2).mean(axis=(1, 2)), spectrum.mean())
    step = (spectrum * 4 * np.sin(np.pi * x / 192) ** 2).mean()
    assert_mean_is((np.diff(fields, axis=2) ** 2).mean(axis=(1, 2)), step)


@pytest.mark.parametrize(
    ("background", "variance", "length"),
    [
        (CorrelatedBackground(std=2, length=2), 4, 2),
        (
            LumpyBackground(count=20, per=50, sigma=2, amplitude=2),
            20 / 50**2 * 4 * np.pi * 4,
            8**0.5,
        ),
    ],
)
def test_volumes_are_correlated_through_their_slices(background, variance, length):
    volumes = samples(background, (12, 16, 16), 400)
    assert_mean_is(volumes.mean(axis=(1, 2, 3)), 0)
    products = (volumes[:, 2:] * volumes[:, :-2]).mean(axis=(1, 2, 3))
    assert_mean_is(products, variance * np.exp(-(2**2) / (2 * length**2)))

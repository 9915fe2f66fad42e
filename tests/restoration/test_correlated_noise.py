import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.special import ndtr

from iqa import InputError, IqaWarning, noise_power_spectrum
from restoration.denoise.margins import extended
from restoration.noise.correlated import CorrelatedNoise
from studies import run_study
from studies.definition.families import NOISES


def draws(noise, shape=(400, 32, 48)):
    return noise.sample(np.zeros(shape), rng=np.random.default_rng(0))


def covariance(fields, down, right):
    """With its standard error, from the spread between fields."""
    products = (fields * np.roll(fields, (down, right), (1, 2))).mean(axis=(1, 2))
    return products.mean(), products.std() / np.sqrt(len(fields))


def test_a_kernel_gives_its_autocorrelation():
    kernel = np.array([[1.0, 2, 0], [0, -1, 3]])
    expected = 9 * signal.correlate2d(kernel, kernel) / np.sum(kernel**2)
    fields = draws(CorrelatedNoise(sigma=6, dose=4, kernel=kernel))
    for (row, col), value in np.ndenumerate(expected):
        measured, error = covariance(fields, row - 1, col - 2)
        assert measured == pytest.approx(value, abs=4 * error)


def test_streaks_lie_along_their_angle_and_the_white_share_is_uncorrelated():
    fields = draws(CorrelatedNoise(sigma=1, width=[3, 1], angle=45, white=0.2))
    for lag, width in (((-2, 2), 3), ((2, 2), 1)):  # up and to the right is along
        measured, error = covariance(fields, *lag)
        assert measured == pytest.approx(0.8 * np.exp(-8 / (4 * width**2)), abs=4 * error)


def test_a_spectrum_is_taken_at_other_sizes():
    exact = CorrelatedNoise(sigma=2, width=[1.5, 0.8], angle=30)
    sampled = CorrelatedNoise(sigma=2, spectrum=np.fft.fftshift(exact.power((128, 127))))
    assert_allclose(sampled.power((45, 70)), exact.power((45, 70)), atol=0.005 * 60)


def test_the_spectrum_that_iqa_fourier_writes_is_read_back(tmp_path):
    noise = CorrelatedNoise(sigma=2, width=[1.5, 0.6], angle=30)
    found = noise_power_spectrum(draws(noise, (2000, 32, 32)), pixel_size=0.5, detrend="repeats")
    down, right = np.meshgrid(found.axis, found.axis, indexing="ij")
    columns = {"row_cycles_per_mm": down, "col_cycles_per_mm": right, "nps": found.power}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    table.to_csv(tmp_path / "nps-2d.csv", index=False)
    given = NOISES.build("correlated:sigma=2,spectrum=nps-2d.csv")
    power, expected = given.loaded(tmp_path).power((32, 32)), noise.power((32, 32))
    assert np.mean(np.abs(power / expected - 1)) < 1.2 / np.sqrt(2000)

    given.in_pixels(0.5).loaded(tmp_path)
    with pytest.warns(IqaWarning, match=r"pixels of 0\.5 mm"):
        given.in_pixels(0.7).loaded(tmp_path)

    table[:-5].to_csv(tmp_path / "nps-2d.csv", index=False)
    with pytest.raises(InputError, match="cut off"):
        given.loaded(tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "width: this key is missing"),
        ({"width": 1, "kernel": [[1]]}, "Keep one"),
        ({"kernel": [[0, 0]]}, "zero everywhere"),
        ({"kernel": [[1, 2], [3]]}, "rows of one length"),
        ({"spectrum": [[1, -1]]}, "negative power"),
        ({"kernel": [1, 1], "angle": 10}, "belongs with width"),
    ],
)
def test_a_shape_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        CorrelatedNoise(sigma=1, **settings)


def test_the_ideal_observer_prewhitens_noise_from_a_file(tmp_path, small_study):
    kernel = np.array([[1, 0.6, 0.2]])
    np.save(tmp_path / "kernel.npy", kernel)
    study = small_study(
        noise={"kind": "correlated", "sigma": 1, "kernel": tmp_path / "kernel.npy"},
        observer=["ideal"],
        cases={"train": 2, "test": 3000},
    )
    run = run_study(study, progress=False)
    lesion = 0.5 * np.exp(-np.add.outer(*2 * [np.arange(-16, 16) ** 2]) / 8)
    power = np.abs(np.fft.fft2(kernel, (32, 32))) ** 2 / np.sum(kernel**2)
    expected = ndtr(np.sqrt(np.mean(np.abs(np.fft.fft2(lesion)) ** 2 / power) / 2))
    row = run.results.iloc[0]
    assert row.auc == pytest.approx(expected, abs=row.auc_high - row.auc_low)
    assert len(run.manifest.inputs["noise"]) == 1


def test_noise_without_a_floor_gets_a_caution(small_study):
    run = run_study(small_study(noise="correlated:sigma=1,width=2"), progress=False)
    assert "noise.white" in str(run.finding)


def test_margins_keep_the_slant_of_noise():
    noise = CorrelatedNoise(sigma=1, width=[3, 0.5], angle=45)
    fields = draws(noise, (100, 64, 64))[:, :32, :32].astype(np.float32)
    margin = extended(fields, [(0, 0), (0, 16)], noise)[:, :, 32:]
    assert covariance(margin, -1, 1)[0] > 2 * covariance(margin, 1, 1)[0]

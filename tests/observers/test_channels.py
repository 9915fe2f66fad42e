import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from iqa import InputError
from observers import (
    CalcificationCluster,
    ConvolvedLaguerreGauss,
    GaussianLesion,
    LaguerreGauss,
    ScaleShiftable,
    SquareChannels,
    SteerableChannels,
    Task,
)


def outputs(channels, side, **settings):
    return channels.transform([GaussianLesion(amplitude=1, **settings).render((side, side))])[0]


@pytest.mark.parametrize(
    ("radial", "tolerance"),
    # Channels from a DFT grid repeat with the patch, and so are not quite round.
    [(LaguerreGauss(width=12), 1e-3), (ScaleShiftable(count=6, highest=0.2), 0.02)],
)
@pytest.mark.parametrize("degrees", [7, 72, -130])
def test_steering_the_outputs_equals_turning_the_lesion(radial, tolerance, degrees):
    channels = SteerableChannels(radial=radial)
    before, after = (outputs(channels, 64, sigma=[7, 2], angle=20 + turn) for turn in (0, degrees))
    assert np.linalg.norm(channels.steer(before, degrees) - after) < tolerance * np.linalg.norm(
        after
    )
    assert np.linalg.norm(channels.steer(before, -degrees) - after) > 0.1 * np.linalg.norm(after)


def test_steering_a_quarter_turn_is_exact_for_any_image():
    image = np.random.default_rng(0).normal(size=(33, 33))
    channels = SteerableChannels(radial=LaguerreGauss(width=9))
    before, after = channels.transform([image, np.rot90(image)])
    assert_allclose(channels.steer(before, 90), after, atol=1e-12)


def test_an_even_number_of_angles_is_refused():
    with pytest.raises(InputError, match="must be odd"):
        SteerableChannels(angles=4)


@pytest.mark.parametrize("factor", [0.75, 1.3, 2])
def test_shifting_the_outputs_equals_resizing_the_lesion(factor):
    channels = ScaleShiftable(count=12, highest=0.45)
    before, after = (outputs(channels, 128, sigma=2 * scale) for scale in (1, factor))
    assert np.linalg.norm(channels.rescale(before, factor) - after) < 0.03 * np.linalg.norm(after)


def test_a_square_channel_passes_its_own_octave_only():
    wave = np.cos(2 * np.pi * 6 * (np.arange(64) - 32) / 64) * np.ones((64, 1))
    assert_allclose(
        SquareChannels(sampling="frequency").transform([wave])[0], [0, 1, 0, 0], atol=1e-12
    )


def test_convolved_channels_are_the_plain_ones_convolved_with_the_lesion():
    lesion, plain = CalcificationCluster(amplitude=1), LaguerreGauss(count=3, width=3)
    ours = ConvolvedLaguerreGauss(count=3, task=Task(lesion)).images((41, 41))
    expected = signal.fftconvolve(
        plain.images((41, 41)), lesion.render((41, 41))[None], "same", axes=(1, 2)
    )
    assert_allclose(ours, expected, atol=1e-9)

"""Learning the noise's spectrum while an image is restored."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from iqa.checks import Floats
from restoration.estimation.correlated import fit_correlated
from restoration.inverse.bregman.observation import Observation
from restoration.noise.correlated import CorrelatedNoise

_ACTIVITY = 16.0  # a patch counts as quiet where its anatomy is this far below the noise
_LEAST_SHARE = 0.8  # noise that the restoration keeps looks like anatomy too


class SpectrumEstimate:
    """Starts from the quietest parts of one image, and takes out what proves to be anatomy.

    Each estimate is made from the first. Fed its own residual, a spectrum would feed on its errors:
    noise that is kept once looks like anatomy ever after.
    """

    def __init__(self, noisy: Floats) -> None:
        power = fit_correlated(noisy).spectrum
        assert power is not None
        self._noisy, self._power = noisy, power

    def observed(self, blurred: Floats | None) -> Observation:
        """The image with its noise, given an estimate of the blurred clean image, if any."""
        power = self._power
        if blurred is not None:
            anatomy = _periodograms(blurred[0], len(power))
            busy = ndimage.uniform_filter(anatomy, 3, mode="wrap", axes=(1, 2))
            quiet = (power / (power + _ACTIVITY * busy)) ** 2
            power = np.maximum(power - np.average(anatomy, 0, quiet), _LEAST_SHARE * power)
        texture = CorrelatedNoise(sigma=1, spectrum=power)
        return Observation(self._noisy, np.full((1, 1, 1), np.sqrt(power.mean())), texture)


def _periodograms(image: Floats, side: int) -> Floats:
    """Of patches that overlap by half, with zero frequency in the middle."""
    patches = sliding_window_view(image, (side, side))[:: side // 2, :: side // 2]
    patches = (patches - patches.mean(axis=(2, 3), keepdims=True)).reshape(-1, side, side)
    window = np.outer(*[signal.get_window("hann", side)] * 2)
    waves = fft.fftshift(fft.fft2(patches * window), axes=(1, 2))
    return np.asarray(np.abs(waves) ** 2 / np.sum(window**2))

"""Learning the noise's spectrum while an image is restored."""

import numpy as np
from scipy import fft, ndimage, signal

from iqa.checks import Floats
from restoration.estimation.correlated import fit_correlated
from restoration.inverse.bregman.observation import Observation
from restoration.noise.correlated import CorrelatedNoise

MODE=0
_STEP=0.5
def first_guess(noisy: Floats) -> Observation:
    """For one image, from its quietest parts."""
    return _observed(noisy, fit_correlated(noisy).spectrum)


def updated(last: Observation, blurred: Floats) -> Observation:
    if MODE==0: return last
    old = np.array(last.texture.spectrum); old*=last.stds.item()**2/old.mean()
    side=len(old)
    w=np.outer(*[signal.get_window("hann",side)]*2)
    res=(last.data-blurred)[0]
    pt=lambda a: fft.fft2(np.lib.stride_tricks.sliding_window_view(a,(side,side))[::side//2,::side//2]*w)
    R=pt(res)
    if MODE==1: new=(abs(R)**2).mean((0,1))
    else: new=np.median(abs(R)**2,(0,1))/np.log(2)
    new=fft.fftshift(new)/(w**2).sum()
    if MODE==3: new=np.maximum(new,old)
    return _observed(last.data, old**(1-_STEP)*new**_STEP)


def _observed(noisy: Floats, power: Floats) -> Observation:
    texture = CorrelatedNoise(sigma=1, spectrum=power)
    return Observation(noisy, np.full((1, 1, 1), np.sqrt(power.mean())), texture)

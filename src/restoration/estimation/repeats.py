"""The noise's power spectrum, from repeated images of one object."""

import numpy as np
from scipy.special import chdtrc

from iqa.checks import Floats
from iqa.errors import InputError
from restoration.estimation.fit import NoiseFit
from restoration.estimation.periodograms import Periodograms, brief, printable, sharpened, smoothed
from restoration.estimation.usable import enough_slices, padding, too_few_pixels
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.gaussian import GaussianNoise

_LEAST_PATCHES = {32: 32, 16: 12, 8: 4}
_REACH = 3
_CHANCE = 1e-3


def fit_repeats(stack: Floats) -> NoiseFit:
    """Measure stationary noise in a finite (repeats, rows, cols) stack of aligned images.

    The noise is white if its correlation is within chance. Regions that are the same in every
    repeat, such as padding, are left out. Whatever else differs, such as motion, counts as noise.
    """
    if len(stack) < 2:
        raise InputError("one image has no repeat to compare with. Give two or more.")
    noise = _contrasts(enough_slices(stack, least=2))
    if not noise.any():
        raise InputError("the repeats are identical, so they show no noise. Give separate scans.")
    spoilt = padding(noise)
    for side, least in _LEAST_PATCHES.items():
        patches = Periodograms.of(noise, spoilt, side, centred=False)
        if patches.independent >= least:
            break
    else:
        raise too_few_pixels(stack, spoilt)
    unit = np.abs(noise).max()
    kept = np.where(spoilt, 0, noise / unit)
    std = unit * np.sqrt(np.sum(kept**2) / np.count_nonzero(~spoilt))
    power = sharpened(smoothed(patches.mean(), patches.independent))
    power *= std**2 / power.mean()
    if _chance_if_white(kept) > _CHANCE:
        return NoiseFit(GaussianNoise(sigma=brief(std)), spectrum=power)
    return NoiseFit(CorrelatedNoise(sigma=brief(std), spectrum=printable(power)), spectrum=power)


def _contrasts(stack: Floats) -> Floats:
    """Helmert's: one image fewer, without the object, each with independent noise of its own."""
    changes = stack - stack[0]
    before = np.arange(1, len(stack))[:, None, None]
    means = np.cumsum(changes[:-1], axis=0) / before
    return np.asarray((changes[1:] - means) * np.sqrt(before / (before + 1)))


def _chance_if_white(noise: Floats) -> float:
    """Of correlations so large at short lags, even if the variance differs from pixel to pixel."""
    _, rows, cols = noise.shape
    scores = []
    for down, right in np.ndindex(_REACH + 1, 2 * _REACH + 1):
        if (down, right) > (0, _REACH):
            shifted = noise[:, down : rows - _REACH + down, right : cols - 2 * _REACH + right]
            products = noise[:, :-_REACH, _REACH:-_REACH] * shifted
            scores.append(products.sum() ** 2 / (np.sum(products**2) or 1))
    return float(chdtrc(len(scores), sum(scores)))

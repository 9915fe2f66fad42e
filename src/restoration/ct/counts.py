"""The noise of one ray: Poisson counts and electronic noise, seen through the logarithm."""

from functools import lru_cache

import numpy as np
from scipy import special

from iqa.checks import Floats

# A starved ray may count nothing, or less. It is read as this many photons.
FEWEST = 1.0
_FAINTEST = 1e-3


def draw_logarithms(expected: Floats, electronic: float, rng: np.random.Generator) -> Floats:
    """The logarithm of a reading of rays with these mean counts."""
    counts = rng.poisson(expected).astype(np.float64)
    if electronic:
        counts += rng.normal(0, electronic, counts.shape)
    return np.asarray(np.log(np.maximum(counts, FEWEST)))


def log_moments(expected: Floats, electronic: float) -> tuple[Floats, Floats]:
    """The bias and the variance of the line integral that is read from these mean counts.

    Bright rays follow the series of Goossens (2010), (6.17) and (6.18). It diverges for starved
    rays, whose law is summed instead.
    """
    expected = np.maximum(expected, np.finfo(np.float64).tiny)
    bright = 200 + 30 * electronic
    inverse = 1 / np.maximum(expected, bright)
    bias = inverse * (1 / 2 + (5 / 12 + electronic**2 / 2) * inverse)
    variance = inverse * (1 + (3 / 2 + electronic**2) * inverse)
    if (starved := expected < bright).any():
        levels, means, variances = _summed_moments(electronic, bright)
        level = np.log(expected[starved])
        bias[starved] = level - np.interp(level, levels, means)
        variance[starved] = np.exp(np.interp(level, levels, np.log(variances)))
    return bias, variance


@lru_cache(maxsize=8)
def _summed_moments(electronic: float, bright: float) -> tuple[Floats, Floats, Floats]:
    """Logarithms of mean counts, and the mean and variance of a reading's logarithm at each."""
    counts = np.arange(int(bright + 8 * np.sqrt(bright)))
    deviates = np.linspace(-6, 6, 241)
    weights = special.softmax(-(deviates**2) / 2)
    readings = np.log(np.maximum(counts[:, None] + electronic * deviates, FEWEST))
    levels = np.linspace(np.log(_FAINTEST), np.log(bright), 400)
    chances = special.softmax(levels[:, None] * counts - special.gammaln(counts + 1), axis=1)
    means = chances @ (readings @ weights)
    return levels, means, chances @ (readings**2 @ weights) - means**2

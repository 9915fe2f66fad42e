"""Dual-tree wavelet packets: any band may be split again, by the same trees as its parent.

Bands have the four separable trees on their first axis. Each tree is orthonormal, so white noise
keeps its variance in every band. The mean square over the trees is that of the two complex
coefficients, which hardly changes when the image shifts.
"""

from itertools import product

import numpy as np
from scipy import ndimage

from iqa.checks import Floats
from restoration.transforms.filters import Bank, q_shift_banks, wavelet_bank
from restoration.transforms.polyphase import merge, split

_TREES = list(product(range(2), repeat=2))
_FIRST_WAVELET = "sym8"


def as_trees(image: Floats) -> Floats:
    return np.broadcast_to(image, (len(_TREES), *image.shape))


def first_low_pass(image: Floats) -> Floats:
    """The first band of ``analyse(as_trees(image), 0)``, without the cost of the others."""
    halves = [split(image, bank, -2)[0] for bank in _banks(0)]
    return np.stack([split(halves[down], _banks(0)[across], -1)[0] for down, across in _TREES])


def analyse(band: Floats, level: int) -> list[Floats]:
    """Four half-size bands: the low-pass, then the high-pass across, down, and both ways."""
    banks = _banks(level)
    parts = [
        [part for half in split(own, banks[down], -2) for part in split(half, banks[across], -1)]
        for own, (down, across) in zip(band, _TREES, strict=True)
    ]
    return [np.stack(trees) for trees in zip(*parts, strict=True)]


def synthesise(bands: list[Floats], level: int) -> Floats:
    """The inverse of `analyse`."""
    banks, trees = _banks(level), []
    for *parts, (down, across) in zip(*bands, _TREES, strict=True):
        low, high = (merge(parts[i], parts[i + 1], banks[across], -1) for i in (0, 2))
        trees.append(merge(low, high, banks[down], -2))
    return np.stack(trees)


def expand(low: Floats, levels: int) -> Floats:
    """The image whose only band is this low-pass."""
    total = np.zeros([side << levels for side in low.shape[1:]])
    for own, trees in zip(low, _TREES, strict=True):
        for level, axis in product(reversed(range(levels)), (-1, -2)):
            own = merge(own, np.zeros(own.shape), _banks(level)[trees[axis]], axis)
        total += own
    return total / len(_TREES)


def local_energy(band: Floats, width: float) -> Floats:
    return np.asarray(ndimage.gaussian_filter(np.mean(band**2, axis=0), width, mode="wrap"))


def _banks(level: int) -> tuple[Bank, Bank]:
    first = wavelet_bank(_FIRST_WAVELET, 0)
    return q_shift_banks() if level else (first, first.later())

"""Masking waves in one pass. numpy would first make the mask complex, and then add apart."""

import math
from typing import Any

import numba
import numpy as np

from restoration.transforms._spectrum import Waves
from restoration.transforms.base import Reals


def add_masked(waves: Waves, mask: Reals, gain: float, total: Waves) -> None:
    """``total += gain * mask * waves``, where `total` is a part of each image of a whole stack."""
    stack = math.prod(total.shape[:-2]), *mask.shape
    factor = total.real.dtype.type(gain)
    _add(waves.reshape(stack), np.asarray(mask, np.float64), factor, total.reshape(stack))


# Left to itself, numba would compile it for each of dozens of mixtures of the arrays' layouts.
_MASK = numba.types.Array(numba.float64, 2, "A", readonly=True)
_SIGNATURES = [
    (numba.complex64[:, :, :], _MASK, numba.float32, numba.complex64[:, :, :]),
    (numba.complex128[:, :, :], _MASK, numba.float64, numba.complex128[:, :, :]),
]


@numba.njit(_SIGNATURES, cache=True, nogil=True)
def _add(waves: Waves, mask: Reals, gain: Any, total: Waves) -> None:
    for image in range(len(total)):
        for row in range(mask.shape[0]):
            for col in range(mask.shape[1]):
                wave, factor = waves[image, row, col], gain * type(gain)(mask[row, col])
                total[image, row, col] += complex(wave.real * factor, wave.imag * factor)

"""The settings of the two stages. They are the same for every image and noise level."""

from typing import NamedTuple

from restoration.denoise._bm3d.matching import Search
from restoration.denoise._bm3d.transforms import Basis, bior15_matrix, dct_matrix, windowed_basis


class Stage(NamedTuple):
    """How one stage groups and shrinks blocks."""

    search: Search
    basis: Basis
    noise_floor: float
    """In units of σ²: the square of the hard threshold, or the Wiener filter's noise variance."""


class Profile(NamedTuple):
    """The two stages."""

    hard: Stage
    wiener: Stage


_WAVELET = windowed_basis(bior15_matrix(), kaiser_beta=2.0)
_COSINE = windowed_basis(dct_matrix(), kaiser_beta=2.0)

PROFILES = {
    "fast": Profile(
        hard=Stage(Search(3, 3, 15, 1, 16, 8.0), _WAVELET, 2.75**2),
        wiener=Stage(Search(4, 2, 12, 1, 16, 4.8), _COSINE, 0.9),
    ),
    "thorough": Profile(
        hard=Stage(Search(3, 3, 19, 1, 16, 8.0), _WAVELET, 2.75**2),
        wiener=Stage(Search(3, 3, 19, 1, 32, 4.8), _COSINE, 0.9),
    ),
}

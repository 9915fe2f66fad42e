"""The settings of the two stages. They are the same for every image and noise level."""

from typing import NamedTuple

from restoration.denoise._bm3d.matching import Search
from restoration.denoise._bm3d.transforms import Basis, dct_matrix, mirrored_basis, wavelet_basis


class Stage(NamedTuple):
    """How one stage groups and shrinks blocks."""

    grid_shifts: tuple[tuple[int, int], ...]
    """For each grid of reference blocks, how far above and left of the image it starts."""
    search: Search
    basis: Basis
    noise_floor: float
    """In units of σ²: the square of the hard threshold, or the Wiener filter's noise variance."""
    sharing_penalty: float
    """In units of σ²: what a correlation of 1 with the reference's noise adds to a distance."""


class Profile(NamedTuple):
    """The two stages. Their grids interleave, so that their block edges do not coincide."""

    hard: Stage
    wiener: Stage


_WAVELET = wavelet_basis(kaiser_beta=2.0)
_COSINE = mirrored_basis(dct_matrix(), kaiser_beta=2.0)

# Photographs hardly feel the limits on distance, but loose ones cost a decibel on phantoms, whose
# strong edges then join groups that they do not resemble.
PROFILES = {
    "fast": Profile(
        hard=Stage(
            grid_shifts=((0, 0),),
            search=Search(row_reach=19, max_matches=16, max_distance=7.0),
            basis=_WAVELET,
            noise_floor=2.75**2,
            sharing_penalty=4.0,
        ),
        wiener=Stage(
            grid_shifts=((2, 2),),
            search=Search(row_reach=15, max_matches=16, max_distance=3.0),
            basis=_COSINE,
            noise_floor=0.9,
            sharing_penalty=0.5,
        ),
    ),
    "thorough": Profile(
        hard=Stage(
            grid_shifts=((0, 0), (2, 2)),
            search=Search(row_reach=23, max_matches=32, max_distance=7.0),
            basis=_WAVELET,
            noise_floor=2.75**2,
            sharing_penalty=4.0,
        ),
        wiener=Stage(
            grid_shifts=((1, 1), (3, 3)),
            search=Search(row_reach=23, max_matches=32, max_distance=2.0),
            basis=_COSINE,
            noise_floor=0.8,
            sharing_penalty=0.5,
        ),
    ),
}

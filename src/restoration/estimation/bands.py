"""Telling noise from signal in one band of a transform."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from iqa.checks import Floats, as_images
from iqa.errors import InputError

_SIDE = 3
_LEAST_WINDOW = 16


def band_noise_covariance(
    band: ArrayLike, *, window: int | None = None, reweighted: bool = True
) -> Floats:
    """The covariance of the noise in 3×3 coefficients, by constrained EM (Goossens, 2010).

    Parameters
    ----------
    band : (rows, cols) or (n, rows, cols) array_like
        Noisy coefficients of one detail band. Coarse bands, whose signal is nearly Gaussian,
        cannot be separated.
    window : int, optional
        Take the noise as steady only over squares of this side.
    reweighted : bool
        Count each scale of the signal by its precision. The published form does not.

    Returns
    -------
    ndarray
        (9, 9), row by row; with a `window`, one for each block of half its side.
    """
    from restoration.estimation.constrained_em import separate  # these bring numba
    from restoration.estimation.local_em import Blocks, general_noise

    values = as_images(band, name="the band")
    stack = values.reshape(-1, *values.shape[-2:])
    if min(*stack.shape[1:], window or _LEAST_WINDOW) < _LEAST_WINDOW or not np.ptp(stack):
        raise InputError(
            f"the band is constant, or it or the window is under {_LEAST_WINDOW} coefficients "
            "wide. Give a larger one that holds noise."
        )
    if window is not None:
        blocks = Blocks.of(stack, np.zeros(stack.shape, bool), window=window, side=_SIDE)
        return general_noise(blocks, reweighted=reweighted)
    windows = sliding_window_view(stack, (_SIDE, _SIDE), axis=(1, 2))
    return separate(windows.reshape(-1, _SIDE**2).T, reweighted=reweighted).noise

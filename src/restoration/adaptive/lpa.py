"""Local polynomial approximation (LPA), and the intersection of confidence intervals (ICI)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, Integers, as_finite
from iqa.errors import InputError
from iqa.geometry import offsets, rotated, spell

_HIGHEST_ORDER = 12


def lpa_kernel(
    window: ArrayLike,
    order: int | tuple[int, int],
    *,
    derivative: tuple[int, int] = (0, 0),
    angle: float = 0,
) -> Floats:
    """The taps that give the value, or a derivative, of a polynomial fitted in a window.

    Parameters
    ----------
    window : (rows, cols) array_like
        Each pixel's weight in the least-squares fit. The estimate is for pixel ``shape // 2``.
    order : int or (int, int)
        The polynomial's degree; or the highest powers along and across `angle`, of which the
        greater is the degree.
    derivative : (int, int)
        How often to differentiate along and across `angle`, per pixel.
    angle : float
        In degrees anticlockwise from the right.

    Returns
    -------
    ndarray of the window's shape
        For correlation, as by `scipy.ndimage.correlate`. Convolution would mirror it.

    Examples
    --------
    >>> (35 * lpa_kernel([[1, 1, 1, 1, 1]], 2)).round(9)
    array([[-3., 12., 17., 12., -3.]])
    """
    weights = np.atleast_2d(as_finite(window, name="the window"))
    if weights.ndim > 2 or not weights.any() or weights.min() < 0:
        raise InputError("the window needs rows of weights: some positive, and none negative.")
    highest = np.broadcast_to(order, 2)
    if not 0 <= highest.min() <= highest.max() <= _HIGHEST_ORDER:
        raise InputError(f"the order is {order}. Give one from 0 to {_HIGHEST_ORDER}.")
    powers = [each for each in np.ndindex(*highest + 1) if sum(each) <= highest.max()]
    if tuple(derivative) not in powers:
        raise InputError(f"order {order} has no derivative {derivative}. Raise the order.")

    inside, reach = weights > 0, max(weights.shape) / 2  # powers of at most 1 keep the fit stable
    down, right = offsets(weights.shape)
    along, across = (axis[inside] / reach for axis in rotated(down, right, angle))
    roots = np.sqrt(weights[inside])
    basis = np.stack([roots * along**i * across**j for i, j in powers], axis=1)
    wanted = powers.index(tuple(derivative))
    fit = np.linalg.pinv(basis, rcond=1e-12)[wanted]
    if not math.isclose(fit @ basis[:, wanted], 1, abs_tol=1e-6):
        raise InputError(
            f"the window's {inside.sum()} pixels do not determine this estimate at order {order}. "
            "Widen the window, or lower the order."
        )
    taps = np.zeros(weights.shape)
    taps[inside] = fit * roots * math.prod(map(math.factorial, derivative))
    return np.asarray(taps / reach ** sum(derivative))


def ici(estimates: ArrayLike, stds: ArrayLike, *, gamma: float = 2) -> Integers:
    """The last scale whose confidence interval still meets those of all earlier scales.

    Parameters
    ----------
    estimates : (scales, ...) array_like
        Of one quantity, from the smallest window to the largest.
    stds : array_like
        Their standard deviations: one for each scale, or one for each estimate.
    gamma : float
        The intervals' half-width, in standard deviations. More favours larger windows.

    Returns
    -------
    ndarray of indices into the first axis

    Examples
    --------
    >>> int(ici([10, 11, 15, 11], stds=[2, 1, 0.5, 0.25]))
    1
    """
    values, spreads = as_finite(estimates, name="estimates"), as_finite(stds, name="stds")
    if not values.ndim or not values.size or spreads.shape not in (values.shape, values.shape[:1]):
        raise InputError(
            f"estimates have shape {spell(values.shape)}, and stds {spell(spreads.shape)}. Give "
            "one standard deviation for each scale, or for each estimate."
        )
    if spreads.min() < 0 or not 0 < gamma < math.inf:
        raise InputError("the intervals need a width. Give a gamma above 0, and no negative stds.")
    margins = gamma * spreads.reshape(spreads.shape + (1,) * (values.ndim - spreads.ndim))
    lower, upper = np.maximum.accumulate(values - margins), np.minimum.accumulate(values + margins)
    return np.asarray(np.sum(lower <= upper, axis=0) - 1)

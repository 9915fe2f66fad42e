"""The local direction of edges and stripes."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iqa.checks import Floats, as_images
from iqa.errors import InputError
from iqa.geometry import spell
from restoration.transforms.dual_tree import DualTree

_MARGIN = 4  # coefficients


def estimate_orientation(image: ArrayLike, *, scale: int = 0, all_pass: int = 4) -> Floats:
    """The direction of the edges at each pixel, from the dual-tree transform (Goossens, 2010).

    It is the mean of the six bands' directions, weighted by their energy. That mean leans toward
    the axes, so it is corrected by what it reads on gratings.

    Parameters
    ----------
    image : (rows, cols) or (n, rows, cols) array_like
    scale : int
        The size of the detail that is measured: periods from 2 to 4 pixels at 0, and twice as
        long at each further scale. Blocks of ``2 ** (scale + 1)`` pixels share one angle.
    all_pass : int
        As in `DualTree`. It matters only at scale 0.

    Returns
    -------
    ndarray of float64, of the image's shape
        Degrees anticlockwise from the right, from 0 to 180. Where the image has no detail at this
        scale, the angle means nothing.

    Examples
    --------
    >>> down, right = np.indices((32, 32))
    >>> round(estimate_orientation(np.cos(2 * (down + right)))[16, 16])
    45
    """
    images = as_images(image)
    shape = images.shape[-2:]
    coarsest = min(max(min(shape).bit_length() - 2, 0), 9)
    if not isinstance(scale, int | np.integer) or not 0 <= scale <= coarsest:
        raise InputError(
            f"must be a whole number from 0 to {coarsest} for an image of {spell(shape)}, "
            f"not {scale}.",
            key=("scale",),
        )
    transform, step = DualTree(scales=scale + 1, all_pass=all_pass), 2 ** (scale + 1)
    margins = [(_MARGIN * step, _MARGIN * step + -side % step) for side in shape]
    padded = np.pad(images, [(0, 0)] * (images.ndim - 2) + margins, "symmetric")
    # From the third scale on, the bands differ only in size.
    read, true = _calibration(transform.replace(scales=min(scale + 1, 3)))
    votes = _votes(padded, transform)
    doubled = np.interp(np.angle(votes, deg=True), read, true)
    rows, cols = (_MARGIN + np.arange(side) // step for side in shape)
    return np.asarray(doubled / 2 % 180 % 180)[..., rows[:, None], cols]  # -1e-17 % 180 is 180


def _votes(images: Floats, transform: DualTree) -> NDArray[np.complex128]:
    """Of the coarsest scale. Angles are doubled, so that 0° and 180° are the same."""
    frame = transform.frame(images.shape[-2:])
    return np.asarray(
        sum(
            values**2 * np.exp(2j * np.radians(band.angle))
            for band, values in zip(frame.bands, frame.forward(images), strict=True)
            if band.scale == transform.scales - 1 and band.angle is not None
        )
    )


@cache
def _calibration(transform: DualTree) -> tuple[Floats, Floats]:
    """The doubled angles that gratings across the coarsest octave read as, and their true ones."""
    step, angles = 2**transform.scales, np.radians(np.arange(-87.5, 90, 2.5))[:, None, None]
    down, right = np.indices((4 * _MARGIN * step,) * 2)
    across, inner = down * np.cos(angles) + right * np.sin(angles), slice(_MARGIN, -_MARGIN)
    votes = sum(
        _votes(np.cos(2**octave * np.pi / step * across), transform)[:, inner, inner]
        for octave in (0.25, 0.5, 0.75)
    )
    read = np.maximum.accumulate(np.angle(np.sum(votes, axis=(1, 2)), deg=True))
    return np.r_[-180, read, 180], np.r_[-180, np.degrees(2 * angles.ravel()), 180]

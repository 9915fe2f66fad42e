"""Filling holes with pixels copied from where the image looks alike."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from iqa.checks import Flags, Floats, Integers, Shape, as_finite, as_real, require_finite
from iqa.errors import InputError, at_key, warn
from iqa.geometry import spell
from iqa.progress import Advance, progress_bar

_LARGEST_PATCH, _MOST_NEIGHBOURS = 31, 32
_ENOUGH_WHOLE_PATCHES = 100  # in a window, for those with a hole to be passed over
_ENOUGH_PIXELS = 20  # in a window, for it to be searched
_PIXELS_PER_STEP = 2**14


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    rng: np.random.Generator,
    patch: int = 5,
    neighbours: int = 5,
    colour: bool = False,
    progress: bool = False,
) -> Floats:
    """Fill the masked pixels with copies of known ones whose surroundings match (Angelino, 2011).

    Holes close from the rim inward. Each pixel comes from one of the nearest patches, drawn at
    random, since their mean would flatten a texture. What is filled in is plausible, not measured.

    Parameters
    ----------
    image : (rows, cols) or (n, rows, cols) array_like
        In any units. What lies under the mask is ignored, and may be NaN.
    mask : (rows, cols) or (n, rows, cols) array_like
        Not zero where the image is to be filled. One slice of it serves a whole stack.
    rng : numpy.random.Generator
    patch : int
        The side of the patches, which is odd. Larger ones carry on coarser patterns.
    neighbours : int
        How many of the nearest patches to draw from.
    colour : bool
        The image has a further, last axis of red, green and blue, which are copied together.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    ndarray of float64, of the image's shape

    Examples
    --------
    >>> stripes = np.tile([1.0, 5.0], (20, 10))
    >>> stripes[10, 9:12] = np.nan
    >>> inpaint(stripes, np.isnan(stripes), rng=np.random.default_rng(0))[10, 8:13]
    array([1., 5., 1., 5., 1.])
    """
    with at_key("patch"):
        require_patch(patch)
    if neighbours not in range(1, _MOST_NEIGHBOURS + 1):
        message = f"must be a whole number from 1 to {_MOST_NEIGHBOURS}, not {neighbours}."
        raise InputError(message, key=("neighbours",))
    filled = np.array(as_real(image, name="the image"), np.float64, order="C")
    shape = filled.shape[:-1] if colour else filled.shape
    if len(shape) not in (2, 3) or (colour and filled.shape[-1] != 3):
        wanted = "(rows, cols, 3)" if colour else "(rows, cols)"
        raise InputError(f"the image has shape {filled.shape}. Give {wanted}, or a stack of them.")
    holes = as_holes(mask, shape)
    filled[holes] = 0
    require_finite(filled, name="the image outside the mask")
    if not holes.any():
        warn("The mask is zero everywhere, so nothing was filled.")
        return filled

    holes = holes.reshape(-1, *shape[-2:])
    slices = filled.reshape(*holes.shape, -1)
    with progress_bar("Inpainting", int(holes.sum()), shown=progress, compiles=True) as advance:
        for pixels, hole in zip(slices, holes, strict=True):
            if hole.any():
                _fill(pixels, hole, int(patch), int(neighbours), rng, advance)
    return filled


def as_holes(mask: ArrayLike, shape: Shape) -> Flags:
    """Where an image or a stack of this shape is to be filled."""
    holes = as_finite(mask, name="the mask") != 0
    if holes.shape not in (shape, shape[-2:]):
        raise InputError(
            f"the mask is {spell(holes.shape) or 'one number'} and the image {spell(shape)}. Give "
            f"a mask of the image's size{', or of one slice' * (len(shape) == 3)}."
        )
    if (covered := holes.all(axis=(-2, -1))).any():
        what = f"all of slice {covered.argmax()}" if holes.ndim == 3 else "the whole image"
        raise InputError(
            f"the mask covers {what}, which leaves nothing to copy from. Make it zero where the "
            "pixels are known."
        )
    return np.broadcast_to(holes, shape)


def require_patch(side: int) -> None:
    if side not in range(3, _LARGEST_PATCH + 1, 2):
        raise InputError(f"must be an odd number from 3 to {_LARGEST_PATCH}, not {side}.")


def _fill(
    pixels: Floats,
    hole: Flags,
    patch: int,
    neighbours: int,
    rng: np.random.Generator,
    advance: Advance,
) -> None:
    """Fill one slice, ``(rows, cols, channels)``, in place."""
    from restoration.patches._copying import BARRED, WINDOW, copy_pixels  # numba is slow to import

    margin = WINDOW // 2 + patch // 2 + 1
    known = np.pad(~hole, margin)
    whole = ndimage.minimum_filter(known, patch)
    depths, nearest = _nearest(known)
    targets = np.flatnonzero(np.pad(hole, margin))
    targets = targets[np.argsort(depths[targets], kind="stable")]

    # A window on the nearest known pixel holds candidates however deep the hole is. A stray
    # pixel in a hole is passed over, or all around it would be its copies.
    company = _counts(known, WINDOW) * known
    anchors = company >= min(_ENOUGH_PIXELS, company.max())
    centres = (nearest if np.array_equal(anchors, known) else _nearest(anchors)[1])[targets]
    only_whole = _counts(whole, WINDOW).ravel()[centres] >= _ENOUGH_WHOLE_PATCHES
    tasks = np.stack([targets, centres, only_whole], axis=1)
    handicaps = np.where([known, whole], np.float32(0), np.float32(BARRED))

    # Until it is filled, a hole in a candidate's patch stands for the nearest known pixel.
    padded = np.pad(pixels, [(margin, margin), (margin, margin), (0, 0)])
    values = padded.reshape(known.size, -1)
    canvas = np.ascontiguousarray(_standardised(values[nearest]).T, np.float32)
    canvas = canvas.reshape(-1, *known.shape)
    steps = np.arange(patch) - patch // 2
    patch_steps = (steps[:, None] * known.shape[1] + steps).ravel()
    settled = known.flatten()
    uses = np.zeros(known.size, np.float32)
    factors = _contrast_factors(canvas, patch, WINDOW)
    for start in range(0, len(tasks), _PIXELS_PER_STEP):
        some = tasks[start : start + _PIXELS_PER_STEP]
        draws = rng.random(len(some))
        sources = copy_pixels(
            canvas, settled, handicaps, factors, uses, some, draws, patch_steps, neighbours
        )
        values[some[:, 0]] = values[sources]
        advance(len(some))
    pixels[...] = padded[margin:-margin, margin:-margin]


def _contrast_factors(canvas: NDArray[np.float32], patch: int, window: int) -> NDArray[np.float32]:
    """What to multiply each patch's distances by.

    A bland patch lies near every other, and would be copied more than its share.
    """
    detail = canvas - ndimage.uniform_filter(canvas, window, axes=(1, 2))
    energy = ndimage.uniform_filter(np.sum(detail**2, axis=0), patch).clip(0)
    usual = ndimage.uniform_filter(energy, window).clip(np.finfo(np.float32).tiny)
    return np.asarray((2 * usual / (usual + energy)).clip(0.01) ** 0.25, np.float32)


def _nearest(marked: Flags) -> tuple[Floats, Integers]:
    """For each pixel in turn, the distance to the nearest marked one, and its flat index."""
    distances, (rows, cols) = ndimage.distance_transform_edt(~marked, return_indices=True)
    return distances.ravel(), np.ravel_multi_index((rows.ravel(), cols.ravel()), marked.shape)


def _counts(marked: Flags, side: int) -> Floats:
    means = ndimage.uniform_filter(marked, side, output=np.float64, mode="constant")
    return np.asarray(np.rint(means * side**2))


def _standardised(values: Floats) -> Floats:
    """Within ±1, and near zero where most values are, as float32 needs."""
    centred = values / 2 - np.median(values[:: len(values) // 999 + 1] / 2)
    return np.asarray(centred / (np.abs(centred).max() or 1))

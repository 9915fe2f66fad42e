"""Which parts of a stack hold noise that can be measured."""

import numpy as np

from iqa.checks import Flags, Floats, Integers
from iqa.errors import InputError
from iqa.geometry import spell

_CLIPPED_SHARE = 1e-3
_CELL, _DARK_BORDER = 4, 0.5
_ENOUGH_PIXELS = 2**21
_GOLDEN = (5**0.5 - 1) / 2


def spread(count: int, total: int) -> Integers:
    """At most so many indices below `total`, spread evenly but on no lattice."""
    steps = np.arange(min(count, total))
    if count >= total:
        return steps
    return np.asarray((steps + (steps * _GOLDEN + 0.5) % 1) * (total / count), np.intp)


def enough_slices(stack: Floats, least: int = 1) -> Floats:
    return stack[spread(max(_ENOUGH_PIXELS // stack[0].size, least), len(stack))]


def padding(stack: Floats) -> Flags:
    """Pixels in or beside a constant square of 3×3."""
    if min(stack.shape[1:]) < 3:
        return np.zeros(stack.shape, bool)
    centre = stack[:, :, 1:-1]
    steady = (centre == stack[:, :, :-2]) & (centre == stack[:, :, 2:])
    flat = steady[:, :-2] & steady[:, 1:-1] & steady[:, 2:]
    flat &= (centre[:, 1:-1] == centre[:, :-2]) & (centre[:, 1:-1] == centre[:, 2:])
    return ~clear_squares(np.pad(flat, [(0, 0), (3, 3), (3, 3)]), 5)


def padded_or_clipped(stack: Floats) -> Flags:
    """`padding`, and the least and greatest of the other values if many pixels have them."""
    spoilt = padding(stack)
    rest = stack[~spoilt]
    for limit in (rest.min(), rest.max()) if rest.size else ():
        if np.count_nonzero(rest == limit) > max(_CLIPPED_SHARE * rest.size, 4):
            spoilt |= stack == limit
    return spoilt


def air(stack: Floats, spoilt: Flags) -> Flags:
    """A wide dark surround, far below the subject. In CT and MRI its noise is not the subject's."""
    slices, rows, cols = len(stack), *(side // _CELL for side in stack.shape[1:])
    cells = (slices, rows, _CELL, cols, _CELL)
    cut = np.s_[:, : rows * _CELL, : cols * _CELL]
    means = stack[cut].reshape(cells).sum(axis=2).sum(axis=3)
    clear = ~np.asarray(spoilt[cut].reshape(cells).any(axis=2)).any(axis=3)
    if clear.any():
        low, high = np.quantile(means[clear], [0.02, 0.9])
        dark = means < low + 0.1 * (high - low)
        outer = np.concatenate([dark[:, [0, -1]].ravel(), dark[:, :, [0, -1]].ravel()])
        if outer.mean() > _DARK_BORDER:
            pixels = dark.repeat(_CELL, axis=1).repeat(_CELL, axis=2)
            rest = [
                (0, whole - part) for whole, part in zip(stack.shape, pixels.shape, strict=True)
            ]
            return np.pad(pixels, rest, "edge")
    return np.zeros(stack.shape, bool)


def clear_squares(spoilt: Flags, side: int) -> Flags:
    """For each square that fits, by its top left corner, whether none of it is spoilt."""
    covered = 1
    while covered < side:
        step = min(covered, side - covered)
        spoilt = spoilt[:, step:] | spoilt[:, :-step]
        spoilt = spoilt[:, :, step:] | spoilt[:, :, :-step]
        covered += step
    return ~spoilt


def too_few_pixels(stack: Floats, spoilt: Flags) -> InputError:
    if stack.min() == stack.max():
        return InputError("the image is constant, so it has no noise to measure. Give another.")
    share = f", of which {100 * spoilt.mean():.0f} % are constant or clipped," * bool(spoilt.any())
    return InputError(
        f"{spell(stack.shape[len(stack) == 1 :])} pixels{share} are too few to measure the noise. "
        "Give a larger region, or the noise's model."
    )

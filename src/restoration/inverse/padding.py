"""Padding, such as that around a CT's field of view, whose edge went through no blur.

To explain so sharp an edge, deblurring would ring across the whole image.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from iqa.checks import Flags, Floats

_SHARP = 4  # the step from the padding, over the next one. A blurred edge starts gently.
_SQUARE = np.ones((3, 3), bool)
_SMOOTHINGS = (4.0,) * 2 + (2.0,) * 4 + (1.0,) * 16 + (0.7,) * 16  # pixels


def sparing_padding(deblur: Callable[[Floats], Floats], stack: Floats) -> Floats:
    """Deblur a stack as if each image went on smoothly into its padding, which stays as it is."""
    padded = np.array([_padding(image) for image in stack])
    if not padded.any():
        return deblur(stack)
    filled = np.array([_filled(*pair) for pair in zip(stack, padded, strict=True)])
    return np.where(padded, stack, deblur(filled))


def _padding(image: Floats) -> Flags:
    """Areas of the least or greatest value that reach the border, and end in a sharp step."""
    found = np.zeros(image.shape, bool)
    for value in (image.min(), image.max()):
        alike = image == value
        if np.count_nonzero(alike) < _SQUARE.size:
            continue
        cores = ndimage.binary_erosion(alike, _SQUARE, border_value=1)
        cores[1:-1, 1:-1] = False
        area = ndimage.binary_propagation(cores, mask=alike)
        if _ends_sharply(image - value, area):
            found |= area
    return found & ~found.all()


def _ends_sharply(heights: Floats, area: Flags) -> bool:
    near = ndimage.binary_dilation(area)
    rim, beyond = near & ~area, ndimage.binary_dilation(near) & ~near
    if 2 * beyond.sum() <= rim.sum():  # scattered photons, not an edge
        return False
    first, second = (np.median(np.abs(heights[ring])) for ring in (rim, beyond))
    return bool(first > _SHARP * abs(second - first) and first > _SHARP * _grain(heights, beyond))


def _grain(image: Floats, places: Flags) -> float:
    """The usual step between neighbours there. One photon is a sharp step too, but no larger."""
    return float(np.median(ndimage.morphological_gradient(image, (2, 2))[places]))


def _filled(image: Floats, padded: Flags) -> Floats:
    if not padded.any():
        return image
    nearest = ndimage.distance_transform_edt(padded, return_distances=False, return_indices=True)
    filled: Floats = image[tuple(nearest)]
    for sigma in _SMOOTHINGS:
        # Smoothing what the first smoothing took, and adding it back, carries slopes across.
        smooth = ndimage.gaussian_filter(filled, sigma)
        smooth += ndimage.gaussian_filter(filled - smooth, sigma)
        filled[padded] = smooth[padded]
    return filled.clip(image.min(), image.max())  # no negative counts appear

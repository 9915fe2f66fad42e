"""Go between the image's own units and float32 numbers whose noise has variance 1."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats
from restoration.kernels import simd
from restoration.kernels.threads import Share, for_each_image

Channels: TypeAlias = list[NDArray[np.float32]]

# Beyond this many σ from the centre, float32 rounding is as large as the noise itself.
_MAX_DEVIATION = 2.0**20
_MAX_FLOAT = float(np.finfo(np.float64).max)


def in_units_of(
    sigma: float,
    denoise: Callable[[Channels, Share], Iterable[NDArray[np.float32]]],
    images: Floats,
    workers: int,
) -> Floats:
    """Apply ``denoise(channels, map_tiles)``, for a σ of 1, to each image of a stack.

    The stack is ``(n, rows, cols)`` or ``(n, channels, rows, cols)``.
    """
    restored, sigma = np.empty(images.shape), float(sigma)

    def restore(index: int, map_tiles: Share) -> None:
        restored[index] = images[index]
        channels = restored[index].reshape(-1, *images.shape[-2:])
        noisy = [standardise(one, typical_pixel(one), sigma) for one in channels]
        for channel, before, after in zip(channels, noisy, denoise(noisy, map_tiles), strict=True):
            apply_change(channel, before, after, sigma)

    for_each_image(restore, images.shape, workers)
    return restored


def typical_pixel(image: NDArray[np.float64]) -> float:
    """Return the median of a sparse sample, which a few extreme pixels cannot move far."""
    rows, cols = image.shape
    sample = sorted(image[:: rows // 8 + 1, :: cols // 8 + 1].ravel().tolist())
    return float(sample[len(sample) // 2])


@simd.brief_kernel
def standardise(image: NDArray[np.float64], centre: float, sigma: float) -> NDArray[np.float32]:
    """Express an image in units of σ about a centre, near which float32 is most precise."""
    standard = np.empty(image.shape, np.float32)
    for row in range(image.shape[0]):
        for col in range(image.shape[1]):
            standard[row, col] = _clip((image[row, col] - centre) / sigma, _MAX_DEVIATION)
    return standard


@simd.brief_kernel
def apply_change(
    image: NDArray[np.float64],
    before: NDArray[np.float32],
    after: NDArray[np.float32],
    sigma: float,
) -> None:
    """Make in an image the change that denoising made in its standardised copy.

    Passing back only the change keeps whatever `standardise` had to round or clip.
    """
    for row in range(image.shape[0]):
        for col in range(image.shape[1]):
            change = np.float64(after[row, col]) - before[row, col]
            image[row, col] = _clip(image[row, col] + sigma * change, _MAX_FLOAT)


@simd.inlined
def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)

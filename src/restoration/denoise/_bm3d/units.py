"""Go between the image's own units and float32 numbers whose noise has variance 1."""

import numpy as np
from numpy.typing import NDArray

from restoration import _simd as simd

# Beyond this many σ from the centre, float32 rounding is as large as the noise itself.
_MAX_DEVIATION = 2.0**20
_MAX_FLOAT = float(np.finfo(np.float64).max)


def standardise(image: NDArray[np.float64], sigma: float) -> NDArray[np.float32]:
    """Express an image in units of σ about a typical pixel, where float32 is most precise."""
    rows, cols = image.shape
    sample = np.sort(image[:: rows // 8 + 1, :: cols // 8 + 1], axis=None)
    with np.errstate(over="ignore", under="ignore"):
        deviation = image - sample[sample.size // 2]
        deviation /= sigma
        return deviation.clip(-_MAX_DEVIATION, _MAX_DEVIATION, out=deviation).astype(np.float32)


def apply_correction(
    image: NDArray[np.float64],
    correction: NDArray[np.float32],
    sigma: float,
    out: NDArray[np.float64],
) -> None:
    """Add to an image the change that denoising made to its standardised copy.

    Passing back only the change keeps whatever `standardise` had to round or clip.
    """
    with np.errstate(over="ignore", under="ignore"):
        np.multiply(correction, sigma, out=out, dtype=np.float64)
        out += image
    out.clip(-_MAX_FLOAT, _MAX_FLOAT, out=out)

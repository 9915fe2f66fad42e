"""A point-spread function from the user's image file."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field
from scipy import ndimage

from iqa.checks import Floats
from iqa.errors import at_key, warn
from iqa.images.reading import read_image
from restoration.blur import KernelBlur
from studies.inputs.files import GridOrFile, image_hashes

_SMALLEST_CHECKED, _MOST_SHIFT = 7, 1.5  # pixels
_EMPTY = 0.01  # of the peak
_MOST_BACKGROUND = 0.2  # of the sum


class KernelFileBlur(KernelBlur):
    __doc__ = KernelBlur.__doc__

    kernel: GridOrFile = Field(repr=False)
    """Its values: a list of rows, or an image file with pixels of the images' size."""

    def loaded(self, folder: Path) -> KernelBlur:
        values: Any = self.kernel
        if isinstance(values, str):
            with at_key("kernel"):
                values = read_image(values, folder=folder).pixels
        ready = KernelBlur(kernel=values)
        if isinstance(self.kernel, str):
            _warn_of_slips(ready.psf())
        return ready

    def file_hashes(self, folder: Path) -> list[str]:
        return image_hashes(self.kernel, folder) if isinstance(self.kernel, str) else []


def _warn_of_slips(psf: Floats) -> None:
    """The two that a photograph of a bead usually has. Either spoils the result."""
    if min(psf.shape) < _SMALLEST_CHECKED:
        return
    row, col = (side // 2 for side in psf.shape)
    peak = np.unravel_index(psf.argmax(), psf.shape)
    shift = np.subtract(ndimage.center_of_mass(psf), (row, col))
    share = psf[row, col] / psf[peak]
    if share < _EMPTY or (share < 0.5 and np.hypot(*shift) > _MOST_SHIFT):
        warn(
            f"The point-spread function peaks at row {peak[0]}, column {peak[1]}, but its centre "
            f"is taken to be row {row}, column {col}, counted from 0. Unless it should shift the "
            "image, centre it."
        )
    floor = np.median(np.concatenate([psf[[0, -1]].ravel(), psf[:, [0, -1]].ravel()]))
    if floor * psf.size > _MOST_BACKGROUND and floor < psf[peak] / 2:
        warn(
            f"The point-spread function does not fall to zero at its edges: a level that high "
            f"makes up {floor * psf.size:.0%} of its sum. If that is background, subtract it."
        )

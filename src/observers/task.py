"""What an observer may be told about its task. It is never told a case's truth."""

import math
from dataclasses import dataclass

import numpy as np

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from observers.geometry import central, radii, spell
from observers.lesions.shapes import Lesion

_LEAST_ENERGY_INSIDE = 0.95


@dataclass(frozen=True, eq=False)
class Task:
    """The lesion to look for, and the blur through which it is seen.

    Attributes
    ----------
    lesion : Lesion
        With its lengths in pixels.
    psf : (rows, cols) ndarray, optional
        The system's point-spread function, centred on pixel ``shape // 2``.
    """

    lesion: Lesion
    psf: Floats | None = None

    def expected_signal(self, shape: Shape) -> Floats:
        """The mean difference between present and absent cases, before any processing."""
        return self.lesion.amplitude * self._blurred_profile(shape)

    def lesion_width(self, shape: Shape) -> float:
        """The σ of the round Gaussian that has the blurred lesion's second moment."""
        weights = np.abs(self._blurred_profile(shape))
        return max(math.sqrt(np.average(radii(shape) ** 2, weights=weights) / 2), 0.5)

    def require_fit(self, shape: Shape) -> None:
        energy = self._blurred_profile(tuple(2 * side for side in shape)) ** 2
        if not energy.any():
            raise InputError("is too small to touch a pixel. Make it larger.")
        if (inside := central(energy, shape).sum() / energy.sum()) < _LEAST_ENERGY_INSIDE:
            raise InputError(
                f"does not fit in a patch of {spell(shape)} pixels, which holds at most "
                f"{inside:.0%} of its energy; {_LEAST_ENERGY_INSIDE:.0%} is needed. Raise size, "
                "or make the lesion smaller."
            )

    def _blurred_profile(self, shape: Shape) -> Floats:
        if self.psf is None:
            return self.lesion.profile(shape)
        from scipy.signal import fftconvolve  # slow to import

        field = tuple(side + reach - 1 for side, reach in zip(shape, self.psf.shape, strict=True))
        return np.asarray(fftconvolve(self.lesion.profile(field), self.psf, mode="valid"))

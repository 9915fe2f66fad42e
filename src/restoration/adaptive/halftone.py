"""Inverse halftoning, as deconvolution under coloured noise.

If error diffusion's threshold is taken for a gain K plus white noise (Kite et al., 2000), and H is
the filter that passes errors on, the halftone is the image through K / (1 + (K - 1)H), plus that
noise through (1 - H) / (1 + (K - 1)H).
"""

from functools import cache
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy import fft

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.geometry import central, wrapped
from iqa.quantities import Number
from restoration.adaptive.deconvolution import LPAICIDeconvolution, SADCTDeconvolution
from restoration.blur import KernelBlur
from restoration.method import Method
from restoration.noise.base import Noise
from restoration.noise.correlated import CorrelatedNoise


class _Diffusion(NamedTuple):
    name: str
    shares: Floats
    gain: float
    """The threshold's, for the image."""


_DIFFUSIONS = {
    "floyd-steinberg": _Diffusion("Floyd-Steinberg", np.array([[0, 0, 7], [3, 5, 1]]) / 16, 2.03),
    "jarvis": _Diffusion(
        "Jarvis", np.array([[0, 0, 0, 7, 5], [3, 5, 7, 5, 3], [1, 3, 5, 3, 1]]) / 48, 4.45
    ),
}
_DOT_STD = 0.45  # of the noise in a halftone of 0 and 1; a binary value's is at most 0.5
_SIDE = 49  # of the model's filters, which have all but died away by then
_GRID = (128, 128)


class InverseHalftone(Method):
    """Recovers grey levels from a two-valued image that error diffusion made (Foi, 2007).

    Error diffusion acts much like a sharpening filter that adds noise of high frequencies, so
    shape-adaptive deconvolution undoes it. The result lies between the two values.
    """

    kind = "inverse-halftone"
    uses_noise = False

    diffusion: Literal["floyd-steinberg", "jarvis"] = "floyd-steinberg"
    """How the errors were passed on, along rows from the top left."""
    filter: Literal["sadct", "lpa-ici"] = "sadct"
    """The deconvolution. `lpa-ici` is quicker, and a little worse."""
    window: tuple[Number, Number] | None = None
    """[low, high]: first halftone a grey image to these two values, as a study must."""

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.window and self.window[0] >= self.window[1]:
            raise InputError("must rise. Give [low, high].", key=("window",))
        return self

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        low: Floats | float
        high: Floats | float
        if self.window:
            low, high = self.window
            dots = np.stack([halftone(s, self.diffusion) for s in (stack - low) / (high - low)])
        else:
            low, high = (extreme(stack, axis=(1, 2), keepdims=True) for extreme in (np.min, np.max))
            if ((stack != low) & (stack != high)).any():
                raise InputError(
                    f"{self.kind} needs a two-valued image, and this one has "
                    f"{len(np.unique(stack)):,} values. To halftone it first, give "
                    "window = [low, high]."
                )
            dots = (stack > low).astype(float)
        _, rows, cols = stack.shape
        room = (0, 0), (0, max(_SIDE - rows, 0)), (0, max(_SIDE - cols, 0))
        blur, dot_noise = linear_model(self.diffusion)
        deblurrer = SADCTDeconvolution if self.filter == "sadct" else LPAICIDeconvolution
        dots = np.pad(dots, room, "symmetric")
        grey = deblurrer(psf=blur).deblur(dots, dot_noise, workers)
        return np.asarray(low + (high - low) * grey[:, :rows, :cols].clip(0, 1))

    def describe(self) -> str:
        diffusion = f"{_DIFFUSIONS[self.diffusion].name} error diffusion"
        inverse = f"inverse halftoning by {'SA-DCT' if self.filter == 'sadct' else 'LPA-ICI'}"
        if self.window is None:
            return f"{inverse} deconvolution (Foi, 2007), for {diffusion}"
        low, high = self.window
        return f"{diffusion} between {low:g} and {high:g}, then {inverse} deconvolution (Foi, 2007)"


def halftone(grey: Floats, diffusion: str) -> Floats:
    """An image of 0 and 1 with the same local mean. Values beyond those are clipped."""
    from restoration.adaptive._diffusion import diffuse  # numba is slow to import

    return diffuse(np.ascontiguousarray(grey.clip(0, 1)), _DIFFUSIONS[diffusion].shares)


@cache
def linear_model(diffusion: str) -> tuple[KernelBlur, CorrelatedNoise]:
    """The filter and the noise that stand for halftoning to 0 and 1."""
    _, shares, gain = _DIFFUSIONS[diffusion]
    passed_on = fft.rfft2(wrapped(np.pad(shares, ((len(shares) - 1, 0), (0, 0))), _GRID))
    signal, noise = (
        central(fft.fftshift(fft.irfft2(each / (1 + (gain - 1) * passed_on))), (_SIDE, _SIDE))
        for each in (gain, 1 - passed_on)
    )
    return KernelBlur(kernel=signal / signal.sum()), CorrelatedNoise(sigma=_DOT_STD, kernel=noise)

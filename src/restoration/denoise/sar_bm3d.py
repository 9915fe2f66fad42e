"""SAR-BM3D as a method. The algorithm is in the `_bm3d` package."""

import math
from typing import Literal

import numpy as np

from iqa.checks import Floats, require_finite
from iqa.errors import InputError
from iqa.speckle import without_echo
from restoration.blind import Informed
from restoration.noise.base import Noise
from restoration.noise.speckle import SpeckleNoise


class SARBM3D(Informed):
    """BM3D for speckle, as in ultrasound and radar (Parrilli et al., 2012).

    Groups of similar blocks are shrunk as amplitudes, not as logarithms, each against the noise of
    its own level. It does best at one or two looks. From about four, `bm3d` is as good: under
    speckle that is homomorphic BM3D. Zero must mean no echo, so undo any log compression first.
    """

    kind = "sar-bm3d"
    presumed_noise = SpeckleNoise.kind

    blind: Literal[False, True, "speckle"] = False
    """Fit the number of looks to each image alone, which must hold amplitudes."""

    def require(self, noise: Noise) -> None:
        if not isinstance(noise, SpeckleNoise):
            raise InputError(
                f"{self.kind} is for speckle, and this noise is {noise.kind}. Give noise such as "
                "speckle:looks=1, or choose bm3d, which takes any."
            )

    def apply(self, stack: Floats, noise: Noise, *, workers: int = 1) -> Floats:
        from restoration.denoise._bm3d.despeckling import despeckle  # numba takes a while to import

        self.require(noise)
        assert isinstance(noise, SpeckleNoise)
        require_finite(stack, name=f"the stack that {self.kind} was given")
        if (least := stack.min()) < 0:
            raise InputError(
                f"the image holds {least:.4g}, but speckle has no negative {noise.form}. Undo any "
                "offset or decibel scale, and take the magnitude of signed data."
            )
        if noise.form == "amplitude":
            restored = despeckle(stack, noise, workers=workers)
        else:
            # The root of speckle has a mean below 1, which amplitude speckle does not.
            as_amplitude = noise.replace(form="amplitude")
            amplitudes = np.sqrt(stack) * math.sqrt(1 + as_amplitude.relative_variance)
            restored = despeckle(amplitudes, as_amplitude, workers=workers) ** 2
        restored[without_echo(stack)] = 0
        return restored

    def describe(self) -> str:
        return "SAR-BM3D (Parrilli et al., 2012; blocks matched by their logarithms)"

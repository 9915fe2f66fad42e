"""Methods that would refuse a study's cases for their values, found before any work is done."""

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError, at_key
from restoration.adaptive.halftone import InverseHalftone
from restoration.blind import blind_model
from restoration.compression.deblock import Deblock
from restoration.compression.jpeg import JPEG
from restoration.denoise.base import Denoiser
from restoration.denoise.sar_bm3d import SARBM3D
from restoration.method import Method
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.vst.base import require_possible


def require_suited(method: Method, slices: Floats, noise: Noise) -> None:
    """Refuse a method for simulated cases of this noise, of which these are a few slices.

    What any one case could break is refused whatever these hold: the last may be the one.
    """
    if isinstance(method, JPEG | InverseHalftone) and method.window is None:
        raise InputError(
            "is needed for simulated cases. Set window = [low, high], the values that become "
            "black and white.",
            key=("window",),
        )
    if isinstance(method, Deblock):
        raise InputError(
            "simulated cases are not compressed, so there is nothing to deblock. Use the method "
            'jpeg with then = "deblock".'
        )
    if isinstance(method, SARBM3D):
        method.require(noise)  # even if it is blind, since other noise may turn negative
    if isinstance(method, JPEG) and method.then and not isinstance(method.then, Deblock):
        with at_key("then"):
            require_suited(method.then, method.replace(then=None).apply(slices, noise), noise)
    if model := blind_model(method):
        from restoration.estimation.choice import fit_noise  # it brings numba

        for image in filter(np.ptp, slices):
            with at_key("blind"):
                fitted = fit_noise(image, model).noise
                if isinstance(method, Denoiser) and isinstance(fitted, SignalDependentNoise):
                    require_possible(image, fitted)
            method.require(fitted)

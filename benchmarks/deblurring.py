"""The four deblurring experiments of Foi (2007), periodic as published or with real borders."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.common import add_noise, load_image, psnr
from iqa.checks import Floats
from iqa.geometry import radii
from restoration.blur import Blur, BoxBlur, KernelBlur
from restoration.noise.gaussian import GaussianNoise

CROP = 16
"""Pixels cut from each side: more than any of the blurs reaches."""


@dataclass(frozen=True)
class Experiment:
    """An image, its blur, and the standard deviation of the white noise added after that."""

    name: str
    image: str
    blur: Blur
    sigma: float

    @property
    def noise(self) -> GaussianNoise:
        return GaussianNoise(sigma=self.sigma)

    def images(self, *, cropped: bool = False) -> tuple[Floats, Floats]:
        """The clean and the observed image; if `cropped`, the middle of the periodic ones."""
        clean = load_image(self.image)
        observed = add_noise(self.blur.apply(clean, periodic=True), self.sigma)
        return (crop(clean), crop(observed)) if cropped else (clean, observed)


def crop(image: Floats) -> Floats:
    return image[CROP:-CROP, CROP:-CROP]


def gain(clean: Floats, observed: Floats, restored: Floats) -> float:
    """The improvement in signal-to-noise ratio, in dB."""
    return psnr(clean, restored) - psnr(clean, observed)


def _blur(weights: Floats) -> Blur:
    return KernelBlur(kernel=weights / weights.sum())


_LORENTZIAN = _blur(1 / (1 + radii((15, 15)) ** 2))
_BINOMIAL = _blur(np.outer([1.0, 4, 6, 4, 1], [1.0, 4, 6, 4, 1]))

EXPERIMENTS = (
    Experiment("1", "cameraman256", BoxBlur(size=9), math.sqrt(0.308)),
    Experiment("2", "cameraman256", _LORENTZIAN, math.sqrt(2)),
    Experiment("3", "cameraman256", _LORENTZIAN, math.sqrt(8)),
    Experiment("4", "lena512", _BINOMIAL, 7),
)

"""Every law of noise, by its kind."""

from iqa.components import Family
from restoration.noise.base import Noise
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.curve import CurveNoise, FilmGrainNoise
from restoration.noise.gaussian import GaussianNoise
from restoration.noise.photon import PoissonGaussianNoise, PoissonNoise

NOISES = Family[Noise](
    "noise",
    Noise,
    [
        GaussianNoise,
        CorrelatedNoise,
        PoissonNoise,
        PoissonGaussianNoise,
        FilmGrainNoise,
        CurveNoise,
    ],
    default="gaussian",
)

"""Every law of noise, by its kind."""

from iqa.components import Family
from restoration.ct.noise import CTNoise
from restoration.noise.base import Noise
from restoration.noise.camera import CameraNoise
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.curve import CurveNoise, FilmGrainNoise
from restoration.noise.gaussian import GaussianNoise
from restoration.noise.photon import PoissonGaussianNoise, PoissonNoise
from restoration.noise.rician import RicianNoise
from restoration.noise.speckle import SpeckleNoise
from restoration.noise.varying import VaryingNoise

NOISES = Family[Noise](
    "noise",
    Noise,
    [
        GaussianNoise,
        CorrelatedNoise,
        PoissonNoise,
        PoissonGaussianNoise,
        FilmGrainNoise,
        SpeckleNoise,
        RicianNoise,
        CameraNoise,
        CurveNoise,
        VaryingNoise,
        CTNoise,
    ],
    default="gaussian",
)

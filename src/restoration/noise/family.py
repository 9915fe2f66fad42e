"""Every law of noise, by its kind."""

from iqa.components import Family
from restoration.noise.base import Noise
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.gaussian import GaussianNoise

NOISES = Family[Noise]("noise", Noise, [GaussianNoise, CorrelatedNoise], default="gaussian")

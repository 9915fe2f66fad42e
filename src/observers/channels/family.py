"""The channels that a study file can name."""

from observers.channels.gabor import Gabor
from observers.channels.laguerre_gauss import ConvolvedLaguerreGauss
from observers.channels.steerable import RADIAL_CHANNELS, SteerableChannels

CHANNELS = RADIAL_CHANNELS.extended(
    ConvolvedLaguerreGauss,
    Gabor,
    SteerableChannels,
)

"""The channels that a study file can name."""

from iqa.components import Family
from observers.channels.base import Channels
from observers.channels.dog import DenseDOG, SparseDOG
from observers.channels.gabor import Gabor
from observers.channels.laguerre_gauss import LaguerreGauss

CHANNELS = Family[Channels](
    "channel set",
    Channels,
    [
        LaguerreGauss,
        SparseDOG,
        DenseDOG,
        Gabor,
    ],
    default="laguerre-gauss",
)

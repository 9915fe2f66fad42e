"""The backgrounds that a study file can name."""

from iqa.components import Family
from observers.backgrounds.base import Background
from observers.backgrounds.gaussian import CorrelatedBackground, FlatBackground, PowerLawBackground
from observers.backgrounds.lumpy import ClusteredLumpyBackground, LumpyBackground

BACKGROUNDS = Family[Background](
    "background",
    Background,
    [
        FlatBackground,
        CorrelatedBackground,
        PowerLawBackground,
        LumpyBackground,
        ClusteredLumpyBackground,
    ],
)

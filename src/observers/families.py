"""The backgrounds, lesions and observers that a study file can name."""

from iqa.components import Family
from observers.backgrounds.base import Background
from observers.backgrounds.gaussian import CorrelatedBackground, FlatBackground, PowerLawBackground
from observers.backgrounds.lumpy import ClusteredLumpyBackground, LumpyBackground
from observers.lesions.shapes import DiscLesion, GaussianLesion, Lesion
from observers.models.base import Observer
from observers.models.cho import CHO
from observers.models.npw import NPW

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

LESIONS = Family[Lesion](
    "lesion",
    Lesion,
    [
        GaussianLesion,
        DiscLesion,
    ],
    default="gaussian",
)

OBSERVERS = Family[Observer](
    "observer",
    Observer,
    [
        CHO,
        NPW,
    ],
)

"""The backgrounds, lesions and observers that a study file can name."""

from iqa.components import Family
from observers.backgrounds.base import Background
from observers.backgrounds.gaussian import CorrelatedBackground, FlatBackground, PowerLawBackground
from observers.backgrounds.lumpy import ClusteredLumpyBackground, LumpyBackground
from observers.lesions.base import Lesion
from observers.lesions.cluster import CalcificationCluster
from observers.lesions.shapes import DiscLesion, GaussianLesion, NoduleLesion
from observers.models.base import Observer
from observers.models.cho import CHO
from observers.models.classifier import Classifier
from observers.models.hotelling import Hotelling
from observers.models.multislice import Multislice
from observers.models.npw import NPW, NPWE
from observers.models.reference import JDE, IdealObserver, VariationalObserver
from observers.models.sks import SKS, ScanningCHO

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
        NoduleLesion,
        CalcificationCluster,
    ],
    default="gaussian",
)

OBSERVERS = Family[Observer](
    "observer",
    Observer,
    [
        CHO,
        Hotelling,
        NPW,
        NPWE,
        SKS,
        ScanningCHO,
        Multislice,
        Classifier,
        IdealObserver,
        VariationalObserver,
        JDE,
    ],
)

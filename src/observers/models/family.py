"""The observers that a study file can name."""

from iqa.components import Family
from observers.models.base import Observer
from observers.models.cho import CHO
from observers.models.classifier import Classifier
from observers.models.hotelling import Hotelling
from observers.models.multislice import Multislice
from observers.models.npw import NPW, NPWE
from observers.models.reference import JDE, IdealObserver, VariationalObserver
from observers.models.sks import SKS, ScanningCHO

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

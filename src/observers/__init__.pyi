from .backgrounds.gaussian import CorrelatedBackground, FlatBackground, PowerLawBackground
from .backgrounds.lumpy import ClusteredLumpyBackground, LumpyBackground
from .channels.dog import DenseDOG, SparseDOG
from .channels.gabor import Gabor
from .channels.laguerre_gauss import LaguerreGauss
from .lesions.shapes import DiscLesion, GaussianLesion
from .models.cho import CHO
from .models.npw import NPW
from .task import Task

__all__ = [
    "CHO",
    "NPW",
    "ClusteredLumpyBackground",
    "CorrelatedBackground",
    "DenseDOG",
    "DiscLesion",
    "FlatBackground",
    "Gabor",
    "GaussianLesion",
    "LaguerreGauss",
    "LumpyBackground",
    "PowerLawBackground",
    "SparseDOG",
    "Task",
]

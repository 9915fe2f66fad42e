from .backgrounds.base import SyntheticBackground
from .backgrounds.gaussian import CorrelatedBackground, FlatBackground, PowerLawBackground
from .backgrounds.lumpy import ClusteredLumpyBackground, LumpyBackground
from .channels.bands import ScaleShiftable, SquareChannels
from .channels.base import Channels
from .channels.dog import DenseDOG, SparseDOG
from .channels.gabor import Gabor
from .channels.laguerre_gauss import ConvolvedLaguerreGauss, LaguerreGauss
from .channels.steerable import SteerableChannels
from .display.base import Display
from .display.conformance import DisplayProfile
from .display.curves import GammaDisplay, GsdfDisplay, SrgbDisplay
from .display.measured import MeasuredDisplay
from .lesions.base import Lesion
from .lesions.cluster import CalcificationCluster
from .lesions.picture import ArrayLesion
from .lesions.shapes import DiscLesion, GaussianLesion, NoduleLesion
from .models.base import Observer
from .models.cho import CHO
from .models.classifier import Classifier
from .models.hotelling import Hotelling
from .models.multislice import Multislice
from .models.npw import NPW, NPWE
from .models.reference import JDE, IdealObserver, VariationalObserver
from .models.sks import SKS, ScanningCHO
from .search.whole_image import Detections, search_image
from .task import Task

__all__ = [
    "CHO",
    "JDE",
    "NPW",
    "NPWE",
    "SKS",
    "ArrayLesion",
    "CalcificationCluster",
    "Channels",
    "Classifier",
    "ClusteredLumpyBackground",
    "ConvolvedLaguerreGauss",
    "CorrelatedBackground",
    "DenseDOG",
    "Detections",
    "DiscLesion",
    "Display",
    "DisplayProfile",
    "FlatBackground",
    "Gabor",
    "GammaDisplay",
    "GaussianLesion",
    "GsdfDisplay",
    "Hotelling",
    "IdealObserver",
    "LaguerreGauss",
    "Lesion",
    "LumpyBackground",
    "MeasuredDisplay",
    "Multislice",
    "NoduleLesion",
    "Observer",
    "PowerLawBackground",
    "ScaleShiftable",
    "ScanningCHO",
    "SparseDOG",
    "SquareChannels",
    "SrgbDisplay",
    "SteerableChannels",
    "SyntheticBackground",
    "Task",
    "VariationalObserver",
    "search_image",
]

from .blur import GaussianBlur
from .denoise.base import Denoiser
from .denoise.bm3d import BM3D
from .denoise.filters import GaussianFilter, MedianFilter, Unprocessed, WienerFilter
from .denoise.gsm import BLSGSM, MGSM, MPGSM
from .denoise.vector_probshrink import VectorProbShrink
from .denoise.wavelet import WaveletShrinkage
from .estimation.white import estimate_noise
from .method import Method
from .noise.base import Noise
from .noise.correlated import CorrelatedNoise
from .noise.gaussian import GaussianNoise
from .priors.bessel import BesselK
from .priors.laplace import GeneralisedLaplace
from .priors.mpgsm import ScaleLaw
from .priors.ppca import PPCAPrior
from .priors.scale_mixture_priors import GSMPrior, MPGSMPrior
from .priors.tree import HiddenMarkovTree
from .restoring import restore
from .transforms.base import Band, Frame, Transform
from .transforms.dual_tree import DualTree
from .transforms.orientation import estimate_orientation
from .transforms.shearlets import Shearlets
from .transforms.steerable import SteerablePyramid
from .transforms.wavelets import UndecimatedWavelets, Wavelets

__all__ = [
    "BLSGSM",
    "BM3D",
    "MGSM",
    "MPGSM",
    "Band",
    "BesselK",
    "CorrelatedNoise",
    "Denoiser",
    "DualTree",
    "Frame",
    "GSMPrior",
    "GaussianBlur",
    "GaussianFilter",
    "GaussianNoise",
    "GeneralisedLaplace",
    "HiddenMarkovTree",
    "MPGSMPrior",
    "MedianFilter",
    "Method",
    "Noise",
    "PPCAPrior",
    "ScaleLaw",
    "Shearlets",
    "SteerablePyramid",
    "Transform",
    "UndecimatedWavelets",
    "Unprocessed",
    "VectorProbShrink",
    "WaveletShrinkage",
    "Wavelets",
    "WienerFilter",
    "estimate_noise",
    "estimate_orientation",
    "restore",
]

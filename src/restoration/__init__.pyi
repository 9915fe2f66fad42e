from .adaptive.deconvolution import LPAICIDeconvolution, SADCTDeconvolution
from .adaptive.derivatives import directional_derivatives, edge_map
from .adaptive.halftone import InverseHalftone
from .adaptive.lpa import ici, lpa_kernel
from .adaptive.lpa_ici import LPAICI
from .adaptive.sadct.method import SADCT
from .adaptive.sadct.transform import inverse_shape_adaptive_dct, shape_adaptive_dct
from .bayer.demosaicing import demosaic
from .bayer.denoising import denoise_mosaic
from .bayer.pattern import mosaic
from .blur import Blur, BoxBlur, DiscBlur, GaussianBlur, KernelBlur, MotionBlur
from .compression.deblock import Deblock
from .compression.files import deblock
from .compression.jpeg import JPEG
from .ct.acquisition import Acquisition
from .ct.noise import CTNoise
from .ct.phantoms import mita_phantom, water_phantom
from .ct.reduction import ReducedDose, reduce_dose
from .ct.scanner import Scanner
from .ct.shrinkage import CTShrinkage
from .ct.spectrum import NoiseField
from .denoise.base import Denoiser
from .denoise.bm3d import BM3D
from .denoise.filters import GaussianFilter, MedianFilter, Unprocessed, WienerFilter
from .denoise.gsm import BLSGSM, MGSM, MPGSM
from .denoise.sar_bm3d import SARBM3D
from .denoise.vector_probshrink import VectorProbShrink
from .denoise.wavelet import WaveletShrinkage
from .estimation.bands import band_noise_covariance
from .estimation.choice import fit_noise
from .estimation.fit import NoiseFit
from .inverse.bregman.method import Bregman, split_bregman
from .inverse.bregman.rounds import BregmanResult
from .inverse.entropy import kernel_entropy, kernel_entropy_gradient, mean_shift, neighbour_entropy
from .inverse.linear import Tikhonov, TruncatedSVD, WienerDeconvolution
from .inverse.mred import MRED
from .inverse.richardson_lucy import RichardsonLucy
from .method import Method
from .noise.base import Noise
from .noise.camera import CameraNoise, noise_level_from_response, response_from_noise_level
from .noise.correlated import CorrelatedNoise
from .noise.curve import CurveNoise, FilmGrainNoise
from .noise.gaussian import GaussianNoise, StationaryNoise
from .noise.photon import PoissonGaussianNoise, PoissonNoise
from .noise.rician import RicianNoise
from .noise.speckle import SpeckleNoise
from .noise.varying import VaryingNoise
from .patches.inpainting import inpaint
from .patches.nlm import NLM, UINTA
from .patches.pcknn import PCkNN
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
from .vst.base import Stabiliser
from .vst.choice import stabiliser_for

__all__ = [
    "BLSGSM",
    "BM3D",
    "JPEG",
    "LPAICI",
    "MGSM",
    "MPGSM",
    "MRED",
    "NLM",
    "SADCT",
    "SARBM3D",
    "UINTA",
    "Acquisition",
    "Band",
    "BesselK",
    "Blur",
    "BoxBlur",
    "Bregman",
    "BregmanResult",
    "CTNoise",
    "CTShrinkage",
    "CameraNoise",
    "CorrelatedNoise",
    "CurveNoise",
    "Deblock",
    "Denoiser",
    "DiscBlur",
    "DualTree",
    "FilmGrainNoise",
    "Frame",
    "GSMPrior",
    "GaussianBlur",
    "GaussianFilter",
    "GaussianNoise",
    "GeneralisedLaplace",
    "HiddenMarkovTree",
    "InverseHalftone",
    "KernelBlur",
    "LPAICIDeconvolution",
    "MPGSMPrior",
    "MedianFilter",
    "Method",
    "MotionBlur",
    "Noise",
    "NoiseField",
    "NoiseFit",
    "PCkNN",
    "PPCAPrior",
    "PoissonGaussianNoise",
    "PoissonNoise",
    "ReducedDose",
    "RichardsonLucy",
    "RicianNoise",
    "SADCTDeconvolution",
    "ScaleLaw",
    "Scanner",
    "Shearlets",
    "SpeckleNoise",
    "Stabiliser",
    "StationaryNoise",
    "SteerablePyramid",
    "Tikhonov",
    "Transform",
    "TruncatedSVD",
    "UndecimatedWavelets",
    "Unprocessed",
    "VaryingNoise",
    "VectorProbShrink",
    "WaveletShrinkage",
    "Wavelets",
    "WienerDeconvolution",
    "WienerFilter",
    "band_noise_covariance",
    "deblock",
    "demosaic",
    "denoise_mosaic",
    "directional_derivatives",
    "edge_map",
    "estimate_orientation",
    "fit_noise",
    "ici",
    "inpaint",
    "inverse_shape_adaptive_dct",
    "kernel_entropy",
    "kernel_entropy_gradient",
    "lpa_kernel",
    "mean_shift",
    "mita_phantom",
    "mosaic",
    "neighbour_entropy",
    "noise_level_from_response",
    "reduce_dose",
    "response_from_noise_level",
    "restore",
    "shape_adaptive_dct",
    "split_bregman",
    "stabiliser_for",
    "water_phantom",
]

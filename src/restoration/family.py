"""The restoration methods that can be named by their kind."""

from iqa.components import Family
from restoration.adaptive.deconvolution import LPAICIDeconvolution, SADCTDeconvolution
from restoration.adaptive.halftone import InverseHalftone
from restoration.adaptive.lpa_ici import LPAICI
from restoration.adaptive.sadct.method import SADCT
from restoration.compression.deblock import Deblock
from restoration.compression.jpeg import JPEG
from restoration.ct.shrinkage import CTShrinkage
from restoration.denoise.bm3d import BM3D
from restoration.denoise.filters import GaussianFilter, MedianFilter, Unprocessed, WienerFilter
from restoration.denoise.gsm import BLSGSM, MGSM, MPGSM
from restoration.denoise.sar_bm3d import SARBM3D
from restoration.denoise.vector_probshrink import VectorProbShrink
from restoration.denoise.wavelet import WaveletShrinkage
from restoration.inverse.bregman.method import Bregman
from restoration.inverse.linear import Tikhonov, TruncatedSVD, WienerDeconvolution
from restoration.inverse.mred import MRED
from restoration.inverse.richardson_lucy import RichardsonLucy
from restoration.method import Method
from restoration.patches.nlm import NLM, UINTA
from restoration.patches.pcknn import PCkNN

METHODS = Family[Method](
    "method",
    Method,
    [
        Unprocessed,
        GaussianFilter,
        MedianFilter,
        WienerFilter,
        BM3D,
        SARBM3D,
        WaveletShrinkage,
        BLSGSM,
        MGSM,
        MPGSM,
        VectorProbShrink,
        PCkNN,
        SADCT,
        LPAICI,
        NLM,
        UINTA,
        CTShrinkage,
        WienerDeconvolution,
        Tikhonov,
        TruncatedSVD,
        RichardsonLucy,
        MRED,
        Bregman,
        LPAICIDeconvolution,
        SADCTDeconvolution,
        InverseHalftone,
        JPEG,
        Deblock,
    ],
)

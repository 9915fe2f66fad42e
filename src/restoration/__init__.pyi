from .blur import GaussianBlur
from .denoise.bm3d import BM3D
from .denoise.filters import GaussianFilter, MedianFilter, Unprocessed, WienerFilter
from .method import Method
from .estimation.white import estimate_noise
from .noise.gaussian import GaussianNoise
from .restoring import restore

__all__ = [
    "BM3D",
    "GaussianBlur",
    "GaussianFilter",
    "GaussianNoise",
    "MedianFilter",
    "Method",
    "Unprocessed",
    "WienerFilter",
    "estimate_noise",
    "restore",
]

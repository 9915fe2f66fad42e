from .detail import ErrorSpectrum, error_spectrum, total_variation_error
from .errors import InputError, IqaWarning
from .fidelity import psnr, ssim
from .fourier.detectability import Detectability, fourier_detectability
from .fourier.eye import EyeFilter
from .fourier.noise import NoiseSpectrum, noise_power_spectrum
from .fourier.transfer import TaskTransfer, task_transfer_function
from .images.image import Image
from .images.reading import open_images, read_image
from .images.stack import ImageStack
from .images.writing import write_image
from .quantities import Length, to_pixels
from .roc.analysis import Measure, RatingAnalysis, analyse_ratings
from .roc.auc import compare_aucs, estimate_auc, proportion_correct
from .roc.exact_cho import ExactEstimate, exact_detectability
from .roc.measures import dprime
from .roc.multiplicity import holm
from .roc.ratings import Ratings
from .roc.sample import Difference, Estimate
from .roc.unpaired import two_alternative_trials
from .speckle import equivalent_looks, ratio_image
from .tables.ratings import read_ratings

__all__ = [
    "Detectability",
    "Difference",
    "ErrorSpectrum",
    "Estimate",
    "ExactEstimate",
    "EyeFilter",
    "Image",
    "ImageStack",
    "InputError",
    "IqaWarning",
    "Length",
    "Measure",
    "NoiseSpectrum",
    "RatingAnalysis",
    "Ratings",
    "TaskTransfer",
    "analyse_ratings",
    "compare_aucs",
    "dprime",
    "equivalent_looks",
    "error_spectrum",
    "estimate_auc",
    "exact_detectability",
    "fourier_detectability",
    "holm",
    "noise_power_spectrum",
    "open_images",
    "proportion_correct",
    "psnr",
    "ratio_image",
    "read_image",
    "read_ratings",
    "ssim",
    "task_transfer_function",
    "to_pixels",
    "total_variation_error",
    "two_alternative_trials",
    "write_image",
]

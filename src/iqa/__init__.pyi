from .errors import InputError, IqaWarning
from .fidelity import psnr, ssim
from .images.image import Image
from .images.reading import read_image
from .images.writing import write_image
from .roc.auc import compare_aucs, estimate_auc, proportion_correct
from .roc.measures import dprime
from .roc.multiplicity import holm
from .roc.sample import Difference, Estimate

__all__ = [
    "Difference",
    "Estimate",
    "Image",
    "InputError",
    "IqaWarning",
    "compare_aucs",
    "dprime",
    "estimate_auc",
    "holm",
    "proportion_correct",
    "psnr",
    "read_image",
    "ssim",
    "write_image",
]

from .errors import InputError, IqaWarning
from .fidelity import psnr, ssim
from .images.image import Image
from .images.reading import read_image
from .images.writing import write_image
from .roc.delong import AucDifference, AucEstimate, compare_aucs, estimate_auc
from .roc.measures import dprime
from .roc.multiplicity import holm

__all__ = [
    "AucDifference",
    "AucEstimate",
    "Image",
    "InputError",
    "IqaWarning",
    "compare_aucs",
    "dprime",
    "estimate_auc",
    "holm",
    "psnr",
    "read_image",
    "ssim",
    "write_image",
]

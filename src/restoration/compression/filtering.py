"""The SA-DCT filter with the constants that its authors use for compression artefacts.

Unlike the denoiser, it keeps its supports for the second stage. Chosen anew on the first result,
they would stop at what is left of the blocks' edges, and so preserve them.
"""

import math
from functools import partial

import numpy as np

from iqa.checks import Floats
from restoration.adaptive.fans import WHITE_LAGS
from restoration.adaptive.rays import ray_stds, select_scales
from restoration.adaptive.sadct.stages import Effort, threshold_stage, wiener_stage
from restoration.adaptive.sadct.supports import Supports
from restoration.compression.levels import WHITE
from restoration.kernels.threads import map_images

_LENGTHS = (1, 2, 3, 5, 7, 9)
_WIENER_LENGTHS = (1, 2, 3, 5, 6, 6)
_MIXTURES = (0.75, 0.7, 0.85, 0.9, 0.97, 1)
_THRESHOLD_FACTOR = 0.925
_OVERLAP = 100


def filtered(images: Floats, sigmas: Floats, workers: int) -> Floats:
    """Filter ``(n, channels, rows, cols)``, on the supports of each image's first channel.

    The images are in JPEG's levels, and so is each channel's equivalent noise.
    """
    return map_images(partial(_filter_image, sigmas=sigmas), images, workers)


def _filter_image(planes: Floats, workers: int, sigmas: Floats) -> Floats:
    effort = Effort(overlap=_OVERLAP, workers=workers)
    gamma = max(2.4 / math.log1p(60 * sigmas[0] / WHITE), 0.8)
    stds = sigmas[0] * ray_stds(WHITE_LAGS, _LENGTHS, _MIXTURES)
    indices = select_scales(planes[0], _LENGTHS, _MIXTURES, stds, gamma)
    variances = sigmas[:, None, None] ** 2
    supports = Supports(_LENGTHS, indices)
    pilot = threshold_stage(planes, supports, variances, factor=_THRESHOLD_FACTOR, effort=effort)

    def refined(channels: slice, on: Supports) -> Floats:
        return wiener_stage(
            planes[channels], pilot[channels], on, variances[channels], effort=effort
        )

    luminance = refined(np.s_[:1], Supports(_WIENER_LENGTHS, indices))
    # Chrominance is smoother and comes in larger blocks, so its supports are not shortened.
    return np.vstack([luminance, refined(np.s_[1:], supports)]) if len(planes) > 1 else luminance

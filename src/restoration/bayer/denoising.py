"""Denoising a mosaic, while its noise is still independent from pixel to pixel."""

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from iqa.checks import Floats, as_workers
from iqa.errors import InputError, warn
from restoration.bayer.pattern import as_mosaic, from_planes, to_planes
from restoration.blind import applied
from restoration.noise.base import Noise, SignalDependentNoise
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.family import NOISES
from restoration.noise.gaussian import GaussianNoise
from restoration.patches.pcknn import PCkNN

# In pixels of a plane. Across channels, a patch is 10×10 pixels of the mosaic.
_ACROSS = PCkNN(patch=5, search=21, components=25)
_WITHIN = PCkNN(patch=9)


def denoise_mosaic(
    raw: ArrayLike,
    *,
    noise: Noise | str | None = None,
    across_channels: bool = True,
    workers: int | None = None,
) -> Floats:
    """Denoise raw Bayer data of any phase by PCkNN (Angelino, 2011), leaving it a mosaic.

    Parameters
    ----------
    raw : (rows, cols) array_like
        In any units, before white balance.
    noise : Noise or str, optional
        White, or dependent on the signal. By default it is estimated from the four planes.
    across_channels : bool
        Match patches of all colours together, in like phase. Otherwise each plane is denoised on
        its own, which may leave coloured blotches.
    workers : int, optional
        Threads to use; all cores by default. The result does not depend on it.

    Returns
    -------
    (rows, cols) ndarray of float64
    """
    pixels = as_mosaic(raw)
    model, workers = mosaic_noise(pixels, noise), as_workers(workers)
    method = _ACROSS if across_channels else _WITHIN
    with threadpool_limits(1):
        planes = applied(method, to_planes(pixels), model, colour=across_channels, workers=workers)
    return from_planes(planes, pixels.shape)


def mosaic_noise(
    raw: Floats, noise: Noise | str | None = None
) -> GaussianNoise | SignalDependentNoise:
    """The given model if a sensor can have it, or else one that is fitted to the four planes."""
    model = _estimated(raw) if noise is None else NOISES.build(noise)
    if not isinstance(model, GaussianNoise | SignalDependentNoise):
        raise InputError(
            f"a mosaic is not denoised under {model.kind} noise. Give gaussian, or a model that "
            "depends on the signal, such as poisson-gaussian.",
            key=("noise",),
        )
    return model


def _estimated(raw: Floats) -> Noise:
    from restoration.estimation.choice import fit_noise  # it brings numba

    planes = to_planes(raw)
    fit = fit_noise(planes)
    if isinstance(fit.noise, CorrelatedNoise):  # a sensor's is not; with no gain, this is white
        fit = fit_noise(planes, "poisson-gaussian")
    for caution in fit.cautions:
        warn(caution)
    return fit.noise

"""What restoring does to fine detail, which PSNR hardly sees (Angelino, 2011)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, as_image_pair
from iqa.errors import InputError
from iqa.geometry import frequencies, spell

_WINDOW = 5
_FLAT = 0.01  # of the clean image's mean slope


def total_variation_error(clean: ArrayLike, image: ArrayLike) -> float:
    """The normalised total-variation error: 0 if every slope is kept, about 1 if all are lost.

    It is the mean of ``| |∇image| - |∇clean| |``, divided at each pixel by the mean of
    ``|∇clean|`` over 5×5 pixels. Gradients are forward differences. Pixels are left out where
    that divisor is under 1 % of its mean, since the clean image has no detail there.

    Parameters
    ----------
    clean, image : (rows, cols) or (n, rows, cols) array_like
        In the same units. A stack's pixels are pooled.

    Examples
    --------
    >>> total_variation_error([[0, 4, 8], [0, 4, 8]], [[1, 4, 7], [1, 4, 7]])
    0.25
    """
    from scipy import ndimage

    clean, image = as_image_pair(clean, image)
    if min(shape := image.shape[-2:]) < 2:
        raise InputError(f"slopes need at least 2×2 pixels, not {spell(shape)}.")
    true, found = _slopes(clean), _slopes(image)
    if not true.any():
        raise InputError("the clean image is flat, so it has no slopes to keep. Use PSNR alone.")
    local = ndimage.uniform_filter(true, _WINDOW, axes=(-2, -1))
    detailed = local > _FLAT * local.mean()
    return float(np.mean(np.abs(found - true)[detailed] / local[detailed]))


def _slopes(images: Floats) -> Floats:
    corner = images[..., :-1, :-1]
    return np.asarray(np.hypot(images[..., 1:, :-1] - corner, images[..., :-1, 1:] - corner))


@dataclass(frozen=True, eq=False)
class ErrorSpectrum:
    """An error's spectrum, over rings of frequency that reach the corners of the plane."""

    frequency: Floats
    """The middle of each ring, in cycles per pixel."""
    power: Floats
    """The mean power in each ring. A white error has its variance in all of them."""
    share: Floats
    """Each ring's share of the error's energy. They sum to 1, or are 0 if there is no error."""

    @property
    def mean_frequency(self) -> float:
        """The centroid of the energy, which is 0.38 for a white error."""
        return float(self.frequency @ self.share)


def error_spectrum(clean: ArrayLike, image: ArrayLike, *, blur: float = 0) -> ErrorSpectrum:
    """How the error is spread over frequency. Blotches show as power at low frequencies.

    Parameters
    ----------
    clean, image : (rows, cols) or (n, rows, cols) array_like
        In the same units. The spectra of a stack's slices are averaged.
    blur : float
        In pixels, the standard deviation of a Gaussian that smooths the clean image first, so that
        a loss of sharpness up to that does not count as error.

    Examples
    --------
    >>> stripes = [[1, -1, 1, -1]] * 4
    >>> error_spectrum(np.zeros((4, 4)), stripes).mean_frequency
    0.5
    """
    from scipy import fft, ndimage

    clean, image = as_image_pair(clean, image)
    shape = image.shape[-2:]
    if not 0 <= blur <= max(shape):
        raise InputError(f"must be from 0 to the image's side, not {blur}.", key=("blur",))
    errors = image - ndimage.gaussian_filter(clean, blur, axes=(-2, -1))
    spectra = (np.abs(fft.fft2(one, norm="ortho")) ** 2 for one in errors.reshape(-1, *shape))
    plane = np.ravel(sum(spectra)) / (len(errors) if errors.ndim == 3 else 1)
    side = min(shape) if min(shape) > 1 else max(shape)  # finer rings would not be whole
    rings = np.rint(frequencies(shape) * side).astype(np.intp).ravel()
    energy, counts = np.bincount(rings, plane), np.bincount(rings)
    (filled,) = counts.nonzero()
    energy = energy[filled].astype(np.float64)
    return ErrorSpectrum(filled / side, energy / counts[filled], energy / (energy.sum() or 1))

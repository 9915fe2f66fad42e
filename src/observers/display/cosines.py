"""Filtering by cosine transform, which mirrors each slice at its edges and so adds no seam."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats, Shape

Singles = NDArray[np.float32]


def to_cosines(images: Singles) -> Singles:
    return np.asarray(fft.dctn(images, axes=(-2, -1), norm="ortho"))


def from_cosines(spectra: Singles) -> Singles:
    return np.asarray(fft.idctn(spectra, axes=(-2, -1), norm="ortho"))


def _frequencies(shape: Shape) -> tuple[Floats, Floats]:
    rows, cols = (np.arange(side, dtype=np.float64) / (2 * side) for side in shape[-2:])
    return rows[:, None], cols


def radial_frequencies(shape: Shape) -> Floats:
    """Of each cosine, in cycles per pixel."""
    return np.asarray(np.hypot(*_frequencies(shape)))


def log_blur(shape: Shape, sigma: float) -> Floats:
    """The logarithm of the transfer function of the discrete Gaussian (Lindeberg 1990).

    Its kernel is positive and has this standard deviation however small that is. A Gaussian cut
    off at the Nyquist frequency would ring, and make light negative beside a bright edge.
    """
    rows, cols = _frequencies(shape)
    return np.asarray(-2 * sigma**2 * (np.sin(np.pi * rows) ** 2 + np.sin(np.pi * cols) ** 2))


def as_gains(values: Floats) -> Singles:
    """In single precision, without the denormal numbers that slow arithmetic down."""
    return np.where(np.abs(values) < 1e-20, 0, values).astype(np.float32)

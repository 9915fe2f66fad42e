"""The few directions in which a lesion's shapes differ, once the noise has been made white."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats
from iqa.geometry import image_axes
from observers.lesions.ensemble import Ensemble


@dataclass(frozen=True, eq=False)
class Components:
    """Shape h is about ``coordinates[h]`` times the `images`, which whiten to orthonormal ones."""

    images: Floats
    coordinates: Floats
    from_ensemble: Floats
    """Turns the ensemble's coordinates into these."""


def filtered(images: Floats, gain: NDArray[Any]) -> Floats:
    """A stack of images through a periodic filter, given in the order of a real FFT."""
    shape = images.shape[1:]
    return fft.irfftn(gain * fft.rfftn(images, axes=image_axes(shape)), shape, image_axes(shape))


def whitened_components(
    ensemble: Ensemble, gain: NDArray[Any], *, mean_square: float, tolerance: float, most: int
) -> Components:
    """The principal components of the ensemble as a whitening filter leaves it.

    `mean_square` is that of the amplitude; `tolerance` is as in `principal_directions`.
    """
    whitened = filtered(ensemble.basis, gain).reshape(len(ensemble.basis), -1)
    energies, directions = np.linalg.eigh(whitened @ whitened.T)
    seen = energies > 1e-12 * energies[-1]
    root, inverse_root = (directions[:, seen] * energies[seen] ** power for power in (0.5, -0.5))
    kept = principal_directions(ensemble.coordinates @ root, mean_square, tolerance)[:, :most]
    images = np.tensordot((inverse_root @ kept).T, ensemble.basis, 1)
    return Components(images, ensemble.coordinates @ root @ kept, root @ kept)


def principal_directions(signals: Floats, mean_square: float, tolerance: float) -> Floats:
    """Orthonormal columns that span the rows of whitened signals, the most important first.

    Every signal keeps all but `tolerance` of its energy, and the stronger the lesion, the more: a
    large d′ makes a small part count.
    """
    energies = (signals**2).sum(axis=1)
    scaled = signals / np.sqrt(np.maximum(energies, 1e-12 * energies.max() + 1e-300))[:, None]
    directions = np.linalg.eigh(scaled.T @ scaled)[1][:, ::-1]
    lost = np.cumsum((scaled @ directions)[:, ::-1] ** 2, axis=1)[:, ::-1].max(axis=0)
    allowed = max(tolerance / max(mean_square * energies.mean() / 10, 1), 1e-9)
    return directions[:, : max(int(np.sum(lost > allowed)), 1)]

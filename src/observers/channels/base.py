"""What every set of channels is."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from observers.estimator import Estimator, as_cases, project
from observers.task import Task


class Channels(TransformerMixin, Estimator):  # type: ignore[misc]
    """Turns each image of a stack into a few inner products. There is nothing to learn."""

    def images(self, shape: Shape) -> Floats:
        """The channels as ``(channels, rows, cols)``, centred on pixel ``shape // 2``."""
        if len(shape) != 2:
            raise InputError(
                f"channels need cases of (rows, cols), not of shape {shape}. Give X as "
                "(n, rows, cols), not flattened."
            )
        return self.make_images(tuple(shape))

    @abstractmethod
    def make_images(self, shape: Shape) -> Floats:
        """As `images`, for a shape that has been checked."""

    def for_task(self, task: Task, shape: Shape) -> Self:
        """These channels, with settings that were left open chosen to suit the lesion."""
        return self

    def with_width(self, width: float) -> Self:
        """These channels, with a width that was left open set to this many pixels."""
        return self

    def images_for(self, task: Task | None, shape: Shape) -> Floats:
        """The channels for the slices of cases of this shape, suited to the task if it is known."""
        return (self if task is None else self.for_task(task, shape)).images(shape[-2:])

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """The channel outputs of a stack, as ``(n, channels)``."""
        cases = as_cases(X)
        return project(cases, self.images(cases.shape[1:]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        return tags


def orthonormal_span(channels: Floats) -> Floats:
    """Orthonormal images that span the channels.

    An observer is the same on any basis, and on this one its covariance is best conditioned.
    Channels that a small patch cannot tell apart merge.
    """
    matrix = channels.reshape(len(channels), -1)
    _, strengths, basis = np.linalg.svd(matrix, full_matrices=False)
    if not strengths[0] > 0:
        raise InputError("every channel is zero on a patch of this size. Choose other settings.")
    return np.asarray(basis[strengths > 1e-12 * strengths[0]].reshape(-1, *channels.shape[1:]))


def from_spectra(spectra: Floats) -> Floats:
    """Centred channels from their real, even spectra, given in the order of a full FFT."""
    return np.fft.fftshift(np.fft.ifft2(spectra).real, axes=(-2, -1))

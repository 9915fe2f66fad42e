"""Checks on the plain vectors that priors are fitted to."""

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, as_finite
from iqa.errors import InputError
from iqa.geometry import spell


def as_samples(samples: ArrayLike, *, size: int | None = None) -> Floats:
    vectors = as_finite(samples, name="the array of samples")
    if vectors.ndim != 2 or size not in (None, vectors.shape[1]):
        raise InputError(
            f"the samples have shape {spell(vectors.shape)}. Give one row for each, with "
            f"{size or 'one or more'} entries."
        )
    return vectors


def as_noise_covariance(noise: ArrayLike | None, *, size: int) -> Floats:
    """None is no noise."""
    if noise is None:
        return np.zeros((size, size))
    covariance = as_finite(noise, name="the noise covariance")
    if covariance.shape != (size, size):
        raise InputError(
            f"the noise covariance has shape {covariance.shape}, and the samples have {size} "
            f"entries. Give a {size}×{size} matrix."
        )
    rounding = 1e-6 * np.abs(covariance).max()
    lopsided = np.abs(covariance - covariance.T).max() > rounding
    if lopsided or np.linalg.eigvalsh(covariance)[0] < -rounding:
        raise InputError(
            "the noise covariance is not a covariance. Give a symmetric matrix with no negative "
            "eigenvalue."
        )
    return covariance


def require_count(value: int, *, key: str, most: int) -> None:
    if not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(f"must be a whole number from 1 to {most}, not {value}.", key=(key,))

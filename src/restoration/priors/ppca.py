"""Mixtures of probabilistic principal component analysers (Tipping and Bishop 1999)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from iqa.checks import Floats
from restoration.priors.samples import (
    as_noise_covariance,
    as_samples,
    require_count,
    typical_size,
)

_LEAST_RELATIVE_VARIANCE = 1e-10


@dataclass(frozen=True, eq=False)
class PPCAPrior:
    """Gaussians that each spread along a few axes, and by one small variance in all directions.

    Samples hold this signal plus Gaussian noise of a known covariance.
    """

    weights: Floats
    means: Floats
    """Of shape (components, size)."""
    loadings: Floats
    """Orthogonal columns, each as long as its standard deviation: (components, size, rank)."""
    residual: float
    """The variance that all components add in every direction."""
    noise: Floats
    """The noise's covariance."""

    @classmethod
    def fit(
        cls,
        samples: ArrayLike,
        noise: ArrayLike | None = None,
        *,
        components: int,
        rank: int,
        iterations: int = 50,
    ) -> Self:
        """Fit to noisy samples of shape (count, size), by expectation maximisation.

        It starts from equal slices across the samples' first principal axis.
        """
        vectors = as_samples(samples)
        count, size = vectors.shape
        covariance = as_noise_covariance(noise, size=size)
        require_count(components, key="components", most=count)
        require_count(rank, key="rank", most=size)
        require_count(iterations, key="iterations", most=10_000)
        centred = vectors - vectors.mean(axis=0)
        order = np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")
        slices = np.eye(components)[np.argsort(order) * components // count]
        prior = cls._from_responsibilities(vectors, slices, covariance, rank)
        for _ in range(iterations):
            responsibilities = prior.responsibilities(vectors)
            prior = cls._from_responsibilities(vectors, responsibilities, covariance, rank)
        return prior

    @property
    def covariances(self) -> Floats:
        """Of each component's signal, as (components, size, size)."""
        within = self.loadings @ self.loadings.swapaxes(1, 2)
        return np.asarray(within + self.residual * np.eye(len(self.noise)))

    def log_likelihood(self, samples: ArrayLike) -> Floats:
        """The log of the density of each noisy sample."""
        return np.asarray(logsumexp(self._weigh(samples)[0], axis=0))

    def responsibilities(self, samples: ArrayLike) -> Floats:
        """Each component's posterior probability, as (count, components)."""
        return np.asarray(softmax(self._weigh(samples)[0], axis=0).T)

    def denoise(self, samples: ArrayLike) -> Floats:
        """The posterior mean of the signal in each noisy sample."""
        logs, solved = self._weigh(samples)
        by_component = self.means[:, None] + solved @ self.covariances
        return np.asarray(np.einsum("kn,knd->nd", softmax(logs, axis=0), by_component))

    def _weigh(self, samples: ArrayLike) -> tuple[Floats, Floats]:
        """For each component and sample, the weighted log-density and C⁻¹ (sample - mean)."""
        deviations = as_samples(samples, size=len(self.noise)) - self.means[:, None]
        noisy = self.covariances + self.noise
        solved = deviations @ np.linalg.inv(noisy)
        constant = np.log(self.weights) - np.linalg.slogdet(2 * np.pi * noisy)[1] / 2
        return constant[:, None] - np.sum(deviations * solved, axis=2) / 2, solved

    @classmethod
    def _from_responsibilities(
        cls, vectors: Floats, responsibilities: Floats, noise: Floats, rank: int
    ) -> Self:
        shares = np.maximum(responsibilities.T, 1e-100)  # no component may be left empty
        weights = shares.sum(axis=1) / shares.sum()
        shares /= shares.sum(axis=1, keepdims=True)
        means = shares @ vectors
        deviations = vectors - means[:, None]
        scatter = (shares[:, :, None] * deviations).swapaxes(1, 2) @ deviations
        variances, axes = (part[..., ::-1] for part in np.linalg.eigh(scatter - noise))
        left_out = weights @ variances[:, rank:]
        least = _LEAST_RELATIVE_VARIANCE * typical_size(vectors - weights @ means) ** 2
        residual = max(float(left_out.sum()) / max(left_out.size, 1), least)
        lengths = np.sqrt(np.maximum(variances[:, None, :rank] - residual, 0))
        return cls(weights, means, axes[:, :, :rank] * lengths, residual, noise)

"""Mixtures of probabilistic principal component analysers (Tipping and Bishop 1999)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from iqa.checks import Floats
from restoration.priors.samples import as_noise_covariance, as_samples, require_count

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

        It starts from equal slices across the signal's first principal axis.
        """
        vectors = as_samples(samples)
        count, size = vectors.shape
        covariance = as_noise_covariance(noise, size=size)
        require_count(components, key="components", most=count)
        require_count(rank, key="rank", most=size)
        require_count(iterations, key="iterations", most=10_000)
        mean = vectors.mean(axis=0, keepdims=True)
        scatter = (vectors - mean).T @ (vectors - mean) / count
        least = _LEAST_RELATIVE_VARIANCE * (np.trace(scatter + covariance) / size or 1)
        variances, axes = np.linalg.eigh(scatter - covariance)
        pooled_loadings = axes * np.sqrt(np.maximum(variances, 0))
        prior = cls(np.ones(1), mean, pooled_loadings[None], least, covariance)
        places = np.argsort(np.argsort(prior.denoise(vectors) @ axes[:, -1], kind="stable"))
        slices = np.eye(components)[:, places * components // count]
        prior = prior._refitted(prior._weigh(vectors)[1], slices, rank, least)
        for _ in range(iterations):
            logs, signals = prior._weigh(vectors)
            prior = prior._refitted(signals, softmax(logs, axis=0), rank, least)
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
        logs, signals = self._weigh(samples)
        return np.asarray(np.einsum("kn,knd->nd", softmax(logs, axis=0), signals))

    def _weigh(self, samples: ArrayLike) -> tuple[Floats, Floats]:
        """For each component and sample, the weighted log-density and the posterior mean."""
        vectors = as_samples(samples, size=len(self.noise))
        deviations, noisy = vectors - self.means[:, None], self.covariances + self.noise
        solved = deviations @ np.linalg.inv(noisy)
        constant = np.log(self.weights) - np.linalg.slogdet(2 * np.pi * noisy)[1] / 2
        logs = constant[:, None] - np.sum(deviations * solved, axis=2) / 2
        return logs, vectors - solved @ self.noise

    def _refitted(self, signals: Floats, responsibilities: Floats, rank: int, least: float) -> Self:
        """From the signal's posterior moments: the samples' own would let it learn the noise."""
        shares = np.maximum(responsibilities, 1e-100)  # no component may be left empty
        weights = shares.sum(axis=1) / shares.sum()
        shares = (shares / shares.sum(axis=1, keepdims=True))[:, :, None]
        means = np.sum(shares * signals, axis=1)
        deviations = signals - means[:, None]
        uncertainty = self.noise @ np.linalg.solve(self.covariances + self.noise, self.covariances)
        scatter = (shares * deviations).swapaxes(1, 2) @ deviations + uncertainty
        variances, axes = (part[..., ::-1] for part in np.linalg.eigh(scatter))
        left_out = weights @ variances[:, rank:]
        residual = max(float(left_out.sum()) / max(left_out.size, 1), least)
        loadings = axes[:, :, :rank] * np.sqrt(np.maximum(variances[:, None, :rank] - residual, 0))
        return replace(self, weights=weights, means=means, loadings=loadings, residual=residual)

"""The GSM, MGSM and MPGSM priors, for plain vectors of mean zero in added Gaussian noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from iqa.checks import Floats
from restoration.priors.gsm import Whitening
from restoration.priors.mpgsm import JEFFREYS, ProjectedMixtures, ScaleLaw
from restoration.priors.samples import as_noise_covariance, as_samples, require_count
from restoration.priors.windows import Windows


class _Prior(ABC):
    @abstractmethod
    def _as_mixture(self) -> "MPGSMPrior": ...

    def log_likelihood(self, samples: ArrayLike) -> Floats:
        """The log of the density of each noisy sample, to single precision."""
        mixtures, windows, unit = self._with(samples)
        logs = mixtures.at_scales().log_likelihoods(windows)[0, :, 0].astype(np.float64)
        return np.asarray(logsumexp(logs, axis=0) - len(windows.offsets) * np.log(unit))

    def denoise(self, samples: ArrayLike) -> Floats:
        """The posterior mean of the signal in each noisy sample."""
        mixtures, windows, unit = self._with(samples)
        table, entries = mixtures.at_scales(), range(len(windows.offsets))
        means = [table.posterior_mean(windows, entry)[0, 0] for entry in entries]
        return unit * np.stack(means, axis=1, dtype=np.float64)

    def _with(self, samples: ArrayLike) -> tuple[ProjectedMixtures, Windows, float]:
        """The model and the samples in a unit that suits float32, and that unit."""
        prior = self._as_mixture()
        vectors = as_samples(samples, size=len(prior.noise))
        unit = _unit(np.diag(prior.covariances.mean(axis=0) + prior.noise))
        whitening = Whitening.of(prior.noise / unit**2)
        white = whitening.forward @ (prior.covariances / unit**2) @ whitening.forward.T
        basis = whitening.diagonalise(white[None] + np.eye(len(prior.noise)))
        mixtures = ProjectedMixtures(basis, prior.weights[None], prior.rank, prior.law)
        return mixtures, Windows.of_columns(vectors.T[None] / unit), unit


@dataclass(frozen=True, eq=False)
class MPGSMPrior(_Prior):
    """A mixture of projected Gaussian scale mixtures. With `rank=None`, it is an MGSM."""

    weights: Floats
    covariances: Floats
    """Of each component's signal at a scale of 1, as (components, size, size)."""
    noise: Floats
    """The noise's covariance."""
    rank: int | None = None
    """How many principal axes of each whitened component follow the scale. None is all."""
    law: ScaleLaw = JEFFREYS

    @classmethod
    def fit(
        cls,
        samples: ArrayLike,
        noise: ArrayLike | None = None,
        *,
        components: int,
        rank: int | None = None,
        iterations: int = 50,
        law: ScaleLaw = JEFFREYS,
    ) -> Self:
        """Fit to noisy samples of shape (count, size), given the noise's covariance.

        Each covariance is the component's second moment less the noise's, so a law of your own
        should have a mean of 1.
        """
        vectors = as_samples(samples)
        count, size = vectors.shape
        covariance = as_noise_covariance(noise, size=size)
        require_count(components, key="components", most=count)
        require_count(size if rank is None else rank, key="rank", most=size)
        require_count(iterations, key="iterations", most=10_000)
        unit = _unit(vectors**2)
        fitted = ProjectedMixtures.fit(
            Windows.of_columns(vectors.T[None] / unit),
            Whitening.of(covariance / unit**2),
            components=components,
            rank=rank,
            iterations=iterations,
            law=law,
        )
        return cls(fitted.weights[0], unit**2 * fitted.basis.covariance[0], covariance, rank, law)

    def responsibilities(self, samples: ArrayLike) -> Floats:
        """Each component's posterior probability, as (count, components)."""
        mixtures, windows, _ = self._with(samples)
        return mixtures.at_scales().responsibilities(windows)[0, :, 0].T.astype(np.float64)

    def _as_mixture(self) -> "MPGSMPrior":
        return self


@dataclass(frozen=True, eq=False)
class GSMPrior(_Prior):
    """A Gaussian scale mixture: a Gaussian vector times the root of a random scale.

    Examples
    --------
    >>> GSMPrior.fit([[3], [-3]], noise=[[4]]).covariance.round(4)
    array([[5.]])
    """

    covariance: Floats
    """Of the signal at a scale of 1."""
    noise: Floats
    """The noise's covariance."""
    law: ScaleLaw = JEFFREYS

    @classmethod
    def fit(
        cls, samples: ArrayLike, noise: ArrayLike | None = None, *, law: ScaleLaw = JEFFREYS
    ) -> Self:
        """As `MPGSMPrior.fit`, with one component."""
        fitted = MPGSMPrior.fit(samples, noise, components=1, law=law)
        return cls(fitted.covariances[0], fitted.noise, law)

    def _as_mixture(self) -> MPGSMPrior:
        return MPGSMPrior(np.ones(1), self.covariance[None], self.noise, law=self.law)


def _unit(variances: Floats) -> float:
    return float(np.sqrt(np.mean(variances))) or 1.0

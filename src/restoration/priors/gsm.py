"""Gaussian scale mixtures in Gaussian noise: what all priors of that family compute with.

In a basis where the noise is white and the signal's covariance is diagonal, each scale of a
mixture is a row of variances (Portilla et al., 2003). So:

1. `Whitening.of` takes the noise covariance, and `Whitening.moments` measures the noisy windows;
2. `Whitening.diagonalise` finds the `Basis`;
3. `ScaleMixtures` takes any table of variances in it, and gives likelihoods and estimates.

Arrays lead with the axes (images, components). Each image is computed on its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from iqa.checks import Flags, Floats, Integers
from restoration.priors import _gsm_kernels as kernels
from restoration.priors._gsm_kernels import Singles
from restoration.priors.windows import Windows

# The least eigenvalue of the noise's correlation matrix. Oversampled bands have far smaller ones,
# along which whitening would magnify rounding, and any error in the noise model.
_LEAST_EIGENVALUE = 1e-3
_LEAST_VARIANCE = 1e-12
_LEAST_LOG_WEIGHT = -1e30
# Up to this variance, float32 can hold a density as a ratio to that of the noise alone.
_MOST_FAINT_VARIANCE = 1e4
_LEAST_LOG_RESPONSIBILITY = -30  # keeps every component alive, and float32 clear of subnormals


@dataclass(frozen=True, eq=False)
class Whitening:
    """A change of basis that gives the noise unit covariance."""

    forward: Floats
    inverse: Floats
    log_determinant: float
    """Of `forward`."""

    @classmethod
    def of(cls, noise: Floats) -> Self:
        """From a covariance, which may be singular or zero: a trace of noise is then assumed."""
        stds = np.sqrt(np.maximum(np.diag(noise), _LEAST_VARIANCE))
        correlation = noise / np.outer(stds, stds)
        np.fill_diagonal(correlation, 1)
        eigenvalues, axes = np.linalg.eigh(correlation)
        roots = np.sqrt(np.maximum(eigenvalues, _LEAST_EIGENVALUE))
        factors = np.outer(stds, roots)
        return cls((axes / factors).T, axes * factors, -float(np.log(stds * roots).sum()))

    def moments(self, windows: Windows, weights: Singles | None = None) -> Floats:
        """The mean outer product of the whitened windows, as (images, components, size, size).

        `weights`, of shape (images, components, rows, cols), makes a weighted mean for each
        component. Without it there is one component.
        """
        leading = (1, 1) if weights is None else weights.shape[:2]
        by_place = np.zeros((*leading, windows.places), np.float32)
        windows.on_grid(by_place)[...] = 1 if weights is None else weights
        sums = np.zeros((len(windows.values), leading[1], *self.forward.shape))
        whitening = np.ascontiguousarray(self.forward[None], np.float32)
        kernels.add_moments(windows.values, windows.offsets, whitening, by_place, sums)
        sums += np.tril(sums, -1).swapaxes(2, 3)
        totals = windows.count if weights is None else by_place.sum(axis=2)[..., None, None]
        return np.asarray(sums / np.maximum(totals, 1e-30))

    def diagonalise(self, moments: Floats) -> "Basis":
        """The basis for these moments of signal plus noise. Less than the noise is no signal."""
        eigenvalues, axes = np.linalg.eigh(moments)
        return Basis(self, axes[..., ::-1], np.maximum(eigenvalues[..., ::-1] - 1, 0))


@dataclass(frozen=True, eq=False)
class Basis:
    """Coordinates in which the noise is white, and the signal's entries are uncorrelated."""

    whitening: Whitening
    axes: Floats
    """Orthonormal columns in the whitened space, as (images, components, size, size)."""
    signal: Floats
    """The signal's variance along each, from the greatest, as (images, components, size)."""

    @property
    def analysis(self) -> Floats:
        """Takes a window to its coordinates."""
        return np.ascontiguousarray(self.axes.swapaxes(2, 3)) @ self.whitening.forward

    @property
    def synthesis(self) -> Floats:
        """Takes coordinates to their window."""
        return self.whitening.inverse @ np.ascontiguousarray(self.axes)

    @property
    def covariance(self) -> Floats:
        """The signal's, in the windows' own coordinates."""
        synthesis = self.synthesis
        return np.asarray(synthesis * self.signal[:, :, None] @ synthesis.swapaxes(2, 3))


@dataclass(frozen=True, eq=False)
class ScaleMixtures:
    """Components that are each a weighted sum of Gaussians, all diagonal in one basis.

    Components may share a basis that has only one. Trailing coordinates whose variance is the same
    at every scale cost little. Those with no signal, and leading scales with no weight, mostly cost
    nothing.
    """

    basis: Basis
    variances: Floats
    """Of the signal alone, as (images, components, scales, size)."""
    log_weights: Floats
    """Broadcasts to (images, components, scales). Weights need not sum to 1."""

    def log_likelihoods(self, windows: Windows) -> Singles:
        """The log of each component's weighted density, as (images, components, rows, cols)."""
        return windows.on_grid(self._logs(windows, 1 / (1 + self.variances)))

    def responsibilities(self, windows: Windows) -> Singles:
        """Each component's posterior probability, as (images, components, rows, cols)."""
        odds = self._logs(windows, 1 / (1 + self.variances) - self._faint())
        odds -= odds.max(axis=1, keepdims=True)
        np.exp(np.maximum(odds, _LEAST_LOG_RESPONSIBILITY, out=odds), out=odds)
        odds /= odds.sum(axis=1, keepdims=True)
        return windows.on_grid(odds)

    def posterior_mean(self, windows: Windows, entry: int | None = None) -> Singles:
        """The signal in one entry, by default the centre, as (images, rows, cols)."""
        entry, faint = windows.centre if entry is None else entry, self._faint()
        precisions = 1 / (1 + self.variances) - faint
        out = np.empty((1, len(self.variances), 1, windows.places), np.float32)
        # This estimates minus a faint signal. Elsewhere it estimates the noise: taking that away
        # keeps strong signals exact.
        linear = self.basis.synthesis[:, :, None, entry] * precisions
        self._evaluate(windows, precisions, linear, out)
        return windows.entry(entry) * ~faint[:, 0] - windows.on_grid(out[0, :, 0])

    def _faint(self) -> Flags:
        """The images whose densities may be divided by the noise's, which cancels empty axes."""
        return np.asarray(self.variances.max(axis=(1, 2, 3), keepdims=True) < _MOST_FAINT_VARIANCE)

    def _logs(self, windows: Windows, precisions: Floats) -> Singles:
        out = np.empty((2, *self.variances.shape[:2], windows.places), np.float32)
        self._evaluate(windows, precisions, np.empty((0, 0, 0, 0)), out)
        peaks, totals = out
        peaks += np.log(totals, out=totals)
        return np.asarray(peaks)

    def _evaluate(self, windows: Windows, precisions: Floats, linear: Floats, out: Singles) -> None:
        images, components, _, size = self.variances.shape
        assert (images, size) == (len(windows.values), len(windows.offsets))
        log_weights = np.maximum(self.log_weights, _LEAST_LOG_WEIGHT)
        constant = log_weights - np.log(1 + self.variances).sum(axis=3) / 2
        constant += self.basis.whitening.log_determinant - size / 2 * np.log(2 * np.pi)
        analysis = np.broadcast_to(self.basis.analysis, (images, components, size, size))
        least = np.broadcast_to(log_weights > _LEAST_LOG_WEIGHT, constant.shape).argmax(axis=2)
        rank = _count_to_last((precisions != precisions[:, :, :1]).any(axis=2))
        depth = np.maximum(rank, _count_to_last(precisions[:, :, 0] != 0))
        extents = np.stack([least, rank, depth], axis=2).reshape(-1, 3)
        tables = _table(analysis), _table(precisions / -2), _table(constant), _table(linear)
        kernels.evaluate(windows.values, windows.offsets, extents, *tables, out)


def _count_to_last(flags: Flags) -> Integers:
    """Along the last axis, how many entries there are up to the last true one."""
    return np.asarray((flags * np.arange(1, flags.shape[-1] + 1)).max(axis=-1))


def _table(values: Floats) -> Singles:
    """With one row for each image and component."""
    rows = values.shape[0] * values.shape[1]
    return values.astype(np.float32, order="C").reshape(rows, *values.shape[2:])

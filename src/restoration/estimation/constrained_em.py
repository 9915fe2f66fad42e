"""Telling Gaussian noise from a sparse signal in one band (Goossens, 2010, chapter 4).

A window of coefficients is Gaussian with covariance ``z * signal + noise``, where z takes one of a
few values. Each pass measures the covariance at every z, and draws a straight line through those:
its slope is the signal and its intercept the noise. A Gaussian signal cannot be told from noise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iqa.checks import Flags, Floats
from restoration.priors.gsm import ScaleMixtures, Whitening
from restoration.priors.windows import Windows

PUBLISHED_SCALES = np.exp(np.linspace(-3, 4, 8))
WIDE_SCALES = np.append(0, np.exp(np.linspace(-5, 5, 9)))
"""For whole images, which hold both flat regions and very strong edges."""

FIRST_SIGNAL_SHARE = 0.1
_LEAST_VARIANCE = 1e-6  # in any direction, as a share of the windows' own
_LEAST_SPREAD = 1e-9


@dataclass(frozen=True, eq=False)
class Separation:
    """Windows as a mixture of Gaussians, with covariances ``scales[k] * signal + noise``."""

    noise: Floats
    signal: Floats
    scales: Floats
    weights: Floats
    """The chance of each scale."""


def separate(
    columns: Floats,
    *,
    reweighted: bool = True,
    scales: Floats = PUBLISHED_SCALES,
    passes: int = 40,
) -> Separation:
    """The constrained EM, for windows of zero mean given as (entries, count).

    The published line is drawn through the scales by their chances alone, so that the errors of
    the strongest swamp the noise. If `reweighted`, each also counts by its precision.
    """
    windows, colouring = whitened(columns[None])
    unit = np.eye(len(columns))
    signal, noise = FIRST_SIGNAL_SHARE * unit, (1 - FIRST_SIGNAL_SHARE) * unit
    weights, level = np.full(len(scales), 1 / len(scales)), np.ones(1)
    for _ in range(passes):
        measured = expect(windows, signal, noise, level, scales, weights)
        weights = measured.counts[0] / windows.count
        signal, noise = fit_line(measured.moments, measured.trust(reweighted), scales, level)
    noise, signal = (colouring @ part @ colouring.T for part in (noise, signal))
    return Separation(noise, signal, scales, weights)


def whitened(columns: Floats) -> tuple[Windows, Floats]:
    """Blocks of (entries, count) with unit covariance, and the matrix that undoes that.

    float32 and fixed floors are then safe in any units, and for any correlation.
    """
    variances, axes = np.linalg.eigh((columns @ columns.swapaxes(1, 2)).mean(axis=0))
    stds = np.sqrt(np.maximum(variances, 1e-12 * variances[-1]) / columns.shape[2])
    return Windows.of_columns((axes / stds).T @ columns), axes * stds


class Expectation(NamedTuple):
    """What the windows say of each scale. Arrays lead with the axes (blocks, scales)."""

    counts: Floats
    moments: Floats
    precisions: Floats
    """Of one window's outer product, up to a common factor."""

    def trust(self, reweighted: bool) -> Floats:
        return self.counts * self.precisions if reweighted else self.counts


def expect(
    windows: Windows,
    signal: Floats,
    noise: Floats,
    levels: Floats,
    scales: Floats,
    weights: Floats,
    usable: Flags | None = None,
) -> Expectation:
    """The E-step, where each block's noise is `noise` times its entry of `levels`."""
    whitening = Whitening.of(noise)
    forward, inverse = whitening.forward, whitening.inverse
    basis = whitening.diagonalise((forward @ signal @ forward.T + np.eye(len(noise)))[None, None])
    variances = levels[:, None, None] + scales[:, None] * basis.signal[0]
    log_weights = np.log(np.maximum(weights, 1e-12))[:, None]
    logs = ScaleMixtures(basis, variances[:, :, None] - 1, log_weights).log_likelihoods(windows)
    # The floor keeps float32 products clear of subnormal numbers, which are slow.
    chances = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -40))
    chances /= chances.sum(axis=1, keepdims=True)
    if usable is not None:
        chances *= usable[:, None, None]
    return Expectation(
        chances.sum(axis=(2, 3), dtype=np.float64),
        inverse @ whitening.moments(windows, chances) @ inverse.T,
        np.exp(-2 * np.log(variances).mean(axis=2)),
    )


def fit_line(
    moments: Floats, trust: Floats, scales: Floats, levels: Floats
) -> tuple[Floats, Floats]:
    """The signal and noise for which ``scale * signal + level * noise`` is nearest the moments."""
    design = np.stack(np.broadcast_arrays(scales, levels[:, None])).reshape(2, -1)
    weighted = design * trust.ravel() / trust.sum()
    normal, sums = weighted @ design.T, np.tensordot(weighted, np.concatenate(moments), 1)
    normal[0, 0] += _LEAST_SPREAD * (1 + normal[0, 0])  # windows of one scale are all noise
    signal = positive(np.tensordot(np.linalg.inv(normal)[0], sums, 1))
    return signal, positive((sums[1] - normal[0, 1] * signal) / normal[1, 1])


def positive(covariances: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariances)
    return np.asarray(
        axes * np.maximum(variances, _LEAST_VARIANCE)[..., None, :] @ axes.swapaxes(-1, -2)
    )

"""Minimum residual entropy deconvolution (Angelino, 2011)."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from iqa.checks import Floats
from iqa.quantities import Whole
from restoration.inverse.entropy import BinnedEntropy
from restoration.inverse.periodic import Observation, PeriodicDeblurrer

_MOST_ITERATIONS = 300
_MOST_HALVINGS = 8
# In standard deviations of the residual. A narrow kernel takes edges for outliers, and leaves them
# blurred.
_BANDWIDTH = 4
# Times the residual's variance, this turns the gradient of a Gaussian residual into that residual.
_GRADIENT_SCALE = (1 + _BANDWIDTH**2) ** 2 / (1 + 2 * _BANDWIDTH**2)
_OVERSHOOT = 0.01  # nats by which the last step may pass the noise's entropy
_STALLED = 1e-4  # nats gained in one iteration


class MRED(PeriodicDeblurrer):
    """Minimum residual entropy deconvolution, which assumes no law for the noise.

    It lowers the entropy of what the blurred estimate leaves unexplained. Stopping early is its
    only regularisation.
    """

    kind = "mred"

    iterations: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    """By default, until the residual's entropy is the noise's or stops falling; at most 300."""

    def deconvolve(self, observed: Observation) -> Floats:
        system, seen = observed.system, observed.seen
        whitening = system.noise_power**-0.5
        forward = system.transfer * whitening
        scene = system.filtered(observed.values, system.transfer.conj())
        residual = system.filtered(observed.values, whitening * (1 - system.passed))[seen]
        direction, descent, pull = (np.zeros(system.grid) for _ in range(3))
        for _ in range(self.iterations or _MOST_ITERATIONS):
            if (spread := float(residual.std())) < 1e-9:
                break
            bandwidth = _BANDWIDTH * spread
            entropy = BinnedEntropy(residual, bandwidth)
            floor = -math.inf if self.iterations else _noise_entropy(observed, bandwidth)
            if entropy.value <= floor:
                break
            pull[seen] = entropy.gradient() * (residual.size * spread**2 * _GRADIENT_SCALE)
            previous, descent = descent, system.filtered(pull, forward.conj())
            direction = descent + _momentum(descent, previous) * direction
            change = system.filtered(direction, forward)[seen]
            step = np.vdot(descent, direction) / (np.vdot(change, change) or 1)
            for _ in range(_MOST_HALVINGS):
                trial = residual - step * change
                reached = BinnedEntropy(trial, bandwidth).value
                if (gained := entropy.value - reached) > 0 and reached > floor - _OVERSHOOT:
                    break
                step /= 2
            else:
                break
            if gained <= (0 if self.iterations else _STALLED):
                break
            scene += step * direction
            residual = trial
        # Entropy is blind to a constant, so the residual is given a mean of zero.
        unexplained = observed.values - system.filtered(scene, system.transfer)
        return scene + float(unexplained[seen].mean())

    def describe_algorithm(self) -> str:
        stop = f"{self.iterations} iterations" if self.iterations else "down to the noise's entropy"
        return f"minimum residual entropy deconvolution (Angelino, 2011; {stop})"


def _noise_entropy(observed: Observation, bandwidth: float) -> float:
    """What the estimator gives for Gaussian noise. Other laws of that variance have less."""
    variance = observed.discrepancy / observed.pixels
    widened = variance + bandwidth**2
    return (math.log(2 * math.pi * widened) + variance / widened) / 2


def _momentum(descent: Floats, previous: Floats) -> float:
    """That of conjugate gradients, after Polak and Ribière."""
    before = np.vdot(previous, previous)
    return max(float(np.vdot(descent, descent - previous) / before), 0) if before else 0

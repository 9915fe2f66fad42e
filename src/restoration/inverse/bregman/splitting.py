"""The inner, split Bregman iteration (Goldstein and Osher, 2009).

It minimises, over x on a periodic grid,

    Σ weight·|S x|  +  ½ (A x - y)ᵀ (C + V)⁻¹ (A x - y),

where C is stationary and V is diagonal. Two splits make each step explicit: d stands for S x, and
z for A x plus the noise of C. Neither C nor V is ever inverted, so either may hold zeros, and
V is infinite at the pixels that were not observed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Flags
from restoration.inverse.bregman.priors import Prior, Shrinkage, shrink
from restoration.transforms.base import Reals

_FUSED_STEP = 0.2
_RELAXATION = {"soft": 1.7, "bessel": 1.0}  # over-relaxing is safe only for a convex penalty


@dataclass(frozen=True, eq=False)
class Objective:
    """The terms for a batch. The data fill the grid's top left corner."""

    data: Reals
    weights: list[Reals]
    """Of each of the prior's groups."""
    power: Reals
    """The spectrum of C, in the order of a real FFT."""
    variance: Reals
    """The diagonal of V, over the data."""

    def of(self, chosen: Flags) -> "Objective":
        """For only some of the images."""
        terms = self.data, self.variance, *self.weights
        data, variance, *weights = (each[chosen] if each.ndim else each for each in terms)
        return Objective(data, weights, self.power, variance)


class Splitting:
    """The iteration's state for a batch of images, kept from one objective to the next.

    `stiffness` ties d to S x, and `slack` is the variance with which z follows A x. They set the
    speed, and not the minimum.
    """

    def __init__(
        self,
        prior: Prior,
        transfer: NDArray[np.complexfloating[Any, Any]],
        start: Reals,
        *,
        stiffness: float,
        slack: float,
        rule: Shrinkage = "soft",
        workers: int = 1,
    ) -> None:
        self.prior, self.rule, self.workers = prior, rule, workers
        self.stiffness, self.slack = stiffness, slack
        self.transfer = transfer.astype(np.result_type(start, np.complex64))
        # Each split is held as one array: its value plus its Bregman variable.
        self.coefficients = prior.analyse(start, workers)
        self.pixels = start.copy()

    def keep(self, chosen: Flags) -> None:
        """Go on with only some of the images."""
        self.coefficients = [group[:, chosen] for group in self.coefficients]
        self.pixels = self.pixels[chosen]

    def run(self, objective: Objective, iterations: int) -> tuple[Reals, Reals]:
        """The estimates x and A x, on the whole grid."""
        real, relaxation = self.pixels.dtype, _RELAXATION[self.rule]
        seen = np.s_[:, : objective.data.shape[1], : objective.data.shape[2]]
        trust = self.slack / (self.slack + objective.variance)
        precision = 1 / (objective.power + self.slack)
        divisor = np.abs(self.transfer) ** 2 * precision + self.stiffness * self.prior.gram
        from_data = self.transfer.conj() * (precision / divisor).astype(real)
        from_prior = (self.stiffness / divisor).astype(real)
        left_over = (self.slack * precision).astype(real)
        thresholds = [weight / self.stiffness for weight in objective.weights]

        for _ in range(iterations):
            sparse = [
                shrink(group, threshold, self.rule)
                for group, threshold in zip(self.coefficients, thresholds, strict=True)
            ]
            # d - b, since the state is d + b.
            wanted: list[Reals] = [
                d + d - state for d, state in zip(sparse, self.coefficients, strict=True)
            ]
            pull = trust * (objective.data - self.pixels[seen])
            aim = self.pixels.copy()
            aim[seen] += 2 * pull

            aimed = self._waves(aim)
            waves = self._waves(self.prior.synthesise(wanted, self.workers))
            waves *= from_prior
            waves += from_data * aimed
            image = self._pixels(waves)
            waves *= self.transfer

            step = self._pixels((waves - aimed) * left_over)
            step[seen] += pull
            self.pixels += relaxation * step
            analysed = self.prior.analyse(image, self.workers)
            for state, change, d in zip(self.coefficients, analysed, sparse, strict=True):
                change -= d
                change *= relaxation
                state += change
        return image, self._pixels(waves)

    def _waves(self, images: Reals) -> NDArray[np.complexfloating[Any, Any]]:
        return np.asarray(fft.rfft2(images, workers=self.workers))

    def _pixels(self, waves: NDArray[Any]) -> Reals:
        return np.asarray(fft.irfft2(waves, self.prior.grid, workers=self.workers))


class FusedTV:
    """`Splitting` for total variation in white noise of variance 1, without a blur.

    The linear system gives way to one gradient step (Chambolle and Pock, 2011), so an iteration is
    one pass over the image, with no FFT. It has no margin: steps across the border are free.
    """

    def __init__(self, start: Reals) -> None:
        count, rows, cols = start.shape
        self.state = np.zeros((count, 4, rows + 1, cols + 1), np.float32)
        self.state[:, :2, :-1, :-1] = start[:, None]

    def keep(self, chosen: Flags) -> None:
        self.state = self.state[chosen]

    def run(self, objective: Objective, iterations: int) -> tuple[Reals, Reals]:
        from restoration.inverse.bregman._tv import iterate  # numba takes a while to import

        weight, step = np.float32(objective.weights[0]), np.float32(_FUSED_STEP)
        for data, state in zip(objective.data, self.state, strict=True):
            iterate(np.ascontiguousarray(data), weight, step, iterations, state)
        images = self.state[:, 0, :-1, :-1].copy()
        return images, images

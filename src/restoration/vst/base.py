"""What every stabilising transform is, and the inverses that all of them have."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats, as_finite
from iqa.errors import InputError, suggest
from restoration.noise.base import SignalDependentNoise
from restoration.noise.photon import PoissonNoise
from restoration.vst.polyline import Polyline

Inverse: TypeAlias = Literal["exact", "closed-form", "asymptotic", "algebraic", "mmse"]

_MMSE_BINS, _MMSE_REACH = 40, 5.0
# The stabilised mean is this near its limit about 2.5 standard deviations beyond a clipping point.
_SATURATED = 0.005


class Moments(NamedTuple):
    """The mean and the variance of stabilised values, at rising clean levels."""

    levels: Floats
    means: Floats
    variances: Floats


class Stabiliser(ABC):
    """Takes an image to where its noise has a variance of about 1, and an estimate back."""

    def __init__(self, noise: SignalDependentNoise) -> None:
        self.noise = noise

    def forward(self, noisy: ArrayLike) -> Floats:
        """Stabilise noisy values."""
        values = as_finite(noisy, name="the image")
        require_possible(values, self.noise)
        return self._forward(values)

    def inverse(
        self, denoised: ArrayLike, kind: Inverse = "exact", *, error: ArrayLike | None = None
    ) -> Floats:
        """Estimate clean values from stabilised ones that have been denoised.

        Parameters
        ----------
        denoised : array_like
            Estimates of the mean of the stabilised values.
        kind : {"exact", "closed-form", "asymptotic", "algebraic", "mmse"}
            Only "algebraic" undoes `forward`. "exact" gives the clean value whose stabilised
            mean this is, and so also undoes the bias of clipping or of a magnitude.
        error : array_like, optional
            For "mmse": the root-mean-square error of `denoised`, one value or one for each.
        """
        self.require(kind)
        values = as_finite(denoised, name="the denoised image")
        if (error is None) == (kind == "mmse"):
            message = 'belongs with the inverse "mmse", which needs it. Give both or neither.'
            raise InputError(message, key=("error",))
        if error is not None:
            return self._posterior_mean(values, _as_error(error, values))
        return self._exact(values) if kind == "exact" else self._by_formula(values, kind)

    def moments(self, clean: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and the variance of the stabilised values of a few clean levels."""
        values, chances = self.noise.quadrature(np.ravel(clean).astype(np.float64))
        stabilised = self._forward_at_levels(values, chances)
        means = np.sum(chances * stabilised, axis=1)
        variances = np.sum(chances * (stabilised - means[:, None]) ** 2, axis=1)
        return means.reshape(np.shape(clean)), variances.reshape(np.shape(clean))

    def variance_at(self, denoised: Floats) -> Floats:
        """The variance of the stabilised values that have these means."""
        return Polyline(self._table.means, self._table.variances)(denoised)

    def require(self, kind: str) -> None:
        """Refuse an inverse that this transform does not have."""
        if kind not in get_args(Inverse):
            remedy = suggest(kind, get_args(Inverse), plural="inverses")
            raise InputError(f"there is no inverse {kind!r}. {remedy}", key=("inverse",))
        if kind not in (offered := ["exact", *self._formulas, "mmse"]):
            raise InputError(
                f"{self.describe()}, used here for {self.noise.kind} noise, has no {kind} "
                f"inverse. Use one of: {', '.join(offered)}.",
                key=("inverse",),
            )

    @abstractmethod
    def describe(self) -> str:
        """A noun phrase for a paper's methods section."""

    _formulas: tuple[Inverse, ...] = ("algebraic",)

    @abstractmethod
    def _forward(self, values: Floats) -> Floats: ...

    def _forward_at_levels(self, values: Floats, chances: Floats) -> Floats:
        """For a quadrature, whose values are not neighbouring pixels."""
        return self._forward(values)

    @abstractmethod
    def _by_formula(self, denoised: Floats, kind: Inverse) -> Floats: ...

    @abstractmethod
    def _tabulate(self) -> Moments: ...

    @cached_property
    def _table(self) -> Moments:
        """Without the levels so far beyond a clipping point that they cannot be told apart."""
        table = self._tabulate()
        start = _saturated(table.levels, table.means)
        stop = len(table.levels) - _saturated(-table.levels[::-1], -table.means[::-1])
        return Moments(*(column[start : max(stop, start + 1)] for column in table))

    @cached_property
    def _exact(self) -> Polyline:
        return Polyline(self._table.means, self._table.levels)

    def _posterior_mean(self, denoised: Floats, error: Floats) -> Floats:
        """With a Gaussian error and a flat prior on the clean value (Mäkitalo, 2013).

        The bins are equal in stabilised values; a bin's prior is its width in clean ones.
        """
        low, high = self._exact.knots[[0, -1]]
        error = np.clip(error, 1e-9, 1e9)
        nearest = denoised.clip(low, high)
        outside = (nearest - denoised.clip(low - 1e6 * error, high + 1e6 * error)) / error
        # In units of the error. Outside the table the likelihood falls faster from its end.
        reach = np.hypot(outside, _MMSE_REACH) - np.abs(outside)
        start = np.maximum(-reach, (low - nearest) / error)
        width = (np.minimum(reach, (high - nearest) / error) - start) / _MMSE_BINS

        centre = self._exact(nearest)
        total, moment = np.zeros(denoised.shape), np.zeros(denoised.shape)
        left = self._exact(nearest + error * start)
        for edge in range(1, _MMSE_BINS + 1):
            right = self._exact(nearest + error * (start + edge * width))
            score = start + (edge - 0.5) * width
            weight = np.maximum(right - left, 0) * np.exp(-score * (score / 2 + outside))
            total += weight
            moment += weight * ((left + right) / 2 - centre)
            left = right
        return np.asarray(centre + moment / np.where(total > 0, total, 1))


def require_possible(noisy: Floats, noise: SignalDependentNoise) -> None:
    """Refuse negative counts, which show that the model is wrong."""
    if not isinstance(noise, PoissonNoise):
        return
    rounding = 1e-3 * noise.quantum + 1e-6 * abs(noise.offset)
    if (least := noisy.min()) < noise.offset - rounding:
        raise InputError(
            f"the image holds {least:.4g}, but Poisson noise gives no value below its offset of "
            f"{noise.offset:g}. If the detector adds noise of its own, use poisson-gaussian; or "
            "set offset to the value of a pixel that gets no light."
        )


def _as_error(error: ArrayLike, denoised: Floats) -> Floats:
    spread = as_finite(error, name="the error")
    if spread.min() < 0 or spread.shape not in ((), denoised.shape):
        message = f"must be one value, or have shape {denoised.shape}, and cannot be negative."
        raise InputError(message, key=("error",))
    return spread


def _saturated(levels: Floats, means: Floats) -> int:
    """How many of the first levels to drop: none, unless they form a long, flat stretch."""
    near, far = (int(np.argmax(np.append(means > means[0] + by, True))) for by in (_SATURATED, 1))
    far = min(far, len(levels) // 2 if far == len(levels) else far)
    if near >= far or levels[near] - levels[0] < levels[far] - levels[near]:
        return 0
    return max(near - 1, 1)

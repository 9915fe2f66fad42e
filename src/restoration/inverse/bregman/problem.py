"""From a batch of images, their noise and their blur, to what the inner iteration minimises."""

from dataclasses import dataclass

import numpy as np

from iqa.checks import Floats, Integers, Shape
from iqa.geometry import half
from restoration.blur import Blur
from restoration.inverse.bregman.discrepancy import target_misfit
from restoration.inverse.bregman.observation import Observation
from restoration.inverse.bregman.priors import PriorName, Shrinkage, prior_on, quick_grid
from restoration.inverse.bregman.splitting import FusedTV, Objective, Splitting
from restoration.inverse.bregman.weights import Weights, tv_weight
from restoration.noise.gaussian import GaussianNoise
from restoration.transforms.base import Reals

_MARGIN = 12  # pixels between opposite borders, beyond the blur's reach
_TV_STIFFNESS, _FRAME_STIFFNESS = 0.15, 0.3
_SLACK_POWER = -0.4  # of the blur's mean gain: the wider a blur, the freer the margin must be
_LEAST_STD = 0.1  # of its root mean square: quieter pixels are treated as this noisy
_ROUNDING = 1e-5  # of an image's range: single precision adds about this much noise
_BESSEL_WEIGHT = 1.4  # it spares large coefficients, so its threshold can be higher
_REFINED_TV_WEIGHT = 0.5  # the noise is judged from the first estimates, which must not be flat


@dataclass(frozen=True)
class Plan:
    """All but the data."""

    prior: PriorName
    rule: Shrinkage
    blur: Blur | None
    periodic: bool
    strength: float
    rounds: int
    iterations: int


class Problem:
    """A batch on its grid, each image about its mean and in units of its noise.

    If `refined`, `observe` will be given better accounts of the noise.
    """

    def __init__(self, plan: Plan, seen: Observation, *, refined: bool, workers: int) -> None:
        self._plan, self._workers, self._shape = plan, workers, seen.data.shape[1:]
        self._white, self._varies = isinstance(seen.texture, GaussianNoise), seen.stds[0].size > 1
        self._centre = _means(seen.data)
        spread = np.ptp(seen.data, axis=(1, 2), keepdims=True) + _ROUNDING * np.abs(self._centre)
        self._least_std = _ROUNDING * spread + 1e-30
        self._unit = np.exp(_means(np.log(self._floored(seen))))
        self._weights: Weights | None = None
        self.observe(seen)

        self._scale = _BESSEL_WEIGHT if plan.rule == "bessel" else 1.0
        if refined and plan.prior == "tv":
            self._scale *= _REFINED_TV_WEIGHT
        plain = (plan.prior, plan.rule, plan.blur, plan.periodic) == ("tv", "soft", None, False)
        self._fused = plain and self._white and not self._varies and not refined
        if not self._fused:
            grid = self._grid()
            self._prior = prior_on(plan.prior, grid)
            self._transfer = plan.blur.transfer(grid) if plan.blur else half(np.ones(grid)) + 0j
            self._gain = np.abs(self._transfer) ** 2

    def observe(self, seen: Observation) -> None:
        self.seen = seen
        self._data = np.empty(seen.data.shape, np.float32)
        np.subtract(seen.data, self._centre, out=self._data)
        self._data /= self._unit.astype(np.float32)
        self._stds = (self._floored(seen) / self._unit).astype(np.float32)
        if not self._white:
            self._weights = None

    def solver(self) -> Splitting | FusedTV:
        if self._fused:
            return FusedTV(self._data)
        gain = float(self._gain.mean())
        return Splitting(
            self._prior,
            self._transfer,
            _continued(self._data, self._prior.grid),
            stiffness=gain * (_TV_STIFFNESS if self._plan.prior == "tv" else _FRAME_STIFFNESS),
            slack=gain**_SLACK_POWER,
            rule=self._plan.rule,
            workers=self._workers,
        )

    def objective(self, pilot: Reals | None) -> Objective:
        none, one = np.zeros((), np.float32), np.ones((), np.float32)
        if self._fused:
            return Objective(self._data, [np.asarray(tv_weight(np.ones(1)))], none, one)
        grid = self._prior.grid
        power = half(self.seen.texture.power(grid))
        if not self._varies:
            power = power * float(self._stds.flat[0]) ** 2  # an estimate drifts from its unit
        self._weights = self._weights or Weights(self._prior, self._gain, power, self._scale)
        stds = _continued(self._stds, grid) if self._varies else None
        if self._white:
            weights = self._weights.at(pilot, stds, None, self._workers)
            return Objective(self._data, weights, none, self._stds**2)
        # A spectrum and a map do not fit in one term, so the weights take the map.
        weights = self._weights.at(pilot, stds, None if stds is None else stds**2, self._workers)
        return Objective(self._data, weights, power, none)

    def residuals(self, blurred: Reals, which: Integers) -> tuple[Reals, Floats]:
        """Of some of the images, and their mean squares over the noise's variance."""
        residuals = self._data[which]
        residuals -= self.inside(blurred)
        scaled = residuals / self._stds[which]
        return residuals, _means(np.square(scaled, out=scaled)).ravel()

    def targets(self) -> Floats:
        blur, one = self._plan.blur, np.ones(())
        gain = np.abs(blur.transfer(self._shape)) ** 2 if blur else one
        power = one if self._white else half(self.seen.texture.power(self._shape))
        return target_misfit(self._data, self._stds, gain, power)

    def inside(self, images: Reals) -> Reals:
        return images[:, : self._shape[0], : self._shape[1]]

    def in_units(self, images: Reals) -> Floats:
        restored = np.asarray(self.inside(images) * self._unit, np.float64)
        restored += self._centre
        return restored

    def _grid(self) -> Shape:
        if self._plan.periodic:
            return self._shape
        taps = self._plan.blur.psf().shape if self._plan.blur else (1, 1)
        least = (side + span - 1 + _MARGIN for side, span in zip(self._shape, taps, strict=True))
        return quick_grid(self._plan.prior, tuple(least))

    def _floored(self, seen: Observation) -> Floats:
        stds = self._plan.strength * seen.stds
        least = np.maximum(_LEAST_STD * np.sqrt(_means(stds**2)), self._least_std)
        return np.asarray(np.maximum(stds, least))


def _means(images: Reals) -> Floats:
    """One image at a time, so that the order of a sum does not depend on the batch."""
    return np.array([image.mean() for image in images], np.float64)[:, None, None]


def _continued(images: Reals, grid: Shape) -> Reals:
    """Fill the rest of a periodic grid, fading from one border's mirror image to the other's."""
    for axis, side in zip((1, 2), grid, strict=True):
        known = images.shape[axis]
        margins = [(side - known,) * 2 if each == axis else (0, 0) for each in range(3)]
        mirrored = np.pad(images, margins, "symmetric")
        before, middle, after = np.split(mirrored, [side - known, side], axis)
        fade = ((np.arange(side - known) + 0.5) / max(side - known, 1)).astype(images.dtype)
        fade = fade[:, None] if axis == 1 else fade
        images = np.concatenate([middle, after + fade * (before - after)], axis)
    return images

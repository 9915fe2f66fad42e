"""The outer iteration, for a batch of images.

A first few rounds settle whatever depends on the estimate: a frame's weights, and the noise. Each
further round adds the residual back to the data (Osher et al., 2005), until the misfit is that of
the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from iqa.checks import Floats, Shape
from iqa.geometry import half
from iqa.progress import Advance
from restoration.blur import Blur
from restoration.inverse.bregman.discrepancy import target_misfit
from restoration.inverse.bregman.observation import Observation
from restoration.inverse.bregman.priors import PriorName, Shrinkage, prior_on, quick_grid
from restoration.inverse.bregman.splitting import FusedTV, Objective, Splitting
from restoration.inverse.bregman.weights import Weights, tv_weight
from restoration.noise.gaussian import GaussianNoise, StationaryNoise
from restoration.transforms.base import Reals

Refine: TypeAlias = Callable[[Observation, Floats], Observation]
"""Gives a better account of the noise, from an estimate of the blurred images."""

_MARGIN = 12
_SETTLING, _SETTLING_NOISE = 3, 4
_TV_STIFFNESS, _FRAME_STIFFNESS = 0.15, 0.3
_LEAST_STD = 0.1  # of an image's root mean square: quieter pixels are treated as this noisy
_ROUNDING = 1e-5  # of an image's range: single precision adds about this much noise
_SLACK, _PW = 1., .4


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


@dataclass(frozen=True, eq=False)
class BregmanResult:
    """A restored image, and how it was reached.

    Attributes
    ----------
    image : (rows, cols) ndarray of float64
    iterations : int
        Split Bregman iterations, over all rounds.
    converged : bool
        Whether the misfit came down to `target`.
    misfits : tuple of float
        The mean squared residual after each round, over the noise's variance.
    target : float
        The misfit at which the rounds stop. It is near 1.
    estimated_noise : StationaryNoise or None
        With `estimate_spectrum`, what was found; its `power` gives the spectrum.
    """

    image: Floats
    iterations: int
    converged: bool
    misfits: tuple[float, ...]
    target: float
    estimated_noise: StationaryNoise | None = None


def solve(
    plan: Plan, seen: Observation, refine: Refine | None, workers: int, advance: Advance
) -> tuple[list[BregmanResult], Observation]:
    """Restore each image of a batch on its own, and give the last account of the noise too."""
    problem = _Problem(plan, seen, fused=refine is None, workers=workers)
    inner, objective = problem.solver(), problem.objective(None)
    history: list[list[float]] = [[] for _ in seen.data]
    images, blurred = inner.run(objective, plan.iterations)
    settling = _SETTLING_NOISE if refine else 1 if plan.prior == "tv" else _SETTLING
    for _ in range(settling - 1):
        for misfits, misfit in zip(history, problem.misfits(blurred), strict=True):
            misfits.append(float(misfit))
        if refine:
            problem.observe(refine(problem.seen, problem.in_units(blurred)))
        objective = problem.objective(images)
        images, blurred = inner.run(objective, plan.iterations)

    targets, active = problem.targets(), np.arange(len(history))
    best, last = problem.inside(images).copy(), problem.misfits(blurred)
    for done in range(1, plan.rounds + 1):
        now = problem.misfits(blurred, active) if done > 1 else last.copy()
        for index, misfit, image in zip(active, now, problem.inside(images), strict=True):
            history[index].append(float(misfit))
            if done > 1:
                # Stop between two rounds, so that the result is continuous in the data.
                passed = misfit < targets[index]
                share = (last[index] - targets[index]) / (last[index] - misfit) if passed else 1
                best[index] += float(share) * (image - best[index])
        last[active], going = now, now > targets[active]
        if done == plan.rounds or not going.any():
            advance(plan.rounds - done + 1)
            break
        advance(1)
        residual = problem.data[active] - problem.inside(blurred)
        objective = replace(objective, data=objective.data + residual)
        if not going.all():
            inner.keep(going)
            objective, active = objective.of(going), active[going]
        images, blurred = inner.run(objective, plan.iterations)

    outcomes = zip(problem.in_units(best), history, targets.tolist(), strict=True)
    return [
        BregmanResult(image, len(path) * plan.iterations, path[-1] <= target, tuple(path), target)
        for image, path, target in outcomes
    ], problem.seen


class _Problem:
    """A batch on its grid, each image about its mean and in units of its noise."""

    def __init__(self, plan: Plan, seen: Observation, *, fused: bool, workers: int) -> None:
        self.plan, self.workers, self.shape = plan, workers, seen.data.shape[1:]
        self.centre = _means(seen.data)
        self.floor = _ROUNDING * np.ptp(seen.data, axis=(1, 2), keepdims=True) + 1e-30
        self.unit = np.exp(_means(np.log(self._floored(seen))))
        self.observe(seen)
        self.fused = (
            fused
            and (plan.prior, plan.rule, plan.blur, plan.periodic) == ("tv", "soft", None, False)
            and self.white
            and not self.varies
        )
        if not self.fused:
            reach = plan.blur.psf().shape if plan.blur else (1, 1)
            least = tuple(side + taps - 1 + _MARGIN for side, taps in zip(self.shape, reach, strict=True))
            grid = self.shape if plan.periodic else quick_grid(plan.prior, least)
            self.prior = prior_on(plan.prior, grid)
            self.transfer = (
                plan.blur.transfer(grid) if plan.blur else half(np.ones(grid, np.complex128))
            )
            self.gain = np.abs(self.transfer) ** 2

    def observe(self, seen: Observation) -> None:
        self.seen, self.varies = seen, seen.stds[0].size > 1
        self.white = isinstance(seen.texture, GaussianNoise)
        self.data = ((seen.data - self.centre) / self.unit).astype(np.float32)
        floored = self._floored(seen)
        self.stds = (floored / self.unit).astype(np.float32)
        self._weights: Weights | None = None

    def solver(self) -> Splitting | FusedTV:
        if self.fused:
            return FusedTV(self.data)
        gain = float(self.gain.mean())
        return Splitting(
            self.prior,
            self.transfer,
            _continued(self.data, self.prior.grid),
            stiffness=gain * (_TV_STIFFNESS if self.plan.prior == "tv" else _FRAME_STIFFNESS),
            slack=_SLACK * gain**-_PW,
            rule=self.plan.rule,
            workers=self.workers,
        )

    def objective(self, pilot: Reals | None) -> Objective:
        none, one = np.zeros((), np.float32), np.ones((), np.float32)
        if self.fused:
            return Objective(self.data, [np.asarray(tv_weight(np.ones(1)))], none, one)
        grid = self.prior.grid
        power = half(self.seen.texture.power(grid))
        if not self.white and not self.varies:
            power = power * float(self.stds.flat[0]) ** 2  # an estimate moves from its unit
        self._weights = self._weights or Weights(self.prior, self.gain, power)
        stds = _continued(self.stds, grid) if self.varies else None
        if self.white:
            weights = self._weights.at(pilot, stds, None, self.workers)
            return Objective(self.data, weights, none, self.stds**2)
        # A spectrum and a map do not fit in one term, so the weights take the map.
        weights = self._weights.at(pilot, stds, None if stds is None else stds**2, self.workers)
        return Objective(self.data, weights, power, none)

    def misfits(self, blurred: Reals, which: slice | Floats = slice(None)) -> Floats:
        residual = self.data[which] - self.inside(blurred)
        residual /= self.stds[which]
        return _means(np.square(residual, out=residual)).ravel()

    def targets(self) -> Floats:
        blur, one = self.plan.blur, np.ones(())
        gain = np.abs(blur.transfer(self.shape)) ** 2 if blur else one
        power = one if self.white else half(self.seen.texture.power(self.shape))
        return target_misfit(self.data, _means(self.stds**2).ravel(), gain, power)

    def inside(self, images: Reals) -> Reals:
        return images[:, : self.shape[0], : self.shape[1]]

    def in_units(self, images: Reals) -> Floats:
        return np.asarray(self.inside(images) * self.unit + self.centre)

    def _floored(self, seen: Observation) -> Floats:
        stds = self.plan.strength * seen.stds
        return np.maximum(stds, np.maximum(_LEAST_STD * np.sqrt(_means(stds**2)), self.floor))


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

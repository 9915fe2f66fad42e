"""The outer iteration, for a batch of images.

A first few rounds settle whatever depends on the estimate: a frame's weights, and the noise. Each
further round adds the residual back to the data (Osher et al., 2005), until the misfit is that of
the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from iqa.checks import Floats
from iqa.progress import Advance
from restoration.inverse.bregman.observation import Observation
from restoration.inverse.bregman.problem import Plan, Problem
from restoration.noise.gaussian import StationaryNoise

Refine: TypeAlias = Callable[[Floats], Observation]
"""Gives a better account of the noise, from an estimate of the blurred images."""

_WEIGHT_ROUNDS, _NOISE_ROUNDS = 2, 3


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
    """Restore each image of a batch on its own, and give the last account of the noise too.

    `advance` is told of `plan.rounds` steps in all.
    """
    problem = Problem(plan, seen, refined=refine is not None, workers=workers)
    inner, objective = problem.solver(), problem.objective(None)
    history: list[list[float]] = [[] for _ in seen.data]
    active = np.arange(len(history))
    images, blurred = inner.run(objective, plan.iterations)
    for _ in range(_NOISE_ROUNDS if refine else 0 if plan.prior == "tv" else _WEIGHT_ROUNDS):
        for path, misfit in zip(history, problem.residuals(blurred, active)[1], strict=True):
            path.append(float(misfit))
        if refine:
            problem.observe(refine(problem.in_units(blurred)))
        objective = problem.objective(images)
        images, blurred = inner.run(objective, plan.iterations)

    targets, best = problem.targets(), problem.inside(images).copy()
    for done in range(plan.rounds):
        residuals, misfits = problem.residuals(blurred, active)
        for index, misfit, image in zip(active, misfits, problem.inside(images), strict=True):
            if done:
                # Stop between two rounds, so that the result is continuous in the data.
                last, target = history[index][-1], targets[index]
                share = (last - target) / (last - misfit) if misfit < target else 1
                best[index] += float(share) * (image - best[index])
            history[index].append(float(misfit))
        going = misfits > targets[active]
        if done + 1 == plan.rounds or not going.any():
            advance(plan.rounds - done)
            break
        advance(1)
        objective = replace(objective, data=objective.data + residuals)
        if not going.all():
            inner.keep(going)
            objective, active = objective.of(going), active[going]
        images, blurred = inner.run(objective, plan.iterations)

    outcomes = zip(problem.in_units(best), history, targets.tolist(), strict=True)
    return [
        BregmanResult(image, len(path) * plan.iterations, path[-1] <= target, tuple(path), target)
        for image, path, target in outcomes
    ], problem.seen

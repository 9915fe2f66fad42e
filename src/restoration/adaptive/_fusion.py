"""The loops of anisotropic LPA-ICI, over `LANES` pixels at once.

A pixel's ballot has four bits for each scale, set to 1 if the ICI rule accepts that scale. So a
sum of ballots counts the votes for all scales at once.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from restoration.kernels.simd import (
    Vector,
    inlined,
    kernel,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)

Singles: TypeAlias = NDArray[np.float32]

LANES = 32
_CARRY, _VARIANCE, _GAIN, _OVERLAP = range(4)


class Task(NamedTuple):
    image: Singles
    """With a margin of `reach` + 1. An estimate that meets a NaN there is never chosen."""
    variances: Singles
    """Likewise; empty if the noise is uniform."""
    reach: int
    shifts: NDArray[np.int64]
    """Where each of a `Fan`'s taps lies in the flattened image."""
    taps: Singles
    stops: NDArray[np.int64]
    terms: Singles
    gamma: np.float32


@kernel
def fuse_rows(task: Task, first: int, changes: Singles, remaining: Singles) -> None:
    """Fill `changes` with the fused estimate less the pixel, and `remaining` with its variance."""
    (directions, scales), width = task.stops.shape, changes.shape[1] + LANES
    estimates = np.empty((2, directions, scales, width), np.float32)
    precisions = np.empty_like(estimates)
    ballots = np.empty((3, directions, width), np.int32)
    spare = np.empty(LANES, np.float32)
    for row in range(len(changes) + 2):  # a row is fused once the row below it has voted
        for col in range(0, width, LANES):
            at = (first + row + task.reach) * task.image.shape[1] + col + task.reach
            _estimate(task, at, row, col, estimates, precisions, ballots, spare)
        if row < 2:
            continue
        for col in range(0, changes.shape[1], LANES):
            total, weights, crossed = _fuse(task, row - 1, col + 1, estimates, precisions, ballots)
            store(changes, (row - 2, col), total / weights)
            if remaining.size:
                if task.variances.size:
                    pixel = first + row - 1 + task.reach, col + 1 + task.reach
                    crossed = crossed * load(task.variances, pixel, LANES)
                store(remaining, (row - 2, col), (crossed / weights + 1.0) / weights)


@inlined
def _estimate(
    task: Task,
    at: int,
    row: int,
    col: int,
    estimates: Singles,
    precisions: Singles,
    ballots: NDArray[np.int32],
    spare: Singles,
) -> None:
    image, variances, _, shifts, taps, stops, terms, gamma = task
    centre, one, start = load(image, at, LANES), splat(1.0, LANES), 0
    for direction in range(stops.shape[0]):
        lower, upper = splat(-np.inf, LANES), splat(np.inf, LANES)
        estimate = spread = splat(0.0, LANES)
        ballot = splat(0, LANES)
        for scale in range(stops.shape[1]):
            carry, stop = terms[direction, scale, _CARRY], stops[direction, scale]
            estimate = estimate * carry
            for tap in range(np.uint64(start), np.uint64(stop)):
                estimate = estimate + (load(image, at + shifts[tap], LANES) - centre) * taps[0, tap]
            if variances.size:
                spread = spread * (carry * carry)
                for tap in range(np.uint64(start), np.uint64(stop)):
                    spread = spread + load(variances, at + shifts[tap], LANES) * taps[1, tap]
                variance = spread * terms[direction, scale, _GAIN]
                store(precisions, (row % 2, direction, scale, col), one / variance)
                margin = _root(variance, spare) * gamma
            else:
                margin = splat(np.sqrt(terms[direction, scale, _VARIANCE]) * gamma, LANES)
            lower, upper = maximum(lower, estimate - margin), minimum(upper, estimate + margin)
            ballot = where(lower <= upper, ballot + (1 << 4 * scale), ballot)
            store(estimates, (row % 2, direction, scale, col), estimate)
            start = stop
        store(ballots, (row % 3, direction, col), ballot)


@inlined
def _fuse(
    task: Task,
    row: int,
    col: int,
    estimates: Singles,
    precisions: Singles,
    ballots: NDArray[np.int32],
) -> tuple[Vector, Vector, Vector]:
    """Sums of the weighted estimates, of their weights, and of their weighted overlaps in pairs."""
    terms, zero = task.terms, splat(0.0, LANES)
    total = weights = shared = unshared = zero
    for direction in range(terms.shape[0]):
        votes = load(ballots, (row % 3, direction, col), LANES)  # the pixel itself has two
        for line in range(3):
            for shift in range(-1, 2):
                votes = votes + load(ballots, (line, direction, col + shift), LANES)
        half = (votes & 15) // 2
        best = weight = overlap = zero
        for scale in range(terms.shape[1]):
            estimate = load(estimates, (row % 2, direction, scale, col), LANES)
            if task.variances.size:
                precision = load(precisions, (row % 2, direction, scale, col), LANES)
            else:
                precision = splat(1 / terms[direction, scale, _VARIANCE], LANES)
            elected = half < where(estimate <= estimate, votes & 15, 0)  # not if it is NaN
            best, weight = where(elected, estimate, best), where(elected, precision, weight)
            overlap = where(elected, terms[direction, scale, _OVERLAP], overlap)
            votes = votes // 16
        total, weights, overlap = total + weight * best, weights + weight, weight * overlap
        shared, unshared = shared + overlap, unshared + overlap * overlap
    return total, weights, shared * shared - unshared


@inlined
def _root(values: Vector, spare: Singles) -> Vector:
    store(spare, 0, values)
    for lane in range(LANES):
        spare[lane] = np.sqrt(spare[lane])
    return load(spare, 0, LANES)

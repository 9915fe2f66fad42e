"""The loops behind `tree`.

A tree's nodes are numbered level by level from the leaves: level `k` runs from ``starts[k]`` to
``starts[k + 1]``. ``chances[k, s]`` is the probability of state 1 there, under a parent in state
`s`. The roots hang from one last node, which is in state 0.
"""

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Integers
from restoration.kernels.simd import inlined, kernel

# Odds are capped, so that a product over any number of children stays finite.
_MOST_ODDS = 1e150
LEAST_CHANCE = 1e-4


@kernel
def infer(
    ratios: NDArray[np.float32],
    parents: NDArray[np.uint32],
    starts: Integers,
    chances: Floats,
    passes: int,
    out: NDArray[np.float32],
) -> None:
    """Refit each tree's `chances` in place so many times, then write its nodes' posteriors."""
    levels = len(starts) - 1
    beliefs = np.empty(len(parents) + 1)
    for tree in range(len(ratios)):
        for remaining in range(passes, -1, -1):
            for node in range(len(parents)):
                beliefs[node] = ratios[tree, node]
            for level in range(levels - 1):
                _upward(beliefs, parents, starts[level], starts[level + 1], chances[tree, level])
            beliefs[-1] = 0
            for level in range(levels - 1, -1, -1):
                own = chances[tree, level]
                refitted = _downward(beliefs, parents, starts[level], starts[level + 1], own)
                if remaining:
                    own[0], own[1] = refitted
        for node in range(len(parents)):
            out[tree, node] = beliefs[node]


@inlined
def _upward(
    odds: Floats, parents: NDArray[np.uint32], start: int, stop: int, chances: Floats
) -> None:
    """Multiply each parent's likelihood ratio by that of all the data below each child."""
    low, high = chances[0], chances[1]
    for node in range(np.uintp(start), np.uintp(stop)):
        message = (1 - high + high * odds[node]) / (1 - low + low * odds[node])
        odds[parents[node]] = min(odds[parents[node]] * message, _MOST_ODDS)


@inlined
def _downward(
    beliefs: Floats, parents: NDArray[np.uint32], start: int, stop: int, chances: Floats
) -> tuple[float, float]:
    """Turn a level's likelihood ratios into posteriors, and return the chances that fit those."""
    low, high = chances[0], chances[1]
    rises = stays = high_parents = 0.0
    for node in range(np.uintp(start), np.uintp(stop)):
        odds, parent = beliefs[node], beliefs[parents[node]]
        rise = (1 - parent) * low * odds / (1 - low + low * odds)
        stay = parent * high * odds / (1 - high + high * odds)
        beliefs[node] = rise + stay
        rises, stays, high_parents = rises + rise, stays + stay, high_parents + parent
    return _share(rises, stop - start - high_parents, low), _share(stays, high_parents, high)


@inlined
def _share(part: float, whole: float, otherwise: float) -> float:
    return min(max(part / whole, LEAST_CHANCE), 1 - LEAST_CHANCE) if whole > 1e-6 else otherwise

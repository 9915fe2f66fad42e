"""The hidden Markov tree (Crouse et al., 1998).

Each coefficient has a hidden state, 0 or 1, that depends only on the state of its parent at the
next coarser level. Data enter as likelihood ratios, so that any pair of densities will do.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from iqa.checks import Floats, Integers, Shape
from restoration.priors._tree_kernels import LEAST_CHANCE, infer

_MOST_RATIO = 1e30


@dataclass(frozen=True, eq=False)
class HiddenMarkovTree:
    """A batch of trees with the same levels, each with its own probabilities.

    Levels run from fine to coarse, and may have any shapes. Row `i` of `n` has its parent in row
    ``i * m // n`` of `m`, and columns likewise. Values on a level are (trees, rows, cols).

    Examples
    --------
    A leaf with no evidence of its own follows a root that is surely in state 1:

    >>> tree = HiddenMarkovTree(((1, 2), (1, 1)), np.array([0.5]), np.array([[[0.125, 0.75]]]))
    >>> tree.posterior([np.array([[[1, 0]]]), np.array([[[np.inf]]])])[0]
    array([[[0.75, 0.  ]]], dtype=float32)
    """

    shapes: tuple[Shape, ...]
    start: Floats
    """The probability of state 1 at a root, as (trees,)."""
    transitions: Floats
    """That of state 1 under a parent in state 0, and in state 1, as (trees, levels - 1, 2).
    All probabilities stay at least 1e-4 from 0 and from 1."""

    @classmethod
    def with_shares(cls, shapes: Sequence[Shape], shares: Floats, *, persistence: float) -> Self:
        """Trees with these probabilities of state 1, as (trees, levels).

        A `persistence` of 0 makes the levels independent, and 1 as alike as their shares allow.
        """
        shares = np.clip(shares, LEAST_CHANCE, 1 - LEAST_CHANCE)
        child, parent = shares[:, :-1], shares[:, 1:]
        both = persistence * np.minimum(child, parent) + (1 - persistence) * child * parent
        transitions = np.stack([(child - both) / (1 - parent), both / parent], axis=2)
        return cls(tuple(shapes), shares[:, -1], transitions.clip(LEAST_CHANCE, 1 - LEAST_CHANCE))

    def posterior(self, ratios: Sequence[NDArray[Any]]) -> list[NDArray[np.float32]]:
        """Each node's probability of state 1, given all the data of its tree.

        `ratios` holds, for each node, its datum's density in state 1 over that in state 0.
        """
        return self._by_level(self._infer(ratios, 0)[1])

    def posterior_from_above(self, ratios: Sequence[NDArray[Any]]) -> list[NDArray[np.float32]]:
        """As `posterior`, but given only the data of the node itself and of its ancestors."""
        chances = self._chances().astype(np.float32)[..., None, None]
        posteriors = [np.zeros((len(chances), 1, 1), np.float32)]
        for level in reversed(range(len(self.shapes))):
            prior = (
                chances[:, level, 0] * (1 - posteriors[0]) + chances[:, level, 1] * posteriors[0]
            )
            odds = _spread(prior / (1 - prior), self.shapes[level])
            odds *= np.minimum(ratios[level], np.float32(_MOST_RATIO))
            posteriors.insert(0, np.divide(odds, odds + 1, out=odds))
        return posteriors[:-1]

    def fit(self, ratios: Sequence[NDArray[Any]], *, iterations: int) -> Self:
        """The trees after so many passes of Baum-Welch from these."""
        chances, _ = self._infer(ratios, iterations)
        return replace(self, start=chances[:, -1, 0], transitions=chances[:, :-1])

    def sample(self, *, rng: np.random.Generator) -> list[NDArray[np.bool_]]:
        """The states of each level."""
        chances = self._chances()[..., None, None]
        states = [np.zeros((len(chances), 1, 1), bool)]
        for level in reversed(range(len(self.shapes))):
            chance = np.where(states[0], chances[:, level, 1], chances[:, level, 0])
            chance = _spread(chance, self.shapes[level])
            states.insert(0, rng.random(chance.shape) < chance)
        return states[:-1]

    def _infer(
        self, ratios: Sequence[NDArray[Any]], iterations: int
    ) -> tuple[Floats, NDArray[np.float32]]:
        parents, starts = _links(self.shapes)
        chances = self._chances()
        nodes, posteriors = np.empty((2, len(chances), len(parents)), np.float32)
        for level, given in zip(self._by_level(nodes), ratios, strict=True):
            np.minimum(given, np.float32(_MOST_RATIO), out=level)
        infer(nodes, parents, starts, chances, iterations, posteriors)
        return chances, posteriors

    def _chances(self) -> Floats:
        chances = np.empty((len(self.start), len(self.shapes), 2))
        chances[:, :-1], chances[:, -1] = self.transitions, self.start[:, None]
        return chances

    def _by_level(self, nodes: NDArray[Any]) -> list[NDArray[Any]]:
        spans = zip(pairwise(_links(self.shapes)[1]), self.shapes, strict=True)
        return [nodes[:, start:stop].reshape(-1, *shape) for (start, stop), shape in spans]


def _spread(by_parent: NDArray[Any], shape: Shape) -> NDArray[Any]:
    """For each node of a level of this shape, its parent's value."""
    rows, cols = (np.arange(n) * m // n for n, m in zip(shape, by_parent.shape[-2:], strict=True))
    return np.asarray(by_parent.take(cols, axis=-1).take(rows, axis=-2))


@lru_cache(maxsize=8)
def _links(shapes: tuple[Shape, ...]) -> tuple[NDArray[np.uint32], Integers]:
    """Each node's parent, and each level's first node, as the kernel numbers them."""
    starts = np.cumsum([0, *(rows * cols for rows, cols in shapes)])
    parents = [
        _spread(first + np.arange(np.prod(coarse)).reshape(coarse), fine).ravel()
        for (fine, coarse), first in zip(pairwise([*shapes, (1, 1)]), starts[1:], strict=True)
    ]
    return np.concatenate(parents).astype(np.uint32), starts

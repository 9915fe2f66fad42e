"""Estimating a lesion's shape more finely than the grid on which it was found."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from iqa.checks import Floats, Integers
from observers.lesions.ensemble import Grid

_STRIDES = 0.5 * 0.65 ** np.arange(16)
_MOST_MOVES = 8
_SAME = 1e-5  # of the largest signal


@dataclass(frozen=True, eq=False)
class Refinement:
    """Interpolates signals by parabolas around a node, and closes in on the best by trials.

    Positions are in steps of the grid, as (cases, axes).
    """

    grid: Grid
    signals: Floats
    log_prior: Floats
    merit: Callable[[Floats, Floats], Floats]
    """Of a matched filter's output and its signal's energy."""

    def best(self, outputs: Floats, shapes: Integers) -> tuple[Floats, Floats, Floats]:
        """From each case's best shape on the grid: the position, and its output and energy."""
        nodes = np.transpose(np.unravel_index(shapes, self._shape))
        positions, t, e = self._from(outputs, nodes)
        for index in (i for i in self._smooth if self.grid.axes[i].period):
            # A round shape is the same at every angle, and shows no stretch that lies at 45° to
            # the angle which happened to win the tie.
            turned = nodes.copy()
            turned[:, index] = (turned[:, index] + self._eighth_turn(index)) % self._shape[index]
            change = (
                self.signals[np.ravel_multi_index(tuple(turned.T), self._shape)]
                - self.signals[shapes]
            )
            tied = np.flatnonzero(np.abs(change).max(axis=1) < _SAME * np.abs(self.signals).max())
            if tied.size:
                other, other_t, other_e = self._from(outputs[tied], turned[tied])
                better = self.merit(other_t, other_e) > self.merit(t[tied], e[tied])
                won = tied[better]
                positions[won], t[won], e[won] = other[better], other_t[better], other_e[better]
        return positions, t, e

    def _eighth_turn(self, index: int) -> int:
        return round(45 * self._shape[index] / (self.grid.axes[index].period or math.inf))

    def _from(self, outputs: Floats, nodes: Integers) -> tuple[Floats, Floats, Floats]:
        positions, t, e = self._near(outputs, nodes.astype(float))
        # Where settings can stand in for each other, the best may lie several nodes away.
        for _ in range(_MOST_MOVES):
            moved = np.any(np.abs(positions - nodes) > 0.75, axis=1)
            if not moved.any():
                break
            nodes = positions.round().astype(np.intp)
            positions[moved], t[moved], e[moved] = self._near(outputs[moved], positions[moved])
        return positions, t, e

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.grid.shape or (1,)

    @cached_property
    def _smooth(self) -> list[int]:
        return [
            i for i, axis in enumerate(self.grid.axes) if not axis.discrete and len(axis.values) > 2
        ]

    def _near(self, outputs: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
        smooth, centres = self._smooth, start.round().astype(np.intp)
        for index in smooth:
            if not self.grid.axes[index].period:
                centres[:, index] = np.clip(centres[:, index], 1, self._shape[index] - 2)
        pattern = np.array(list(itertools.product((-1, 0, 1), repeat=len(smooth))), np.intp)
        stencil = np.repeat(centres[:, None], len(pattern), axis=1)
        stencil[..., smooth] += pattern
        around = np.ravel_multi_index(tuple(np.moveaxis(stencil, -1, 0)), self._shape, mode="wrap")
        signals, prior = self.signals[around], self.log_prior[around]
        matches = np.einsum("nkr,nr->nk", signals, outputs)
        overlaps = signals @ signals.transpose(0, 2, 1)

        offset, cases = (start - centres)[:, smooth], np.arange(len(outputs))
        for stride in _STRIDES:
            trials = np.clip(offset[:, None] + stride * pattern, -1, 1)
            weights = _parabolic_weights(trials)
            t = np.einsum("ntk,nk->nt", weights, matches)
            e = np.maximum(((weights @ overlaps) * weights).sum(axis=-1), 1e-30)
            winner = (self.merit(t, e) + np.einsum("ntk,nk->nt", weights, prior)).argmax(axis=1)
            offset = trials[cases, winner]
        positions = centres.astype(float)
        positions[:, smooth] += offset
        return positions, t[cases, winner], e[cases, winner]


def _parabolic_weights(positions: Floats) -> Floats:
    """For (n, trials, axes) positions within -1..1: the weights of the 3^axes surrounding nodes."""
    by_axis = [
        np.stack([x * (x - 1) / 2, 1 - x * x, x * (x + 1) / 2], axis=-1)
        for x in np.moveaxis(positions, -1, 0)
    ]
    return reduce(
        lambda a, b: (a[..., None] * b[..., None, :]).reshape(*a.shape[:-1], 3 * a.shape[-1]),
        by_axis,
        np.ones((*positions.shape[:-1], 1)),
    )

"""All the shapes that a random lesion can take: on a grid, and in a few components."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from scipy.special import logsumexp

from iqa.checks import Floats, Shape
from iqa.errors import InputError
from observers.lesions.base import Lesion, Values
from observers.lesions.laws import Random

# Neighbours on the grid differ by this share of their norm, so that a lesion between two loses
# 1 % of its energy. A grid that would be too large is coarsened, up to the second figure.
_STEP, _COARSEST_STEP = 0.2, 0.5
_MOST_SHAPES = 4096
_MOST_SHAPES_IN_BASIS = 768
_MOST_COMPONENTS = 256
_ENERGY_LEFT_OUT = 1e-7


@dataclass(frozen=True, eq=False)
class Axis:
    """The values at which one random setting is tried."""

    name: str
    values: Floats
    log_density: Floats
    log_mass: Floats
    """Of the cell around each value."""
    discrete: bool = False
    period: float | None = None

    def at(self, positions: Floats) -> Floats:
        """The values at fractional positions."""
        if self.period:
            return float(self.values[0]) + (positions / len(self.values)) % 1 * self.period
        nodes = np.arange(len(self.values))
        if self.discrete or self.name == "angle":
            return np.asarray(np.interp(positions, nodes, self.values))
        return np.asarray(np.exp(np.interp(positions, nodes, np.log(self.values))))


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of the axes' values, the last axis changing fastest."""

    axes: Sequence[Axis] = ()

    @property
    def shape(self) -> Shape:
        return tuple(len(axis.values) for axis in self.axes)

    def __iter__(self) -> Iterator[Values]:
        for values in itertools.product(*(axis.values for axis in self.axes)):
            yield {axis.name: value for axis, value in zip(self.axes, values, strict=True)}

    def log_prior(self, *, by_mass: bool) -> Floats:
        """By mass for summing over the grid; by density for finding the likeliest values."""
        parts = [axis.log_mass if by_mass else axis.log_density for axis in self.axes]
        joint = np.ravel(reduce(np.add.outer, parts, np.zeros(1)))
        return np.asarray(joint - logsumexp(joint))


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Shape h of the grid, at an amplitude of 1, is ``coordinates[h]`` times the `basis`."""

    grid: Grid
    basis: Floats
    """Orthonormal images, the most important first."""
    coordinates: Floats


def ensemble_of(lesion: Lesion, shape: Shape) -> Ensemble:
    return _ensemble(_shape_alone(lesion), tuple(shape))


def typical_profiles(lesion: Lesion, shape: Shape, count: int) -> Iterator[Floats]:
    """Centred profiles that cover the lesion's laws evenly; just one if its shape is known."""
    for values in _spread_over(lesion.shape_laws(), count):
        yield lesion.profile(shape, values)


def _shape_alone(lesion: Lesion) -> Lesion:
    """What the profiles depend on, so that a sweep of the amplitude finds them cached."""
    return lesion.replace(amplitude=1, offset=None, mode="additive")


@lru_cache(maxsize=4)
def _ensemble(lesion: Lesion, shape: Shape) -> Ensemble:
    grid = _grid(lesion, shape)
    nodes = list(grid)

    def profiles(chosen: Sequence[Values]) -> Floats:
        return np.array([lesion.profile(shape, values).ravel() for values in chosen])

    some = np.random.default_rng(0).permutation(len(nodes))[:_MOST_SHAPES_IN_BASIS]
    rows = profiles([nodes[index] for index in some])
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    energies, mixtures = (part[..., ::-1] for part in np.linalg.eigh(rows @ rows.T))
    if not energies[0] > 0:
        raise InputError("the lesion is zero at every pixel. Make it larger.")
    count = min(int(np.sum(energies > _ENERGY_LEFT_OUT * energies.sum())), _MOST_COMPONENTS)
    basis = (mixtures[:, :count] / np.sqrt(energies[:count])).T @ rows
    batches = (nodes[start : start + 256] for start in range(0, len(nodes), 256))
    coordinates = np.concatenate([profiles(batch) @ basis.T for batch in batches])
    return Ensemble(grid, basis.reshape(count, *shape), coordinates)


def _grid(lesion: Lesion, shape: Shape) -> Grid:
    laws = lesion.shape_laws()
    if "pattern" in laws and not laws["pattern"].choice:
        raise InputError(
            "cannot try every arrangement of a random cluster. Fix the lesion's pattern, give a "
            "choice of a few, or use another observer."
        )
    lengths = {
        name: _path_length(lesion, shape, name) for name, law in laws.items() if not law.choice
    }
    for step in np.linspace(_STEP, _COARSEST_STEP, 7):
        counts = {name: max(math.ceil(length / step) + 1, 3) for name, length in lengths.items()}
        # A setting that changes nothing, as the angle of a round lesion, has just one value.
        counts |= {name: 1 for name, length in lengths.items() if length < 1e-3}
        axes = [_axis(lesion, name, law, counts.get(name, 0)) for name, law in laws.items()]
        if math.prod(len(axis.values) for axis in axes) <= _MOST_SHAPES:
            return Grid(axes)
    raise InputError(
        f"would have to try more than the limit of {_MOST_SHAPES:,} shapes. Fix one of the "
        f"lesion's {', '.join(laws)}, or narrow its range."
    )


def _extent(lesion: Lesion, name: str, law: Random) -> tuple[float, float, bool]:
    """Where a setting starts and ends, and whether it goes full circle. Sizes are in logarithms."""
    low, high = law.bounds()
    if name != "angle":
        return math.log(low), math.log(high), False
    circles = bool(law.uniform) and math.isclose(
        math.remainder(high - low, lesion.angle_period), 0, abs_tol=1e-9
    )
    return low, low + lesion.angle_period if circles else high, circles


def _axis(lesion: Lesion, name: str, law: Random, count: int) -> Axis:
    if law.choice:
        values, repeats = np.unique(np.array(law.choice, float), return_counts=True)
        return Axis(name, values, np.log(repeats), np.log(repeats), discrete=True)
    low, high, circles = _extent(lesion, name, law)
    steps = np.linspace(low, high, count, endpoint=not circles)
    values, log_widths = (
        (steps, np.zeros(count)) if name == "angle" else (np.exp(steps), steps.copy())
    )
    if not circles:
        log_widths[[0, -1]] -= math.log(2)
    _, _, precision, slope = law.gaussian_form()
    log_density = slope * values - precision * values**2 / 2
    period = lesion.angle_period if circles else None
    return Axis(name, values, log_density, log_density + log_widths, period=period)


def _path_length(lesion: Lesion, shape: Shape, name: str) -> float:
    """How far the profile travels, in units of its norm, were it always at its fastest."""
    laws = lesion.shape_laws()
    low, high, _ = _extent(lesion, name, laws[name])
    nudge = 1 if name == "angle" else 0.02
    speeds = [0.0]
    for values in _spread_over(laws, 24):
        moved = values[name] + nudge if name == "angle" else values[name] * math.exp(nudge)
        before, after = (lesion.profile(shape, {**values, name: v}) for v in (values[name], moved))
        if before.any():
            speeds.append(float(np.linalg.norm(after - before) / np.linalg.norm(before)) / nudge)
    return max(speeds) * (high - low)


def _spread_over(laws: dict[str, Random], count: int) -> Iterator[Values]:
    """Points of a lattice: even steps in the first law, irrational ones in the others."""
    strides = [1 / count, *np.sqrt([2, 3, 5, 7, 11, 13, 17])]
    for index in range(count if laws else 1):
        yield {
            name: law.quantile((index + 0.5) * stride % 1, cut_tails=True)
            for (name, law), stride in zip(laws.items(), strides, strict=False)
        }

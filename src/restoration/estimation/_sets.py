"""Pooling samples of the noise's power into sets of like level."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from iqa.checks import Floats, Integers
from iqa.errors import at_key
from restoration.estimation._details import no_noise
from restoration.estimation.fit import MeasuredCurve
from restoration.noise.limits import as_clip

Limits: TypeAlias = tuple[float, float]
ClipChoice: TypeAlias = Literal["auto"] | Limits | None

FEWEST_IN_SET = 24
_FEWEST_PILED = 8


@dataclass(frozen=True, eq=False)
class LevelSets(MeasuredCurve):
    """A measured curve, with what else a fit must know."""

    mean_errors: Floats
    """The standard error of each of `means`."""
    counts: Integers
    """The samples in each set."""
    clip: Limits | None
    least: float
    """The least value outside padding."""
    cautions: tuple[str, ...] = ()


def label_sets(keys: Floats) -> Integers:
    """Number the samples by level, in sets that are narrow both in level and in share."""
    count = int(np.clip(math.sqrt(len(keys)) / 10, 3, 24))
    ordered = np.sort(keys[:: 1 + len(keys) // 2**16])
    by_share = np.arange(1, count) * len(ordered) // count
    by_level = np.searchsorted(ordered, np.linspace(ordered[0], ordered[-1], count + 1)[1:-1])
    fewest = max(2 * FEWEST_IN_SET, len(ordered) // 400)
    starts = [0]
    for start in np.union1d(by_share, by_level):
        if starts[-1] + fewest <= start <= len(ordered) - fewest:
            starts.append(start)
    # Keys of whole numbers tie, and rounding must not decide their sets.
    edges = ordered[starts[1:]] - 1e-9 * (ordered[-1] - ordered[0])
    return np.searchsorted(edges, keys)


def set_means(labels: Integers, values: Floats, sets: int = 0) -> Floats:
    counts = np.bincount(labels, minlength=sets)
    return np.asarray(np.bincount(labels, values, minlength=sets) / np.maximum(counts, 1))


def pool(
    labels: Integers,
    levels: Floats,
    squares: Floats,
    *,
    frames: int = 1,
    clip: Limits | None,
    least: float,
    cautions: tuple[str, ...] = (),
) -> LevelSets:
    """The curve from unbiased estimates of variance, and levels, each taken over `frames`."""
    counts = np.bincount(labels)
    means, variances = set_means(labels, levels), set_means(labels, squares)
    spreads = set_means(labels, (levels - means[labels]) ** 2)
    stds = np.sqrt(variances)
    good = (counts >= FEWEST_IN_SET) & (stds > 1e-12 * np.abs(means).max())
    if clip:
        # At 0.3, five pixels in six are clipped. And as clipping bends the curve, a set that mixes
        # unlike levels would fall below it.
        mixing = np.sqrt(np.maximum(spreads - variances / frames, 0))
        good &= np.minimum(means - clip[0], clip[1] - means) > 0.3 * stds + 3 * mixing
    if not good.any():
        raise no_noise()
    # Few photons have longer tails than a Gaussian, and so a less certain variance.
    scatter = set_means(labels, (squares / np.where(good, variances, np.inf)[labels] - 1) ** 2)
    scatter = np.maximum(scatter, 2 / max(frames - 1, 1))
    kept = np.flatnonzero(good)[np.unique(means[good], return_index=True)[1]]
    return LevelSets(
        means=means[kept],
        stds=stds[kept],
        errors=stds[kept] * np.sqrt(scatter[kept] / counts[kept]) / 2,
        mean_errors=np.sqrt(spreads[kept] / counts[kept]),
        counts=counts[kept],
        clip=clip,
        least=least,
        cautions=cautions,
    )


def find_clip(choice: ClipChoice, pixels: Floats) -> Limits | None:
    """The limits as given, or as seen in groups of like pixels, ``(members, groups)``."""
    if not (isinstance(choice, str) and choice == "auto"):
        with at_key("clip"):
            return None if choice is None else as_clip(choice)
    low = float(pixels.min()) if _piled_at_least(pixels) else -math.inf
    high = float(pixels.max()) if _piled_at_least(-pixels) else math.inf
    return (low, high) if math.isfinite(low) or math.isfinite(high) else None


def _piled_at_least(pixels: Floats) -> bool:
    piled = pixels == pixels.min()
    if piled.sum() < _FEWEST_PILED or piled.all():
        return False
    next_up = pixels[~piled].min()
    if piled.sum() < 2 * np.count_nonzero(pixels == next_up) + _FEWEST_PILED:
        return False
    # Few photons pile at zero too, but then most of their neighbours hold a single photon.
    touched = piled.any(axis=0)
    neighbours = pixels[:, touched][~piled[:, touched]]
    return len(neighbours) > 0 and bool(np.mean(neighbours == next_up) < 1 / 3)

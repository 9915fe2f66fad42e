"""Denoising one image: choose supports, threshold, choose again on the result, Wiener-filter."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from iqa.checks import Floats
from restoration.adaptive.fans import WHITE_LAGS
from restoration.adaptive.rays import ray_stds, select_scales
from restoration.adaptive.sadct.stages import Effort, threshold_stage, wiener_stage
from restoration.adaptive.sadct.supports import RAYS, Supports

Block: TypeAlias = Literal["shaped", "adaptive"] | int
Variance: TypeAlias = Callable[[Floats | None], Floats | float]
"""Gives the noise's variance, as the stages take it, given the first estimate if there is one."""


class _Rule(NamedTuple):
    """The ICI rule of one stage. Its constants hold in any units, and at any level of noise."""

    lengths: tuple[int, ...]
    gamma: float
    square_sides: tuple[int, ...]


_ON_NOISY = _Rule((1, 3, 5, 8), 1.1, (5, 6, 8, 12))
_ON_PILOT = _Rule((1, 3, 4, 5, 7), 0.35, (5, 5, 6, 8, 10))
_MEANS = 1.0  # the mixture of orders along a ray


def denoise_planes(
    planes: Floats,
    variance: Variance,
    autocovariance: Floats | None,
    *,
    factor: float,
    block: Block,
    effort: Effort,
) -> Floats:
    """Filter channels on the supports of the first. The arguments are as for the stages."""
    told = variance(None)
    supports = _supports(planes[0], _ON_NOISY, told, autocovariance, block)
    pilot = threshold_stage(
        planes, supports, told, autocovariance=autocovariance, factor=factor, effort=effort
    )
    told = variance(pilot)
    supports = _supports(pilot[0], _ON_PILOT, told, autocovariance, block)
    effort = effort._replace(overlap=(effort.overlap + 1) // 2)  # its estimates differ less
    return wiener_stage(planes, pilot, supports, told, autocovariance=autocovariance, effort=effort)


def _supports(
    image: Floats,
    rule: _Rule,
    variance: Floats | float,
    autocovariance: Floats | None,
    block: Block,
) -> Supports:
    if isinstance(block, int):
        return Supports([block], np.zeros((RAYS, *image.shape), np.uint8), square=True)
    lags = WHITE_LAGS if autocovariance is None else autocovariance
    stds = ray_stds(lags, rule.lengths, _MEANS)
    if isinstance(variance, np.ndarray):
        indices = select_scales(image, rule.lengths, _MEANS, stds, rule.gamma, variance[0])
    else:
        indices = select_scales(image, rule.lengths, _MEANS, stds * np.sqrt(variance), rule.gamma)
    if block == "adaptive":
        indices[:] = (indices.sum(axis=0, dtype=np.uint8) + RAYS // 2) // RAYS
        return Supports(rule.square_sides, indices, square=True)
    # A peak of noise stops all its rays, and would outweigh every estimate that removes it.
    return Supports(rule.lengths, np.maximum(indices, 1))

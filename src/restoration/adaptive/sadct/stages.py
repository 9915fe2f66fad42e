"""The two stages of the pointwise SA-DCT filter, on supports that are given (Foi, 2007).

Both follow any change of the image's units, and give the same bits on any number of threads.
"""

import itertools
import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from iqa.checks import Floats
from restoration.adaptive.sadct._adapted import new_adapted
from restoration.adaptive.sadct._cascade import new_cascade
from restoration.adaptive.sadct._filter import Tile, Work, filter_tile
from restoration.adaptive.sadct._layout import GRID, LANES, Singles, new_layout, zeros
from restoration.adaptive.sadct._variances import tabulate
from restoration.adaptive.sadct.supports import Supports
from restoration.kernels.threads import sharing
from restoration.kernels.units import apply_change, standardise, typical_pixel

Basis: TypeAlias = Literal["sa-dct", "adapted-dct", "polynomials"]
_Box: TypeAlias = tuple[slice, slice]

_TILE = 96
_LEAST_SHARE = 1e-12  # of a map's largest variance


class Effort(NamedTuple):
    """How a stage works.

    Attributes
    ----------
    basis : {"sa-dct", "adapted-dct", "polynomials"}
    overlap : int
        A pixel that lies in this many supports already does not get one of its own.
    workers : int
    """

    basis: Basis = "sa-dct"
    overlap: int = 50
    workers: int = 1


_USUAL = Effort()


def threshold_stage(
    planes: Floats,
    supports: Supports,
    variance: ArrayLike,
    *,
    autocovariance: Floats | None = None,
    factor: float = 0.77,
    effort: Effort = _USUAL,
) -> Floats:
    """Drop the small coefficients on each support, and average the estimates that overlap.

    Parameters
    ----------
    planes : (channels, rows, cols) ndarray
        They share the supports.
    supports : Supports
    variance : array_like
        The noise's: one number, one for each channel as ``(channels, 1, 1)``, or a map that
        broadcasts to `planes`. A support takes the map's mean over its pixels. A channel
        without noise comes back as it is.
    autocovariance : ndarray, optional
        For coloured noise; `variance` multiplies it. Its zero lag is at ``shape // 2``, and it is
        zero beyond its edges. Each coefficient's variance is exact for the SA-DCT with three
        scales or fewer, of 8 at most. Otherwise it is that of a rectangle's like coefficient.
    factor : float
        Multiplies the universal threshold, ``σ·√(2 ln(pixels) + 1)``.
    effort : Effort

    Returns
    -------
    (channels, rows, cols) ndarray
    """
    return _stage(planes, None, supports, variance, autocovariance, factor, effort)


def wiener_stage(
    planes: Floats,
    pilot: Floats,
    supports: Supports,
    variance: ArrayLike,
    *,
    autocovariance: Floats | None = None,
    effort: Effort = _USUAL,
) -> Floats:
    """As `threshold_stage`, but with the Wiener gains of `pilot`, an earlier estimate.

    A support's mean is not shrunk, since that would depend on where zero is.
    """
    return _stage(planes, pilot, supports, variance, autocovariance, 0.0, effort)


def _stage(
    planes: Floats,
    pilot: Floats | None,
    supports: Supports,
    variance: ArrayLike,
    autocovariance: Floats | None,
    factor: float,
    effort: Effort,
) -> Floats:
    restored = np.array(planes, np.float64, order="C")
    if supports.indices.shape[1:] != restored.shape[1:]:
        raise ValueError(f"supports of {supports.indices.shape} do not suit {restored.shape}")
    variances = np.array(variance, np.float64, ndmin=3)
    if autocovariance is not None:
        at_zero = autocovariance[len(autocovariance) // 2, autocovariance.shape[1] // 2]
        variances, autocovariance = variances * at_zero, autocovariance / (at_zero or 1)
    largest = np.broadcast_to(variances.max(axis=(1, 2)), len(restored))
    if not (channels := np.flatnonzero(largest > 0)).size:
        return restored

    stds = np.sqrt(largest[channels])
    units = [(c, typical_pixel(restored[c]), std) for c, std in zip(channels, stds, strict=True)]

    def standardised(images: Floats) -> Singles:
        return np.stack([standardise(images[c], centre, std) for c, centre, std in units])

    noisy = standardised(restored)
    guide = None if pilot is None else standardised(np.array(pilot, np.float64, order="C"))
    maps = None
    if variances.shape[1:] != (1, 1):
        shares = np.broadcast_to(variances, planes.shape)[channels] / largest[channels, None, None]
        maps = np.maximum(shares, _LEAST_SHARE).astype(np.float32)
    filtered = _filtered(noisy, guide, maps, supports, autocovariance, factor, effort)
    for (channel, _, std), before, after in zip(units, noisy, filtered, strict=True):
        apply_change(restored[channel], before, after, std)
    return restored


def _filtered(
    noisy: Singles,
    pilot: Singles | None,
    maps: Singles | None,
    supports: Supports,
    correlation: Floats | None,
    factor: float,
    effort: Effort,
) -> Singles:
    shapes = (
        supports.stencils(),
        np.array(supports.scales, np.int32),
        np.require(supports.indices, np.uint8, ["C", "W"]),
    )
    variances = tabulate(correlation, supports, cascaded=effort.basis == "sa-dct")
    channels, margin = len(noisy), supports.side // 2

    def run(box: _Box) -> tuple[_Box, Singles]:
        rows, cols = box
        side = max(rows.stop - rows.start, cols.stop - cols.start) + 2 * margin
        outer_rows, inner_rows = _widened(rows, noisy.shape[1], margin)
        outer_cols, inner_cols = _widened(cols, noisy.shape[2], margin)
        outer, inner = (outer_rows, outer_cols), (inner_rows, inner_cols)
        size = channels * 2 * side * side

        def cut(images: Singles | None) -> Singles:
            flat = np.zeros(0 if images is None else size + LANES, np.float32)
            if images is not None:
                squares = flat[:size].reshape(channels, 2, side, side)
                squares[:, 0, *inner] = squares[:, 1].mT[:, *inner] = images[:, *outer]
            return flat

        totals = np.zeros((3, size + LANES), np.float32)
        sums, weights, overlaps = totals
        bounds = rows.start, rows.stop, cols.start, cols.stop
        tile = Tile(
            cut(noisy), cut(pilot), cut(maps), sums, weights, overlaps, side, margin, *bounds
        )
        work = _new_work(effort.basis, supports.side)
        filter_tile(tile, *shapes, variances, float(factor), int(effort.overlap), work)
        both = totals[:2, :size].reshape(2, channels, 2, side, side)
        return outer, both[:, :, 0, *inner] + both[:, :, 1].mT[:, :, *inner]

    boxes = list(itertools.product(*map(_stretches, noisy.shape[1:])))
    totals = np.zeros((2, *noisy.shape), np.float32)
    with sharing(min(effort.workers, len(boxes))) as share:
        for box, part in share(run, boxes):
            totals[:, :, *box] += part
    return np.asarray(totals[0] / totals[1])


def _stretches(length: int) -> list[slice]:
    count = math.ceil(length / _TILE)
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def _widened(stretch: slice, length: int, margin: int) -> tuple[slice, slice]:
    """A stretch with as much of its margins as exists: in the image, and in the tile's square."""
    origin = stretch.start - margin
    start, stop = max(origin, 0), min(stretch.stop + margin, length)
    return slice(start, stop), slice(start - origin, stop - origin)


def _new_work(basis: Basis, side: int) -> Work:
    grids = zeros(4 * GRID).reshape(4, GRID)
    grids[-1] = 1
    return Work(new_layout(), new_cascade(), new_adapted(basis, side**2), *grids)

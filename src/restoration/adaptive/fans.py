"""Anisotropic LPA-ICI: a window grows in each direction, and the estimates are fused.

By the ICI rule alone, a pixel whose own noise is large would keep it. So each window's length is
put to a vote of the 3×3 pixels around, in which the pixel itself counts twice.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iqa.checks import Floats, Shape
from iqa.geometry import central, offsets, rotated
from restoration.adaptive.lpa import lpa_kernel
from restoration.kernels.threads import sharing

WHITE_LAGS = np.ones((1, 1))
"""The autocovariance of white noise of variance 1."""

_ROWS_PER_TASK = 64
_LEAST_VARIANCE = 1e-6  # of the largest: an interval needs a width, and a weight must be finite
_LARGEST = 1e18  # in units of the noise, so that weighted sums fit a float32


class Fan:
    """Kernels of ``(directions, scales, side, side)``, with nested supports in each direction.

    A kernel is kept as a multiple (its carry) of the one before, plus the taps that are left. So
    uniform windows read each pixel once, however many scales hold it. There are at most 7 scales.
    """

    def __init__(self, kernels: Floats) -> None:
        self.kernels, self.reach = kernels, kernels.shape[-1] // 2
        earlier = np.concatenate([np.zeros_like(kernels[:, :1]), kernels[:, :-1]], axis=1)
        now, before = (each[..., self.reach, self.reach] for each in (kernels, earlier))
        self.carries = np.divide(now, before, out=np.zeros(now.shape), where=before != 0)
        carried = self.carries[..., None, None] * earlier
        left = np.abs(kernels - carried) > 1e-12
        _, _, down, right = np.nonzero(left)
        self.down, self.right = down - self.reach, right - self.reach
        self.stops = np.cumsum(left.sum(axis=(2, 3))).reshape(now.shape)
        self.taps = np.array([(kernels - carried)[left], (kernels**2 - carried**2)[left]], "f4")

    def terms(self, autocovariance: Floats) -> Floats:
        """For each kernel: its carry, its noise variance, that over its energy, and its overlap.

        The overlap is the slope of the estimate's noise on that of the pixel itself, through
        which the directions are correlated.
        """
        side = min(len(autocovariance), self._pairs.shape[-1])
        lags, own = central(autocovariance, (side, side)), autocovariance.max()
        variances = np.sum(central(self._pairs, lags.shape) * lags, axis=(2, 3))
        variances = np.maximum(variances, _LEAST_VARIANCE * own)
        near = (min(side, self.kernels.shape[-1]),) * 2
        overlaps = np.sum(central(self.kernels, near) * central(lags, near), axis=(2, 3)) / own
        energies = central(self._pairs, (1, 1))[..., 0, 0]
        return np.stack([self.carries, variances, variances / energies, overlaps], axis=-1)

    @cached_property
    def _pairs(self) -> Floats:
        """Each kernel's autocorrelation."""
        grid = (4 * self.reach + 1,) * 2
        power = np.abs(fft.rfft2(self.kernels, grid)) ** 2
        return np.asarray(fft.fftshift(fft.irfft2(power, grid), axes=(2, 3)))


def sector(length: int, angle: float, opening: float, reach: int) -> Floats:
    """A window that starts at the centre, never narrower than a pixel. Angles are in degrees."""
    down, right = offsets((2 * reach + 1,) * 2)
    along, across = (np.round(axis, 9) for axis in rotated(down, right, angle))
    half_width = np.maximum(along * math.tan(math.radians(opening / 2)), 0.5)
    radius = np.hypot(down, right) if opening else np.maximum(abs(down), abs(right))
    return np.asarray((along >= 0) & (abs(across) <= half_width) & (radius < length), float)


@lru_cache(maxsize=16)
def smoothing_fan(
    lengths: tuple[int, ...], directions: int = 8, opening: float = 45, mixture: float = 1
) -> Fan:
    """A `mixture` of 1 takes each sector's mean, and 0 fits a slope along it."""

    def taps(length: int, angle: float) -> Floats:
        window = sector(length, angle, opening, lengths[-1] - 1)
        mean, line = (lpa_kernel(window, (order, 0), angle=angle) for order in (0, 1))
        return mixture * mean + (1 - mixture) * line

    angles = np.arange(directions) * 360 / directions
    return Fan(np.array([[taps(length, angle) for length in lengths] for angle in angles]))


@dataclass(frozen=True)
class Noisy:
    """An image, and what is known of its noise."""

    values: Floats
    autocovariance: Floats
    """A square with the zero lag in its middle. Choose units in which the variance is near 1."""
    variances: Floats | None = None
    """Multiplies the noise's variance at each pixel."""

    def cropped(self, part: tuple[slice, slice]) -> "Noisy":
        variances = None if self.variances is None else self.variances[part]
        return Noisy(self.values[part], self.autocovariance, variances)


def fuse(
    noisy: Noisy,
    fan: Fan,
    gamma: float,
    *,
    periodic: bool = False,
    with_variances: bool = False,
    workers: int = 1,
) -> tuple[Floats, Floats]:
    """Each pixel's fused estimate and, if asked for, what multiplies its noise's variance.

    The estimate leaves out the pixel times the kernels' sum: it is a change to the image, or a
    derivative. It is NaN where even the shortest kernels leave an image that is not `periodic`.
    """
    from restoration.adaptive._fusion import LANES, Task, fuse_rows  # numba is slow to import

    (rows, cols), reach = noisy.values.shape, fan.reach
    width = -(-cols // LANES) * LANES

    def padded(values: Floats) -> NDArray[np.float32]:
        margins = (reach + 1, reach + 1), (reach + 1, reach + width + LANES - cols)
        singles = values.astype(np.float32, order="C")
        if periodic:
            return np.pad(singles, margins, "wrap")
        return np.pad(singles, margins, constant_values=np.nan)

    centred = noisy.values - np.median(noisy.values[::8, ::8])
    image = padded(centred.clip(-_LARGEST, _LARGEST, out=centred))
    absent = np.empty((0, 0), np.float32)
    variances = absent if noisy.variances is None else padded(floored(noisy.variances))
    terms = fan.terms(noisy.autocovariance).astype(np.float32, order="C")
    shifts = fan.down * image.shape[1] + fan.right
    task = Task(image, variances, reach, shifts, fan.taps, fan.stops, terms, np.float32(gamma))
    changes = np.empty((rows, width), np.float32)
    remaining = np.empty_like(changes) if with_variances else absent

    def fill(first: int) -> None:
        part = slice(first, first + _ROWS_PER_TASK)
        fuse_rows(task, first, changes[part], remaining[part])

    firsts = range(0, rows, _ROWS_PER_TASK)
    with sharing(min(workers, len(firsts))) as share:
        list(share(fill, firsts))
    return changes[:, :cols].astype(float), remaining[:, :cols].astype(float)


def floored(variances: Floats) -> Floats:
    return np.asarray(np.maximum(variances, _LEAST_VARIANCE * variances.max()))


def central_lags(power: Floats, grid: Shape, reach: int) -> Floats:
    """The autocovariance out to `reach`, from the power at the frequencies of a real FFT."""
    lags = np.arange(-reach, reach + 1)
    return np.asarray(fft.irfft2(power, grid)[np.ix_(lags % grid[0], lags % grid[1])])

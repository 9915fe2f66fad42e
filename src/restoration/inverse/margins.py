"""Estimating what lies beyond a blurred image's border, so that it becomes periodic.

A Fourier inverse takes the jump between opposite borders for detail that got through the blur,
and rings. The margin found here is the expected one, given the image, if the scene is Gaussian
with a spectrum of 1/f². So the image joins up with itself in just the way that the blur allows.
The idea of solving for the margin alone is that of Reeves (2005).
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from iqa.checks import Floats, Shape
from restoration.blur import Blur
from restoration.inverse.system import System, system_for
from restoration.noise.gaussian import StationaryNoise

_TAIL = 1e-4  # of a blur's weight, on each side, may reach across the margin
_SLACK = 6  # pixels in which the scene can pass from one border's values to the other's
_WIDEST_STRIP = 48
_MOST_STEPS = 200
_TOLERANCE = 1.0  # the error that is left, in units of one pixel's noise variance
_LEAST_NOISE = 1e-5  # of the image's standard deviation


def make_periodic(
    image: Floats, blur: Blur, noise: StationaryNoise, *, level: float | None = None
) -> Floats:
    """One image with rows added below and columns to its right, as if blurred periodically.

    The result has the shape `padded_shape`, and ``result[:rows, :cols]`` is the image. The margin
    holds no noise. `level` is the scene's spectrum over the noise's variance, where
    `System.roughness` is 1; by default it is fitted to the image.
    """
    system = system_for(blur, noise.standardised(), padded_shape(image.shape, blur))
    mean, std = image.mean(), working_std(image, noise.std) or 1.0
    standard = (image - mean) / std
    if level is None:
        # In whole octaves, so that the patches of a study share a few solvers.
        level = 2.0 ** np.ceil(np.log2(fit_level(standard, system)))
    periodic: Floats = mean + std * _solver(system, image.shape, level).complete(standard)
    periodic[: image.shape[0], : image.shape[1]] = image
    return periodic


@lru_cache(maxsize=16)
def padded_shape(shape: Shape, blur: Blur) -> Shape:
    """A quick size for FFTs, at which no pixel of the scene is seen at two opposite borders."""
    weights = np.abs(blur.psf())
    sides = []
    for side, profile in zip(shape, (weights.sum(axis=1), weights.sum(axis=0)), strict=True):
        first, last = np.searchsorted(np.cumsum(profile) / profile.sum(), [_TAIL, 1 - _TAIL])
        sides.append(fft.next_fast_len(side + int(last - first) + _SLACK, real=True))
    return tuple(sides)


def working_std(image: Floats, std: float) -> float:
    """The noise's standard deviation, kept from zero, where no inverse is stable."""
    return max(std, _LEAST_NOISE * float(image.std()))


def fit_level(standard: Floats, system: System) -> float:
    """The level of a 1/f² scene, from an image without a mean and with noise of variance 1."""
    window = _window(standard.shape, system.grid)
    periodogram = np.abs(fft.rfft2(standard * window, system.grid)) ** 2
    return system.fit_power_law(periodogram, [2])[0]


@lru_cache(maxsize=4)
def _window(shape: Shape, grid: Shape) -> Floats:
    """Falls to zero more gently than a blurred edge, or it would pass for detail."""
    tapers = []
    for side, padded in zip(shape, grid, strict=True):
        depth = np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5
        ramp = min(max(side / 8, 2 * (padded - side)), side / 2)
        tapers.append(np.sin(np.pi / 2 * np.minimum(depth / ramp, 1)) ** 2)
    window = np.outer(*tapers)
    return np.asarray(window / np.sqrt(np.sum(window**2)))


class _Strips:
    """Solves exactly for the rows below an image: along them, each frequency is on its own."""

    def __init__(self, kernel: Floats, rows: int) -> None:
        width = min(len(kernel) - rows, _WIDEST_STRIP)
        last = len(kernel) - width
        starts = [*range(rows, last, _WIDEST_STRIP // 2), last]
        self.strips = [slice(start, start + width) for start in starts]
        lags = np.subtract.outer(np.arange(width), np.arange(width))
        self.inverses = np.linalg.inv(fft.rfft(kernel).T[:, lags])

    def add_solution(self, residual: Floats, total: Floats) -> None:
        for strip in self.strips:
            waves = self.inverses @ fft.rfft(residual[strip]).T[..., None]
            total[strip] += fft.irfft(waves[..., 0].T, residual.shape[1])


class _Solver:
    """Conjugate gradients on the margin. With exact strips, only the corner is left to iterate."""

    def __init__(self, system: System, shape: Shape, level: float) -> None:
        self.system, self.known = system, (slice(shape[0]), slice(shape[1]))
        rough = system.roughness
        self.precision = rough / (level * system.passed + rough * system.noise_power)
        kernel = fft.irfft2(self.precision, system.grid)
        self.below, self.beside = _Strips(kernel, shape[0]), _Strips(kernel.T, shape[1])

    def complete(self, image: Floats) -> Floats:
        periodic = np.zeros(self.system.grid)
        periodic[self.known] = image
        residual = -self._gradient(periodic)
        direction, previous = np.zeros(periodic.shape), np.inf
        for _ in range(_MOST_STEPS):
            correction = np.zeros(periodic.shape)
            self.below.add_solution(residual, correction)
            self.beside.add_solution(residual.T, correction.T)
            error = float(np.vdot(residual, correction))
            if error <= _TOLERANCE:
                break
            direction = correction + error / previous * direction
            change = self._gradient(direction)
            step, previous = error / np.vdot(direction, change), error
            periodic += step * direction
            residual -= step * change
        return periodic

    def _gradient(self, periodic: Floats) -> Floats:
        gradient = self.system.filtered(periodic, self.precision)
        gradient[self.known] = 0
        return gradient


_solver = lru_cache(maxsize=8)(_Solver)

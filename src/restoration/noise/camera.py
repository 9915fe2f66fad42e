"""A sensor's noise, seen through a camera's response (Goossens 2010, section 4.4)."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import expit

from iqa.checks import Floats, as_finite
from iqa.errors import InputError
from iqa.quantities import NonNegative, Number
from restoration.noise.base import SignalDependentNoise
from restoration.noise.limits import at_least
from restoration.noise.normal import normal_rule, rule_moments
from restoration.noise.response import ResponseSetting, response_of

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline


class CameraNoise(SignalDependentNoise):
    """A camera's noise: shot, read and gain noise on the raw intensity, then its response curve.

    The clean image is what the camera would show without noise. Its raw intensity x, which also
    runs from 0 to `peak`, gets Gaussian noise of variance `sigma`² + `gain`·x + (`gain_noise`·x)²,
    is clipped to that range, and goes through the response. `dose` divides `gain` alone. Shot noise
    is close to Gaussian from about 30 photons a pixel; for fewer, use poisson-gaussian.

    Examples
    --------
    >>> CameraNoise(peak=255, gain=1, response=1).mean([100, 250]).round(2)
    array([100.  , 245.88])
    """

    kind = "camera"

    peak: Annotated[Number, Field(ge=1e-9)]
    """The value at which the camera saturates, such as 255."""
    gain: NonNegative
    """What one photon adds to the raw intensity at a dose of 1: `peak` over the full well."""
    sigma: NonNegative = 0
    """Standard deviation of the read noise, in units of the raw intensity."""
    gain_noise: Annotated[Number, Field(ge=0, le=1)] = 0
    """Relative standard deviation of the pixels' sensitivity, drawn anew for each image."""
    response: ResponseSetting = "srgb"
    """A gamma (2.2 shows x^(1/2.2), and 1 is linear); "srgb"; or a list of the values shown at
    evenly spaced raw intensities from 0 to `peak`, which is scaled to end at `peak`."""

    @property
    def domain(self) -> tuple[float, float]:
        return 0, math.inf

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        raw = self._raw(clean)
        return self._shown(raw + self._raw_std(raw) * rng.standard_normal(raw.shape))

    def mean(self, clean: ArrayLike) -> Floats:
        return self._moments(clean)[0]

    def variance(self, clean: ArrayLike) -> Floats:
        return self._moments(clean)[1]

    def quadrature(self, clean: Floats) -> tuple[Floats, Floats]:
        return self._rule(self._raw(clean))

    def colour_covariance(self, raw: ArrayLike, matrix: ArrayLike) -> Floats:
        """The covariance of the shown red, green and blue, to first order in the noise.

        It does not hold within a few standard deviations of 0 or `peak`, and it is 0 for a colour
        that is clipped.

        Parameters
        ----------
        raw : (..., 3) array_like
            Raw intensities, each with noise of its own.
        matrix : (3, 3) array_like
            The white balance and colour correction, applied as ``matrix @ raw`` before the
            response.

        Returns
        -------
        (..., 3, 3) ndarray of float64
        """
        sensed = at_least(as_finite(raw, name="raw"), 0, kind=self.kind) / self.peak
        mixing = as_finite(matrix, name="the matrix")
        if sensed.shape[-1:] != (3,) or mixing.shape != (3, 3):
            raise InputError(
                f"raw has shape {sensed.shape} and the matrix {mixing.shape}. Give (..., 3) and "
                "(3, 3)."
            )
        mixed = sensed @ mixing.T
        inside = (mixed > 0) & (mixed < 1)
        slopes = inside * response_of(self.response).slope(np.where(inside, mixed, 1))
        jacobian = slopes[..., None] * mixing * self.peak * self._raw_std(sensed)[..., None, :]
        return np.asarray(jacobian @ np.swapaxes(jacobian, -1, -2))

    def describe(self) -> str:
        terms = [f"{self.sigma:.4g}²"] * (self.sigma > 0) + [f"{self.gain / self.dose:.4g}·x"]
        terms += [f"({self.gain_noise:.4g}·x)²"] * (self.gain_noise > 0)
        return (
            f"camera noise (white and Gaussian, of variance {' + '.join(terms)} at a raw intensity "
            f"x, clipped at 0 and {self.peak:g}, and seen through "
            f"{response_of(self.response).phrase})"
        )

    # From here on, raw intensities are shares of the peak.

    def _raw(self, clean: ArrayLike) -> Floats:
        return response_of(self.response).raw(at_least(clean, 0, kind=self.kind) / self.peak)

    def _shown(self, raw: Floats) -> Floats:
        return np.asarray(self.peak * response_of(self.response).shown(np.clip(raw, 0, 1)))

    def _raw_std(self, raw: Floats) -> Floats:
        return _sensor_std(
            raw, self.gain / self.dose / self.peak, self.sigma / self.peak, self.gain_noise
        )

    def _rule(self, raw: Floats) -> tuple[Floats, Floats]:
        kinks = [0, 1, *response_of(self.response).kinks]
        values, chances = normal_rule(raw, self._raw_std(raw), kinks)
        return self._shown(values), chances

    def _moments(self, clean: ArrayLike) -> tuple[Floats, Floats]:
        raw = self._raw(clean)
        with np.errstate(divide="ignore"):
            gap = np.log(np.abs(1 - raw))
            places = np.where(raw > 1, gap, np.log(raw) - gap)
        moments = np.empty((*raw.shape, 2))
        for table, side in zip(_tables(self), (raw <= 1, raw > 1), strict=True):
            moments[side] = table(places[side].clip(table.x[0], table.x[-1]))
        mean = np.clip(self._shown(raw) + moments[..., 0], 0, self.peak)
        return mean, np.maximum(moments[..., 1], 0)


@lru_cache(maxsize=8)
def _tables(noise: CameraNoise) -> "list[CubicSpline]":
    """The bias and the variance, below saturation and above it.

    They are smooth in the logarithm of the distance from each limit, however weak the noise.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    below, above = np.sinh(np.linspace(-6.7, 5, 3000)) / 2, np.linspace(-36, 36, 1500)
    tables = []
    for places, raw in ((below, expit(below)), (above, 1 + np.exp(above))):
        mean, variance = rule_moments(*noise._rule(raw))
        tables.append(CubicSpline(places, np.transpose([mean - noise._shown(raw), variance])))
    return tables


def noise_level_from_response(
    raw: ArrayLike, shown: ArrayLike, *, gain: float = 1, sigma: float = 0, gain_noise: float = 0
) -> Floats:
    """The standard deviation of the shown values: the sensor's, times the response's slope.

    This holds to first order in the noise, so it fails near saturation. `CameraNoise.variance`
    does not.

    Parameters
    ----------
    raw : (n,) array_like
        Rising raw intensities, close enough together to follow the response.
    shown : (n,) array_like
        The response at each.
    gain, sigma, gain_noise : float
        The sensor's noise, as in `CameraNoise`.

    Examples
    --------
    A square root makes shot noise the same everywhere:

    >>> noise_level_from_response([0, 1, 4, 9], [0, 1, 2, 3])
    array([0.5, 0.5, 0.5, 0.5])
    """
    steps, values = _in_noise_steps(raw, shown, gain, sigma, gain_noise)
    return np.asarray(np.abs(np.gradient(values, steps, edge_order=2)))


def response_from_noise_level(
    raw: ArrayLike, stds: ArrayLike, *, gain: float = 1, sigma: float = 0, gain_noise: float = 0
) -> Floats:
    """The response that gives these standard deviations at these raw intensities.

    It undoes `noise_level_from_response`, but for a constant: the result starts at 0.

    Examples
    --------
    >>> response_from_noise_level([0, 1, 4, 9], [0.5, 0.5, 0.5, 0.5])
    array([0., 1., 2., 3.])
    """
    steps, values = _in_noise_steps(raw, stds, gain, sigma, gain_noise)
    if values.min() < 0:
        raise InputError("a standard deviation is negative. Give values of at least 0.")
    return np.asarray(np.r_[0, np.cumsum(np.diff(steps) * (values[1:] + values[:-1]) / 2)])


def _sensor_std(raw: Floats, gain: float, sigma: float, gain_noise: float) -> Floats:
    return np.asarray(np.sqrt(sigma**2 + raw * (gain + gain_noise**2 * raw)))


def _in_noise_steps(
    raw: ArrayLike, curve: ArrayLike, gain: float, sigma: float, gain_noise: float
) -> tuple[Floats, Floats]:
    """Raw intensities counted in the sensor's standard deviations, and the checked curve."""
    levels, values = as_finite(raw, name="raw"), as_finite(curve, name="the curve")
    if levels.ndim != 1 or levels.shape != values.shape or len(levels) < 3:
        raise InputError(
            f"raw has shape {levels.shape} and the curve {values.shape}. Give two lists of one "
            "length, at least 3."
        )
    if levels[0] < 0 or (np.diff(levels) <= 0).any():
        raise InputError("raw intensities must rise from at least 0. Sort them, and drop repeats.")
    sensor = as_finite([gain, sigma, gain_noise], name="the sensor's noise")
    if sensor.min() < 0 or not sensor.any():
        raise InputError("gain, sigma and gain_noise must be at least 0, and one must be above 0.")
    stds = _sensor_std(levels, gain, sigma, gain_noise)
    return np.r_[0, np.cumsum(2 * np.diff(levels) / (stds[1:] + stds[:-1]))], values

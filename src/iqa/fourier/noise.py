"""The noise power spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy import fft

from iqa.checks import Floats
from iqa.errors import InputError, at_key, warn
from iqa.fourier.regions import PixelSize, Slices, as_slices, crops, square
from iqa.quantities import Length, Whole, to_pixels
from iqa.settings import Settings

Detrend = Literal["mean", "plane", "quadratic", "repeats"]

_DEGREES = {"mean": 0, "plane": 1, "quadratic": 2}
_USUAL_SIZE, _LEAST_SIZE = 64, 8
_PEAK_SMOOTHING = 0.02  # cycles per pixel
_TOLERATED_BIAS = 0.05


class _Request(Settings):
    pixel_size: PixelSize
    centers: Annotated[tuple[tuple[Whole, Whole], ...], Field(min_length=1)] | None
    size: Length | None
    detrend: Detrend


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """A noise power spectrum, in value²·mm² against cycles/mm.

    Attributes
    ----------
    power : (size, size) ndarray
        With zero frequency at ``size // 2``; `axis` gives the frequencies of rows and columns.
    frequency, radial : ndarray
        The mean of `power` in rings, up to the Nyquist frequency.
    pixel_size, centers, size, detrend
        As used; `size` is in pixels.
    n_slices : int
    """

    power: Floats
    frequency: Floats
    radial: Floats
    pixel_size: float
    centers: tuple[tuple[int, int], ...]
    size: int
    detrend: Detrend
    n_slices: int

    @property
    def axis(self) -> Floats:
        return np.asarray(fft.fftshift(fft.fftfreq(self.size, self.pixel_size)), np.float64)

    @property
    def variance(self) -> float:
        """The integral of `power`."""
        return float(self.power.mean()) / self.pixel_size**2

    @property
    def mean_frequency(self) -> float:
        """The centroid of the radial curve."""
        moment = np.trapezoid(self.frequency * self.radial, self.frequency)
        return float(moment / np.trapezoid(self.radial, self.frequency))

    @property
    def peak_frequency(self) -> float:
        """Where the radial curve is highest, once smoothed by a Gaussian of 0.02 cycles/pixel."""
        fine = np.linspace(0, 0.5, 501)
        width = max(_PEAK_SMOOTHING, 0.5 / self.size)
        weights = np.exp(-0.5 * ((fine[:, None] - self.frequency * self.pixel_size) / width) ** 2)
        return float(fine[np.argmax(weights @ self.radial / weights.sum(axis=1))]) / self.pixel_size

    def to_dict(self) -> dict[str, Any]:
        """The figures and the settings behind them, as plain data."""
        return {
            "std": math.sqrt(self.variance),
            "variance": self.variance,
            "peak_frequency": self.peak_frequency,
            "mean_frequency": self.mean_frequency,
            "pixel_size": self.pixel_size,
            "centers": [list(center) for center in self.centers],
            "size_pixels": self.size,
            "detrend": self.detrend,
            "n_slices": self.n_slices,
        }


def noise_power_spectrum(
    images: Slices,
    *,
    pixel_size: float,
    centers: Sequence[tuple[int, int]] | None = None,
    size: float | str | None = None,
    detrend: Detrend = "quadratic",
) -> NoiseSpectrum:
    """Average the periodograms of square regions of a uniform object.

    Parameters
    ----------
    images : (rows, cols) or (n, rows, cols) array_like, or an iterator of slices
        Only one slice is held at a time.
    pixel_size : float
        In mm.
    centers : sequence of (row, column), optional
        Of the regions. By default there is one, in the middle of the image.
    size : float or str, optional
        A region's side, in pixels or as ``"30 mm"``. By default 64 pixels, or all that fit.
    detrend : {"quadratic", "plane", "mean", "repeats"}
        What is taken from each region: a fitted polynomial, or its mean over the slices, which
        must then be independent scans of one object. The noise that goes with it is made good.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(40, 10, (50, 64, 64))
    >>> round(noise_power_spectrum(noise, pixel_size=0.5).variance)
    100
    """
    given: dict[str, Any] = {"centers": centers, "size": size, "detrend": detrend}
    request = _Request(pixel_size=pixel_size, **given)
    request = request.in_pixels(request.pixel_size)
    shape, slices = as_slices(images)
    side = round(to_pixels(request.size or min(_USUAL_SIZE, *shape)))
    if side < _LEAST_SIZE:
        message = f"regions of {side} pixels are too small. Use at least {_LEAST_SIZE}."
        raise InputError(message, key=("size",))
    places = request.centers or ((shape[0] // 2, shape[1] // 2),)
    with at_key("centers" if request.centers else "size"):
        windows = [square(at, side, shape, remedy="Move it, or make it smaller.") for at in places]

    sums = _Periodograms(_polynomials(side, _DEGREES.get(detrend, -1)))
    for regions in crops(slices, shape, windows):
        sums.add(regions)
    power = sums.about_their_mean() if detrend == "repeats" else sums.about_their_trends()
    power = fft.fftshift(power) * request.pixel_size**2
    rings, radial = _in_rings(power)
    frequency = rings / (side * request.pixel_size)
    return NoiseSpectrum(
        power, frequency, radial, request.pixel_size, places, side, detrend, sums.count
    )


class _Periodograms:
    """Running sums over slices. Spectra are in value²·pixels², in the order of an FFT."""

    def __init__(self, basis: Floats) -> None:
        self.basis = basis
        self.count = 0
        self.level = 0.0
        self.steps = 0.0  # the summed mean square difference of neighbouring slices
        self.mean = self.previous = self.scatter = np.zeros(())

    def add(self, regions: Floats) -> None:
        self.level = max(self.level, float(np.abs(regions).max()))
        fitted = np.tensordot(regions, self.basis, ((1, 2), (1, 2)))
        regions = regions - np.tensordot(fitted, self.basis, 1)
        if self.count:
            self.steps += float(np.mean((regions - self.previous) ** 2))
        self.count += 1
        surprise = regions - self.mean  # Welford's update, which a large offset does not upset
        self.scatter = self.scatter + _periodogram(surprise) * (1 - 1 / self.count)
        self.mean = self.mean + surprise / self.count
        self.previous = regions

    def about_their_mean(self) -> Floats:
        if self.count < 2:
            raise InputError(
                "subtracting the mean of repeats needs at least 2 slices, and there is 1. Give "
                "more, or fit a polynomial.",
                key=("detrend",),
            )
        power = self.scatter / (self.count - 1)
        self._require_noise(power)
        correlation = 1 - self.steps / (2 * (self.count - 1) * power.mean())
        if correlation > self._tolerance(power, self.count):
            warn(
                "neighbouring slices are more alike than distant ones, so they are not independent "
                "repeats and the noise spectrum is biased. For the slices of one scan, fit a "
                "polynomial."
            )
        return power

    def about_their_trends(self) -> Floats:
        power = self.scatter / self.count + _periodogram(self.mean)
        self._require_noise(power)
        if self.count > 1:
            shared = 1 - self.scatter.mean() / (self.count - 1) / power.mean()
            if shared > self._tolerance(power, self.count * (self.count - 1)):
                warn(
                    f"{shared:.0%} of the variance in the noise regions is the same in every "
                    "slice, and may be structure, not noise. Move the regions to a uniform part, "
                    "or detrend by 'repeats' if the slices are repeated scans."
                )
        # The fit takes a known share of the noise at each frequency, and all of it at zero.
        kept = 1 - len(self.basis) * _periodogram(self.basis)
        kept[0, 0] = 1
        power /= kept
        power[0, 0] = (power[0, 1] + power[1, 0]) / 2
        return power

    def _require_noise(self, power: Floats) -> None:
        if math.sqrt(power.mean()) <= 1e-12 * self.level:
            raise InputError(
                "the regions hold no noise once they are detrended. Check that they lie within "
                "the field of view, and that the images are not noise-free or copies of one."
            )

    def _tolerance(self, power: Floats, pairs: int) -> float:
        """For a correlation between slices: a bias that matters, plus four standard errors."""
        independent = len(self.mean) / np.sum((power / power.sum()) ** 2)
        return _TOLERATED_BIAS + 4 * math.sqrt(2 / (independent * pairs))


def _periodogram(regions: Floats) -> Floats:
    return np.asarray(np.mean(np.abs(fft.fft2(regions, norm="ortho")) ** 2, axis=0))


def _polynomials(side: int, degree: int) -> Floats:
    """An orthonormal basis ``(terms, side, side)``; it is empty for a degree of -1."""
    along = np.linalg.qr(np.vander(np.linspace(-1, 1, side), 3, increasing=True)).Q.T
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    return np.reshape([np.outer(along[i], along[j]) for i, j in powers], (-1, side, side))


def _in_rings(power: Floats) -> tuple[Floats, Floats]:
    """The mean radius, in samples, and the mean power of each ring one sample wide."""
    steps = np.arange(len(power)) - len(power) // 2
    radius = np.hypot(steps[:, None], steps).ravel()
    ring = np.rint(radius).astype(np.intp)
    count, inside = np.bincount(ring), slice(len(power) // 2 + 1)
    return (
        (np.bincount(ring, radius) / count)[inside],
        (np.bincount(ring, power.ravel()) / count)[inside],
    )

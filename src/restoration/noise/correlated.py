"""Gaussian noise whose neighbouring pixels are correlated."""

import math
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, WithJsonSchema, model_validator
from scipy import fft

from iqa.checks import Floats, Shape, as_finite
from iqa.errors import InputError
from iqa.geometry import half, offsets, rotated, spell, wrapped
from iqa.quantities import (
    ONE,
    ONE_OR_SEVERAL,
    SEVERAL,
    Length,
    Margin,
    Number,
    to_pixels,
    within_pixels,
)
from iqa.settings import Settings
from restoration.noise.gaussian import StationaryNoise

MOST_TAPS = 512


def as_grid(values: Any, most: int = MOST_TAPS) -> tuple[tuple[float, ...], ...]:
    if isinstance(values, str):
        raise InputError(
            f"must be a list of rows here, not {values!r}. A file can be named only in a study's "
            "[blur] or [noise], or with --psf or --noise."
        )
    grid = np.atleast_2d(as_finite(values, name="it"))
    if grid.ndim > 2 or max(grid.shape) > most:
        raise InputError(
            f"has shape {spell(grid.shape)}. Give rows and columns, at most {most} of each."
        )
    if not grid.any():
        raise InputError("is zero everywhere. Give at least one other value.")
    return tuple(map(tuple, grid.tolist()))


GRID_SCHEMA = WithJsonSchema({"type": "array", "items": {"type": ["array", "number"]}})
Grid = Annotated[Any, PlainValidator(lambda values: as_grid(values)), GRID_SCHEMA]
_Width = Annotated[Margin, within_pixels(0, 32)]


class Correlation(Settings):
    """The keys that say how neighbouring pixels' noise is related."""

    width: (
        Annotated[
            Annotated[_Width, ONE] | Annotated[tuple[_Width, _Width], SEVERAL], ONE_OR_SEVERAL
        ]
        | None
    ) = None
    """The σ of a Gaussian filter, a length; or [along, across], for streaks."""
    angle: Number = 0
    """The direction of `width`'s first value, in degrees anticlockwise from the right."""
    period: Annotated[Length, within_pixels(2, 1024)] | None = None
    """With `width`, the filter is a wave of this length along `angle`, which makes stripes."""
    kernel: Grid | None = Field(None, repr=False)
    """The filter's taps, as a list of rows."""
    spectrum: Grid | None = Field(None, repr=False)
    """The power at each frequency of an FFT, as a list of rows, with zero at `shape // 2`."""
    white: Annotated[Number, Field(ge=0, le=1)] = 0
    """The share of the variance that is white, as a detector's electronic noise is."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        given = self._shapes_given()
        if len(given) > 1:
            raise InputError(f"{given[0]} is given too. Keep one of them.", key=(given[1],))
        for key in ("angle", "period"):
            if self.width is None and getattr(self, key):
                raise InputError("belongs with width. Leave it out.", key=(key,))
        if isinstance(self.spectrum, tuple) and np.min(self.spectrum) < 0:
            raise InputError("holds a negative power. Set such values to 0.", key=("spectrum",))
        return self

    def _shapes_given(self) -> list[str]:
        return [key for key in ("width", "kernel", "spectrum") if getattr(self, key) is not None]


class CorrelatedNoise(Correlation, StationaryNoise):
    """Correlated Gaussian noise: white noise through a filter, or with a given power spectrum.

    Give one of `width`, `kernel` and `spectrum`. Only their shape counts: `sigma` sets the
    strength. The noise is periodic over the image, and independent from slice to slice.

    Examples
    --------
    >>> CorrelatedNoise(sigma=2, kernel=[[1, 1]]).power((1, 4)).round(9)
    array([[8., 4., 0., 4.]])
    """

    kind = "correlated"

    @model_validator(mode="after")
    def _require_shape(self) -> Self:
        if not self._shapes_given():
            message = "this key is missing. Give one of width, kernel and spectrum."
            raise InputError(message, key=("width",))
        return self

    def power(self, shape: Shape) -> Floats:
        relative = _relative_power(self.standardised(), tuple(shape))
        return np.asarray(self.std**2 * (self.white + (1 - self.white) * relative))

    def sample(self, clean: ArrayLike, *, rng: np.random.Generator) -> Floats:
        shape = np.shape(clean)
        waves = fft.rfft2(rng.standard_normal(shape)) * _gains(self, shape[-2:])
        noisy: Floats = fft.irfft2(waves, shape[-2:]) + np.asarray(clean)
        return noisy

    def describe(self) -> str:
        return f"correlated Gaussian noise of standard deviation {self.std:.4g} ({self.origin()})"

    def origin(self) -> str:
        """A phrase for what makes the correlation."""
        if self.width is None:
            shape = "a given " + ("filter" if self.spectrum is None else "power spectrum")
        else:
            along, across = self._widths()
            round_filter = along == across and self.period is None
            widths = f"{along:.3g}" + f" by {across:.3g}" * (along != across)
            wave = f", a period of {to_pixels(self.period):.3g} pixels" if self.period else ""
            angle = "" if round_filter else f", at {self.angle:g}°"
            shape = f"a Gaussian filter of σ = {widths} pixels{wave}{angle}"
        shape += f"; {100 * self.white:g} % of the variance is white" * (self.white > 0)
        return f"from {shape}"

    def _widths(self) -> tuple[float, float]:
        assert self.width is not None
        along, across = self.width if isinstance(self.width, tuple) else (self.width, self.width)
        return to_pixels(along), to_pixels(across)

    def _taps(self) -> Floats:
        if self.kernel is not None:
            return np.asarray(np.divide(self.kernel, np.abs(self.kernel).max()))
        widths = np.maximum(self._widths(), 0.01)
        side = 2 * math.ceil(5 * widths.max()) + 1
        down, right = offsets((side, side))
        along, across = rotated(down, right, self.angle)
        taps: Floats = np.exp(-0.5 * ((along / widths[0]) ** 2 + (across / widths[1]) ** 2))
        return taps * np.cos(2 * np.pi * along / to_pixels(self.period)) if self.period else taps


@lru_cache(maxsize=16)
def _relative_power(noise: CorrelatedNoise, shape: Shape) -> Floats:
    if noise.spectrum is None:
        taps = noise._taps()
        filtered: Floats = np.abs(fft.fft2(wrapped(taps, shape))) ** 2 / np.sum(taps**2)
        return filtered
    # Linear interpolation keeps the power positive, which padding the correlation would not.
    power = fft.ifftshift(np.array(noise.spectrum) / np.max(noise.spectrum))
    for axis, side in enumerate(shape):
        power = np.moveaxis(_resampled(np.moveaxis(power, axis, 0), side), 0, axis)
    mirrored = np.roll(power[::-1, ::-1], 1, axis=(0, 1))  # real noise has equal power at ±f
    symmetric: Floats = power + mirrored
    return np.asarray(symmetric / (symmetric.mean() or 1))


def _resampled(power: Floats, side: int) -> Floats:
    """The first axis, at the frequencies of an FFT of another length."""
    below, share = np.divmod(np.arange(side) * len(power) / side, 1)
    index, weight = below.astype(int), share[:, None]
    return np.asarray((1 - weight) * power[index] + weight * power[(index + 1) % len(power)])


@lru_cache(maxsize=4)
def _gains(noise: CorrelatedNoise, shape: Shape) -> Floats:
    return np.asarray(np.sqrt(half(noise.power(shape))))

"""A camera's response, from raw intensity to pixel value, with both running from 0 to 1."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from iqa.checks import Floats, as_finite
from iqa.errors import InputError

_MOST_VALUES = 4096
_KNEE = 0.0031308  # where sRGB turns from a line to a power (IEC 61966-2-1)


def _as_response(given: Any) -> float | str | tuple[float, ...]:
    if isinstance(given, str) and given.strip().lower() == "srgb":
        return "srgb"
    if isinstance(given, Real) and not isinstance(given, bool) and 0.2 <= float(given) <= 5:
        return float(given)
    if not isinstance(given, list | tuple | np.ndarray):
        raise InputError(f'must be a gamma from 0.2 to 5, "srgb" or a list, not {given!r}.')
    values = as_finite(given, name="it")
    if values.ndim != 1 or not 2 <= len(values) <= _MOST_VALUES:
        raise InputError(f"must be one list of 2 to {_MOST_VALUES} values.")
    if values[0] != 0 or (np.diff(values) <= 1e-9 * abs(values[-1])).any():
        raise InputError("must start at 0 and rise at every step. Smooth it, or give fewer values.")
    return tuple(values.tolist())


ResponseSetting = Annotated[
    Any, PlainValidator(_as_response), WithJsonSchema({"type": ["number", "string", "array"]})
]


class Response(ABC):
    phrase: str
    kinks: tuple[float, ...] = ()

    @abstractmethod
    def shown(self, raw: Floats) -> Floats:
        """For raw intensities from 0 to 1."""

    @abstractmethod
    def slope(self, raw: Floats) -> Floats:
        """For raw intensities above 0, up to 1."""

    @abstractmethod
    def raw(self, shown: Floats) -> Floats:
        """The inverse of `shown`. It goes on above 1, where the sensor is overexposed."""


@dataclass
class _Gamma(Response):
    gamma: float

    def __post_init__(self) -> None:
        self.phrase = "a linear response" if self.gamma == 1 else f"a gamma of {self.gamma:g}"

    def shown(self, raw: Floats) -> Floats:
        return raw ** (1 / self.gamma)

    def slope(self, raw: Floats) -> Floats:
        return raw ** (1 / self.gamma - 1) / self.gamma

    def raw(self, shown: Floats) -> Floats:
        return shown**self.gamma


class _Srgb(Response):
    phrase = "the sRGB response"
    kinks = (_KNEE,)

    def shown(self, raw: Floats) -> Floats:
        return np.where(raw <= _KNEE, 12.92 * raw, 1.055 * raw ** (1 / 2.4) - 0.055)

    def slope(self, raw: Floats) -> Floats:
        return np.where(raw <= _KNEE, 12.92, 1.055 / 2.4 * raw ** (1 / 2.4 - 1))

    def raw(self, shown: Floats) -> Floats:
        return np.where(shown <= 12.92 * _KNEE, shown / 12.92, ((shown + 0.055) / 1.055) ** 2.4)


class _Table(Response):
    """Rising cubics join the values, so that the noise level has no jumps."""

    phrase = "a tabulated response"

    def __init__(self, values: tuple[float, ...]) -> None:
        from scipy.interpolate import PchipInterpolator  # slow to import

        knots = np.linspace(0, 1, len(values))
        self.curve = PchipInterpolator(knots, np.divide(values, values[-1]))
        self.last_slope = (1 - values[-2] / values[-1]) / knots[1]
        self.kinks = tuple(knots[1:-1]) if len(values) <= 17 else ()
        # Straight lines between this many points invert it to about 1e-10.
        self.fine_raw = np.sin(np.linspace(0, np.pi / 2, 2**17)) ** 2
        self.fine_shown = self.curve(self.fine_raw)

    def shown(self, raw: Floats) -> Floats:
        return np.asarray(self.curve(raw))

    def slope(self, raw: Floats) -> Floats:
        return np.asarray(self.curve(raw, 1))

    def raw(self, shown: Floats) -> Floats:
        beyond = np.maximum(shown - 1, 0) / self.last_slope
        return np.asarray(np.interp(shown, self.fine_shown, self.fine_raw) + beyond)


@lru_cache(maxsize=8)
def response_of(setting: float | str | tuple[float, ...]) -> Response:
    if isinstance(setting, tuple):
        return _Table(setting)
    return _Srgb() if isinstance(setting, str) else _Gamma(setting)

"""The limits of a sensor's values, and those of the clean values that a law allows."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, WithJsonSchema

from iqa.checks import Floats, require_finite
from iqa.errors import InputError
from iqa.quantities import LARGEST
from restoration.noise.base import SignalDependentNoise

_ROUNDING = 1e-9  # of the largest value: a blur by FFT leaves zeros slightly negative


def as_clip(given: Any) -> tuple[float, float]:
    try:
        low, high = (
            open_end if end is None else float(end)
            for end, open_end in zip(given, (-math.inf, math.inf), strict=True)
        )
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if isinstance(given, str) or not low < high:
        raise InputError(
            f"must be [low, high], with low below high, not {given!r}. For an open end, write "
            "-inf or inf."
        )
    if any(LARGEST < abs(end) < math.inf for end in (low, high)):
        raise InputError(f"must lie within ±{LARGEST:g}. For an open end, write -inf or inf.")
    return low, high


Clip = Annotated[
    Any,
    PlainValidator(as_clip),
    WithJsonSchema(
        {"type": "array", "items": {"type": ["number", "null"]}, "minItems": 2, "maxItems": 2}
    ),
]


class ClippedNoise(SignalDependentNoise):
    """Noise from a detector that may saturate."""

    clip: Clip | None = None
    """The least and the greatest value that the detector gives; -inf or inf leaves an end open."""

    @property
    def limits(self) -> tuple[float, float]:
        """`clip`, with both ends open if there is none."""
        return self.clip or (-math.inf, math.inf)

    def table(self) -> dict[str, Any]:
        ends = [end if math.isfinite(end) else None for end in self.limits]  # JSON has no infinity
        return super().table() | {"clip": ends if self.clip else None}

    def _clipping_phrase(self) -> str:
        ends = zip(("below", "above"), self.limits, strict=True)
        phrases = [f"{side} at {end:g}" for side, end in ends if math.isfinite(end)]
        return ", clipped " + " and ".join(phrases) if phrases else ""


def at_least(clean: ArrayLike, least: float, *, kind: str, remedy: str = "") -> Floats:
    """Clean values for a law that allows none below `least`."""
    values = np.asarray(clean, np.float64)
    lowest, highest = values.min(initial=math.inf), values.max(initial=-math.inf)
    if not (lowest > -math.inf and highest < math.inf):
        require_finite(values, name="the clean image")
    if lowest >= least:
        return values
    if least - lowest > _ROUNDING * max(abs(lowest), abs(highest)):
        raise InputError(
            f"{kind} noise needs clean values of at least {least:g}, but one is {lowest:.4g}. "
            f"Raise the image's values (in a study, raise the background's level or weaken the "
            f"lesion){remedy}."
        )
    return np.asarray(np.maximum(values, least))

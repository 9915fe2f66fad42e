"""How much a patch counts, given its distance (Goossens, 2010, table 3.2)."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

WeightName: TypeAlias = Literal[
    "modified-bisquare", "bisquare", "tukey", "andrews", "leclerc", "cauchy"
]


class Curve(NamedTuple):
    """A weight as a function of t = r²/h², in a form that needs only arithmetic on vectors."""

    polynomial: NDArray[np.float32]
    """In t, from the highest power down."""
    squarings: int = 0
    """How often its value is then squared."""
    end: float = 1.0
    """Beyond this t, the weight is zero."""
    reciprocal: bool = False


def _series(terms: list[float]) -> NDArray[np.float32]:
    return np.array(terms[::-1], np.float32)


_FALLING = _series([1, -1])
_SINC_OF_ROOT = _series([(-(math.pi**2)) ** n / math.factorial(2 * n + 1) for n in range(9)])
_ROOT_OF_GAUSSIAN = _series([(-1 / 64) ** n / math.factorial(n) for n in range(8)])  # the 32nd

CURVES: dict[WeightName, Curve] = {
    "modified-bisquare": Curve(_FALLING, squarings=3),
    "bisquare": Curve(_FALLING, squarings=1),
    "tukey": Curve(_FALLING, squarings=1),
    "andrews": Curve(_SINC_OF_ROOT),
    "leclerc": Curve(_ROOT_OF_GAUSSIAN, squarings=5, end=56.0),
    "cauchy": Curve(_series([1, 1]), end=1e12, reciprocal=True),
}

# h, in standard deviations of the noise. Two noisy copies of a patch lie √2 apart.
BANDWIDTHS: dict[WeightName, float] = {
    "modified-bisquare": 2.1,
    "bisquare": 1.7,
    "tukey": 1.7,
    "andrews": 1.65,
    "leclerc": 0.35,
    "cauchy": 0.3,
}

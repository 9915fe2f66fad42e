"""Learning how channel outputs respond to a lesion, from cases whose lesions are known."""

from dataclasses import dataclass

import numpy as np

from iqa.checks import Floats
from observers.models.moments import ClassMoments, whitener

_CASES_PER_REGRESSOR = 10


@dataclass(frozen=True, eq=False)
class Response:
    """Whitened outputs are ``white @ (outputs - mean)``; a lesion adds ``gains @ coordinates``."""

    mean: Floats
    covariance: Floats
    white: Floats
    gains: Floats


def learn_response(moments: ClassMoments, channels: int, expected: Floats | None) -> Response:
    """Regress channel outputs on the lesions' coordinates.

    This is exact for any linear processing, and the best linear account of any other.

    Parameters
    ----------
    moments
        Of vectors that hold the outputs, and then the coordinates (zero for an absent case).
    channels
        The number of outputs.
    expected : (channels, coordinates) ndarray, optional
        Each coordinate's response up to a factor, if something is known of it.
    """
    absent, present = moments.absent, moments.present
    assert absent.scatter is not None
    assert present.scatter is not None
    count = absent.count + present.count
    scatter = (
        absent.scatter
        + present.scatter
        + present.count * np.outer(moments.difference, moments.difference)
    )
    outputs, coordinates = slice(channels), slice(channels, None)

    # Mixtures of the coordinates that are orthonormal over the cases, the strongest first.
    energies, directions = (
        part[..., ::-1] for part in np.linalg.eigh(scatter[coordinates, coordinates])
    )
    most = max(min(count // _CASES_PER_REGRESSOR, count - channels - 1), 1)
    kept = min(int(np.sum(energies > 1e-12 * energies[0])), most)
    sphering = directions[:, :kept] / np.sqrt(energies[:kept])

    slopes = scatter[outputs, coordinates] @ sphering
    covariance = (scatter[outputs, outputs] - slopes @ slopes.T) / (count - 1 - kept)
    white = whitener(covariance, signals=slopes / np.sqrt(count), level=absent.mean[outputs])
    guesses = None if expected is None else white @ expected @ directions[:, :kept]
    return Response(
        absent.mean[outputs], covariance, white, _shrunk(white @ slopes, guesses) @ sphering.T
    )


def _shrunk(slopes: Floats, guesses: Floats | None) -> Floats:
    """James-Stein shrinkage of columns whose entries each have an error of variance 1.

    Weak components of a lesion would otherwise bring more noise into a template than signal.
    """
    trusted = np.zeros_like(slopes)
    if guesses is None:
        trusted[:, :1] = slopes[:, :1]
    else:
        units = guesses / np.maximum(np.linalg.norm(guesses, axis=0), 1e-300)
        trusted = units * (units * slopes).sum(axis=0)
    rest = slopes - trusted
    factors = np.maximum(1 - (len(slopes) - 1) / np.maximum((rest**2).sum(axis=0), 1e-300), 0)
    return np.asarray(trusted + factors * rest)

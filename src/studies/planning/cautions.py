"""What a valid study's reader should be told about its design."""

import numpy as np

from observers.backgrounds.gaussian import CorrelatedBackground
from observers.models.cho import CHO
from observers.models.searching import Estimating
from restoration.noise.correlated import CorrelatedNoise
from restoration.noise.gaussian import StationaryNoise
from studies.planning.ct_text import ct_on_axis, ct_shortcuts, ct_starvation
from studies.planning.point import Point

_LEAST_NOISE_SHARE = 1e-3
_MOST_BLIND_HITS = 0.25
_OF_CT = (ct_starvation, ct_shortcuts, ct_on_axis)


def design_cautions(points: list[Point]) -> list[str]:
    """Each caution once, from the first point that earns it."""
    checks = (_nearly_singular, _noise_free_band, _off_centre, _blind_marks, _unseen_displays)
    first = (next(filter(None, map(check, points)), None) for check in (*checks, *_OF_CT))
    return list(filter(None, first))


def _nearly_singular(point: Point) -> str | None:
    background, noise = point.study.background, point.study.noise
    if (
        not isinstance(background, CorrelatedBackground)
        or not isinstance(noise, StationaryNoise)
        or noise.std >= _LEAST_NOISE_SHARE * background.std
    ):
        return None
    return (
        "The correlated background has next to no white noise, so its covariance is nearly "
        "singular and observers can reach an absurd d′. Add noise."
    )


def _noise_free_band(point: Point) -> str | None:
    noise = point.simulation.noise
    if not isinstance(noise, CorrelatedNoise) or point.displays:
        return None
    power = noise.power(point.simulation.field[-2:])
    if power.min() >= _LEAST_NOISE_SHARE**2 * power.max():
        return None
    return (
        "The noise has next to no power at some frequencies, where an observer can find the lesion "
        "with an absurd d′. Real noise has a floor: set noise.white."
    )


def _off_centre(point: Point) -> str | None:
    places, _ = point.task.lesion.places(len(point.study.shape))
    if len(places) > 1 or not places.any() or not any(isinstance(o, CHO) for o in point.observers):
        return None
    return "The lesion is off centre, but cho's channels stay centred; scanning's follow it."


def _blind_marks(point: Point) -> str | None:
    places, chances = point.task.lesion.places(len(point.study.shape))
    if len(places) == 1 or not any(isinstance(one, Estimating) for one in point.observers):
        return None
    hits = chances[np.linalg.norm(places - chances @ places, axis=1) <= point.radius].sum()
    if hits <= _MOST_BLIND_HITS:
        return None
    return (
        f"A blind mark in the middle would be within {point.radius:g} pixels of {100 * hits:.0f} % "
        "of the lesions, so localisation says little here. Widen the offset, or lower "
        "analysis.radius."
    )


def _unseen_displays(point: Point) -> str | None:
    if not point.displays or not all(observer.sees_raw_data for observer in point.observers):
        return None
    return "No observer looks at the displays: those listed read the raw data. Add one such as cho."

"""Refusing a study that is too large to run, or whose task has no answer."""

import math

from iqa.errors import InputError
from iqa.geometry import with_border
from observers.backgrounds.base import SyntheticBackground
from observers.backgrounds.gaussian import FlatBackground
from restoration.noise.gaussian import StationaryNoise
from studies.definition.study import Study

_MOST_SCORES = 200_000_000
_MOST_VOXELS = 2**22


def require_few_scores(points: list[Study]) -> None:
    scores = sum(
        2 * one.cases.test * one.readers * math.prod(map(len, one.factors().values()))
        for one in points
    )
    if scores > _MOST_SCORES:
        raise InputError(
            f"the study would keep {scores:,} scores, past the limit of {_MOST_SCORES:,}. Use "
            "fewer cases, methods, observers or swept values.",
            key=("cases", "test"),
        )


def require_feasible(study: Study) -> None:
    background = study.background
    if (voxels := math.prod(with_border(study.shape, study.border_pixels))) > _MOST_VOXELS:
        raise InputError(
            f"gives cases of {voxels:,} voxels with their border, past the limit of "
            f"{_MOST_VOXELS:,}. Lower it.",
            key=("size",),
        )
    noiseless = isinstance(study.noise, StationaryNoise) and study.noise.std == 0
    if isinstance(background, FlatBackground) and noiseless and not study.display:
        raise InputError(
            "without noise, every case on a flat background is the same. Add noise.", key=("noise",)
        )
    if (
        isinstance(background, SyntheticBackground)
        and background.level == 0
        and study.lesion.mode != "additive"
    ):
        raise InputError(
            "a multiplicative lesion has no contrast on a background of mean 0. Set its level.",
            key=("background", "level"),
        )
    if (study.analysis.alternatives or 0) > study.cases.test:
        raise InputError(
            f"must be at most the {study.cases.test} absent test cases. Lower it, or add cases.",
            key=("analysis", "alternatives"),
        )

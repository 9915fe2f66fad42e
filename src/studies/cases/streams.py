"""Random streams, each named by what it is for and by nothing else.

The numbers below are part of the format: changing one changes every study's cases.
"""

from enum import IntEnum

import numpy as np


class Split(IntEnum):
    TRAIN = 0
    TUNE = 1
    TEST = 2


class Stage(IntEnum):
    BACKGROUND = 0
    LESION = 1
    NOISE = 2
    OBSERVER = 3
    VIEWING = 4


def case_stream(
    seed: int, split: Split, case: int, stage: Stage, reader: int = 0
) -> np.random.Generator:
    """The stream of one stage of one case. Even cases are absent and odd ones present.

    Each virtual reader has training cases of its own.
    """
    return _stream(seed, split, case % 2, case // 2, stage, reader)


def anatomy_stream(seed: int) -> np.random.Generator:
    """The stream that deals patients to training and testing."""
    return _stream(seed, 0)


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))

"""The few images that a run keeps, so that its report can be drawn again without running it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from iqa.checks import Flags, Floats


@dataclass(frozen=True, eq=False)
class Previews:
    truth: Flags
    clean: Floats
    """(cases, rows, cols)"""
    restored: Floats
    """(methods, cases, rows, cols)"""
    templates: Floats
    """(conditions, rows, cols); NaN for an observer that has none."""
    overview: Floats | None = None
    """Of acquired scans, the mean of the whole present images."""
    luminances: Floats | None = None
    """(displays, cases, rows, cols), after the first method."""

    def save(self, path: Path) -> None:
        np.savez_compressed(
            path, **{k: array for k, array in vars(self).items() if array is not None}
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return cls(**arrays)

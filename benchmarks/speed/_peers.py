"""Timing other programs, which are too slow to repeat."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Result = TypeVar("Result")


def timed(function: Callable[[], Result]) -> tuple[float, Result]:
    """The seconds that one call takes, and its result."""
    started = time.perf_counter()
    result = function()
    return time.perf_counter() - started, result


def package_seconds(stack: NDArray[np.float64], sigma: float) -> float:
    """What the `bm3d` package takes for each image, once a small one has warmed it up."""
    import bm3d  # type: ignore[import-untyped]

    bm3d.bm3d(stack[0, :32, :32], sigma)
    return timed(lambda: [bm3d.bm3d(image, sigma) for image in stack])[0] / len(stack)

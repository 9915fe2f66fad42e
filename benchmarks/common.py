"""What the benchmarks share: test images, noise, timing and tables."""

import os
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image


def reference_path(name: str) -> Path:
    """Find a file or folder of the third-party data."""
    path = Path(os.environ.get("IQA_REFERENCE_DATA", ""), name)
    if not path.exists():
        raise SystemExit(f"Set IQA_REFERENCE_DATA to a folder that holds {name}.")
    return path


def load_image(name: str) -> NDArray[np.float64]:
    """Read a test image, on the scale 0 to 255."""
    with Image.open(reference_path(f"images/{name}.png")) as file:
        return np.asarray(file, np.float64)


def add_noise(image: NDArray[np.float64], sigma: float) -> NDArray[np.float64]:
    """Add white Gaussian noise, unclipped and the same on every run."""
    return np.random.default_rng(0).normal(image, sigma)


def psnr(clean: NDArray[np.float64], restored: NDArray[np.float64]) -> float:
    """Return the peak signal-to-noise ratio in dB, for a peak of 255."""
    return float(10 * np.log10(255**2 / np.mean((restored - clean) ** 2)))


def median_seconds(function: Callable[[], object], repeats: int) -> float:
    """Time a function, after one call that lets it compile and warm up."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print("|", " | ".join(header), "|")
    print("|" + "---|" * len(header))
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)

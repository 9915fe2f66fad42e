"""How often the interval of a dose ratio covers the truth, on simulated scores."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.table import Row
from benchmarks.validation.calibration import coverage_row
from iqa.roc.contrasts import Measured
from iqa.roc.crossing import Crossing, find_crossing
from iqa.roc.sample import Sample

TITLE = "Statistics: dose savings, 1000 repeats"
REPEATS = 1000
DOSES = (0.25, 0.5, 1, 2, 4)
DESIGNS: dict[str, dict[str, Any]] = {
    "paired, 500 cases": {"cases": 500, "paired": True},
    "paired, 50 cases": {"cases": 50, "paired": True},
    "paired, 5 readers": {"cases": 100, "paired": True, "readers": 5},
    "paired, half the variance from anatomy": {"cases": 500, "paired": True, "anatomy": 0.5},
    "paired, AUC 0.98": {"cases": 100, "paired": True, "dprime": 3},
    "paired, AUC 0.61": {"cases": 200, "paired": True, "dprime": 0.4},
    "paired, crossing out of range": {"cases": 200, "paired": True, "ratio": 0.24, "dprime": 1},
    "unpaired, 200 cases": {"cases": 200, "paired": False},
    "unpaired, 15 cases": {"cases": 15, "paired": False},
}


def crossing(
    rng: np.random.Generator,
    *,
    ratio: float,
    cases: int,
    paired: bool,
    readers: int = 1,
    dprime: float = 1.5,
    anatomy: float = 0,
) -> Crossing:
    """Of a method that needs `ratio` times the dose. `anatomy` is the share that no dose lowers."""
    truth = np.arange(2 * cases) % 2 == 1
    sample = Sample(truth)
    common = rng.normal(size=truth.size)
    skills = rng.normal(1, 0.05 * (readers > 1), (2, readers, 1))

    def measured(dose: float, method: int, number: int) -> Measured:
        shared = common if paired else rng.normal(size=truth.size)
        noise = 0.9 * shared + np.sqrt(1 - 0.9**2) * rng.normal(size=(readers, truth.size))
        signal = dprime * skills[method] / np.sqrt(anatomy + (1 - anatomy) / dose)
        return Measured(sample, sample.aucs(noise + signal * truth), paired or (method, number))

    curve = [measured(dose / ratio, 1, number) for number, dose in enumerate(DOSES)]
    return find_crossing(DOSES, curve, measured(1, 0, 0))


def rows() -> Iterator[Row]:
    for name, design in DESIGNS.items():
        rng, settings = np.random.default_rng(0), {"ratio": 0.7} | design
        found = [crossing(rng, **settings) for _ in range(REPEATS)]
        # A bound that lies outside the sweep is NaN, and claims nothing.
        low, high = np.array([(one.low, one.high) for one in found]).T
        covered = 100 - 100 * np.mean((low > settings["ratio"]) | (high < settings["ratio"]))
        closed = np.mean(np.isfinite(low + high))
        name += f" ({closed:.0%} two-sided)" if closed < 0.995 else ""
        yield coverage_row(f"Dose ratio, {name}: covered, %", covered)

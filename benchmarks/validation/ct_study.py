"""CT studies: the fast path against the full simulation, and d′ against dose.

An optional argument multiplies the number of fully simulated cases.
"""

import math
import sys
from collections.abc import Iterator
from typing import Any

from benchmarks.common import print_table
from studies import Study, run_study

PHANTOM: dict[str, Any] = {
    "pixel_size": 2,
    "size": 16,
    "lesion": {"kind": "disc", "amplitude": 3, "diameter": "8 mm"},
    "noise": {"kind": "ct", "phantom": ["360 mm", "240 mm"], "place": ["20 mm", "80 mm"]},
}
HEAD: dict[str, Any] = {
    "size": 32,
    "background": {"kind": "images", "path": "sample:head-ct", "range": [-20, 100]},
    "lesion": {"kind": "gaussian", "amplitude": -12, "sigma": "1.1 mm"},
    "noise": {"kind": "ct"},
}
OBSERVERS = [{"kind": "cho"}, {"kind": "npwe", "remove_mean": True}]


def results(settings: dict[str, Any], how: str, train: int, test: int) -> Any:
    study = Study(
        **settings | {"noise": settings["noise"] | {"simulation": how}},
        cases={"train": train, "test": test},
        method=["none", "bm3d"],
        observer=OBSERVERS,
    )
    return run_study(study, progress=False).results.itertuples()


def fast_against_full(scale: float) -> Iterator[list[str]]:
    for name, settings, train, test in (("Phantom", PHANTOM, 400, 2000), ("Head", HEAD, 100, 400)):
        counts = round(scale * train), round(scale * test)
        both = (results(settings, how, *counts) for how in ("fast", "full"))
        for fast, full in zip(*both, strict=True):
            # As if independent, which overstates it a little where the two share anatomy.
            margin = math.hypot(fast.auc_high - fast.auc_low, full.auc_high - full.auc_low) / 2
            aucs = f"{fast.auc:.3f}", f"{full.auc:.3f}"
            difference = f"{fast.auc - full.auc:+.3f} ± {margin:.3f}"
            yield [name, str(counts[1]), fast.method, fast.observer, *aucs, difference]


def against_dose() -> Iterator[list[str]]:
    study = Study(
        **PHANTOM,
        cases={"train": 2000, "test": 20000},
        observer=["cho", "npw", "ideal"],
        sweep={"noise.dose": [0.25, 1]},
    )
    for observer, rows in run_study(study, progress=False).results.groupby("observer"):
        low, high = rows.sort_values("noise.dose").dprime
        yield [str(observer), f"{low:.3f}", f"{high:.3f}", f"{high / low:.3f}"]


if __name__ == "__main__":
    print_table(
        ["Background", "Cases a class", "Method", "Observer", "Fast", "Full", "Difference (95 %)"],
        fast_against_full(float(sys.argv[1]) if len(sys.argv) > 1 else 1),
    )
    print()
    print_table(["Observer", "d′ at dose 0.25", "d′ at dose 1", "Ratio (2)"], against_dose())

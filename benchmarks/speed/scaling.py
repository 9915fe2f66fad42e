"""How a study's time and memory grow with its cases, and fall with its workers."""

import shutil
import tempfile
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.speed._command import measure
from studies import check_study

STUDY = """
size = 64
cases = {{ train = 1000, test = {test} }}
lesion = {{ amplitude = 6, sigma = 3 }}
noise = {{ sigma = 20 }}
method = {methods}
"""
RUNS = [
    (17_500, ["none", "bm3d"], 1),
    (17_500, ["none", "bm3d"], 2),
    (50_000, ["none", "bm3d"], 1),
    (50_000, ["none", "bm3d"], 2),
    (50_000, ["none"], 2),
    (500_000, ["none"], 2),
]


def rows(folder):
    path = folder / "study.toml"
    path.write_text(STUDY.format(test=10, methods=["bm3d"]), encoding="utf-8")
    measure(["check", path.name], folder)  # compiles
    for test, methods, workers in RUNS:
        path.write_text(STUDY.format(test=test, methods=methods), encoding="utf-8")
        predicted = check_study(path, workers=workers, progress=False).seconds
        seconds, peak = measure(["run", path.name, "--out", "o", f"--workers={workers}"], folder)
        shutil.rmtree(folder / "o")
        figures = (f"{seconds:.1f}", f"{predicted:.1f}", f"{peak:.0f}")
        yield [f"{2 * test:,}", ", ".join(methods), str(workers), *figures]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        header = ["Test cases", "Methods", "Workers", "Seconds", "`iqa check`", "Peak MiB"]
        print_table(header, rows(Path(name)))

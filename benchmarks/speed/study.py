"""The time and memory of the command line, each measured in a fresh process."""

import re
import statistics
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.speed._command import measure
from studies import example_text


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run = partial(measure, folder=folder, kernels=folder / "kernels")
        cold, cold_memory = run(["demo"])
        warm, memory = run(["demo", "--out", "again"])
        help_time = statistics.median(run(["--help"])[0] for _ in range(5))
        tenfold = re.sub(r"\b(train|test) = \d+", r"\g<0>0", example_text("head-ct"))
        (folder / "tenfold.toml").write_text(tenfold, encoding="utf-8")
        long, long_memory = run(["run", "tenfold.toml", "--out", "tenfold"])

    print("| Command | Seconds | Peak MiB |\n| --- | --- | --- |")
    print(f"| `iqa --help` | {help_time:.2f} | |")
    print(f"| `iqa demo`, compiling | {cold:.1f} | {cold_memory:.0f} |")
    print(f"| `iqa demo`, compiled | {warm:.1f} | {memory:.0f} |")
    growth = long_memory / memory - 1
    print(f"| The demo with ten times the cases | {long:.1f} | {long_memory:.0f} ({growth:+.0%}) |")


if __name__ == "__main__":
    main()

"""The time and memory of the command line, each measured in a fresh process."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from studies import example_text

IQA = shutil.which("iqa", path=Path(sys.executable).parent)


def measure(arguments, folder):
    """Seconds, and peak megabytes over the process and its children."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    started, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([IQA, *arguments], cwd=folder, env=environment, **quiet)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.Error:  # it ended while being looked at
            pass
        time.sleep(0.01 if arguments == ["--help"] else 0.2)  # looking takes a core's time too
    if process.returncode:
        raise SystemExit(f"iqa {' '.join(arguments)} failed")
    return time.perf_counter() - started, peak / 2**20


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold, cold_memory = measure(["demo"], folder)
        repeats = (measure(["demo", "--out", f"again{index}"], folder) for index in range(3))
        warm, memory = map(statistics.median, zip(*repeats, strict=True))
        help_time = statistics.median(measure(["--help"], folder)[0] for _ in range(9))
        tenfold = example_text("head-ct").replace("300, test = 500", "3000, test = 5000")
        (folder / "tenfold.toml").write_text(tenfold, encoding="utf-8")
        long, long_memory = measure(["run", "tenfold.toml", "--out", "tenfold"], folder)

    print("| Command | Seconds | Peak MiB |\n| --- | --- | --- |")
    print(f"| `iqa --help` | {help_time:.2f} | |")
    print(f"| `iqa demo`, compiling | {cold:.1f} | {cold_memory:.0f} |")
    print(f"| `iqa demo`, compiled | {warm:.1f} | {memory:.0f} |")
    growth = long_memory / memory - 1
    print(f"| The demo with ten times the cases | {long:.1f} | {long_memory:.0f} ({growth:+.0%}) |")


if __name__ == "__main__":
    main()

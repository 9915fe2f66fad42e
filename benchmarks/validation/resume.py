"""Kill a run at twenty moments, and compare what it ends with to an unbroken run."""

import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

IQA = shutil.which("iqa", path=Path(sys.executable).parent)
STUDY = """
size = 32
cases = { train = 3000, test = 6000 }
lesion = { amplitude = 0.5, sigma = 2 }
noise = { sigma = 1 }
method = ["none", "bm3d"]
"""


def start(folder, name):
    command = [IQA, "run", "study.toml", "--out", name]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, cwd=folder, **quiet)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.toml").write_text(STUDY, encoding="utf-8")
        start(folder, "compiled").wait()
        started = time.perf_counter()
        start(folder, "unbroken").wait()
        whole, same, slowest = time.perf_counter() - started, 0, 0.0
        expected = (folder / "unbroken/scores.csv").read_bytes()
        for index, share in enumerate(np.linspace(0.15, 0.97, 20)):
            process = start(folder, str(index))
            time.sleep(share * whole)
            process.kill()
            process.wait()
            finished = start(folder, str(index)).wait() == 0
            same += finished and (folder / f"{index}/scores.csv").read_bytes() == expected
        for index, share in enumerate((0.3, 0.5, 0.8)):
            process = start(folder, f"stopped{index}")
            time.sleep(share * whole)
            started = time.perf_counter()
            process.send_signal(signal.SIGINT)
            process.wait()
            slowest = max(slowest, time.perf_counter() - started)
    print(f"After a SIGKILL, {same} of 20 resumed runs gave the same scores.csv.")
    print(f"Ctrl-C stopped a run within {slowest:.2f} s.")


if __name__ == "__main__":
    main()

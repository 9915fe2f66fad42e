"""Measuring `iqa` in a fresh process."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

IQA = shutil.which("iqa", path=Path(sys.executable).parent) or "iqa"


def measure(
    arguments: Sequence[str], folder: Path, *, kernels: Path | None = None
) -> tuple[float, float]:
    """Seconds, and peak MiB over the process and its children. `kernels` replaces numba's cache."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(kernels)} if kernels else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    started, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([IQA, *arguments], cwd=folder, env=environment, **quiet)
    while process.poll() is None:
        with suppress(psutil.Error):  # it ended while being looked at
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(subprocess.TimeoutExpired):  # looking takes a core's time too
            process.wait(0.2 if time.perf_counter() - started > 1 else 0.01)
    if process.returncode:
        raise SystemExit(f"iqa {' '.join(arguments)} failed")
    return time.perf_counter() - started, peak / 2**20

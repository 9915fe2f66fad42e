"""A study's scores, however it is run: on any workers, or killed and resumed."""

import os
import signal
import subprocess
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from distributed import LocalCluster

from benchmarks.table import Row, within, worst
from benchmarks.validation._shared import EXACT, TARGET, run
from studies import run_study
from tests.studies.test_resuming import SLOW, STUDY

TITLE = "Running a study"
KILLS = 20
NONE = {"digits": ".0f", **within(0)}


def scores(study: Path, out: Path | None = None, **options) -> np.ndarray:
    return run_study(study, out, progress=False, **options).scores.score.to_numpy()


@contextmanager
def at_work(study: Path, out: Path) -> Iterator[subprocess.Popen]:
    """`iqa run`, slowed by its method to some seconds, once it has stored something."""
    command = [Path(sys.executable).with_name("iqa"), "run", study, "--out", out, "--workers", "1"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | {"PAUSE": "0.001"}, **quiet) as process:
        while not any(out.glob("work/[!.]*")):
            if process.poll() is not None:
                raise SystemExit(
                    f"The run ended, with {process.returncode}, before it was stopped."
                )
            time.sleep(0.02)
        yield process


def interruptions(study: Path, expected: np.ndarray) -> Iterator[Row]:
    cases = []
    for index, delay in enumerate(np.linspace(0, 3, KILLS)):
        out = study.with_name(f"killed-{index}")
        with at_work(study, out) as process:
            time.sleep(delay)
            process.kill()
        if process.returncode == -signal.SIGKILL:
            cases.append(("", 0, np.sum(scores(study, out, workers=1) != expected)))
    yield worst(TARGET, "Scores that change when a run is killed and resumed", cases, **NONE)
    with at_work(study, study.with_name("stopped")) as process:
        started = time.monotonic()
        process.send_signal(signal.SIGINT)
    seconds = time.monotonic() - started
    yield Row(TARGET, "Seconds to stop after Ctrl-C", 2, seconds, above=0, digits=".1f")


def workers(study: Path, expected: np.ndarray) -> Row:
    ways = [scores(study, workers=2), scores(study, workers=2, chunk=7)]
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        ways.append(scores(study, scheduler=cluster.scheduler_address))
    figure = "Scores that change with two workers, another chunk size, or a Dask cluster"
    return worst(TARGET, figure, [("", 0, np.sum(one != expected)) for one in ways], **NONE)


def double_the_noise(image, noise):
    return np.random.default_rng(zlib.crc32(image.tobytes())).normal(image, noise.std)


def dose_ratio() -> Row:
    found = run(
        size=12,
        border=0,
        cases={"train": 10, "test": 5000},
        lesion={"amplitude": 0.4, "sigma": 2},
        noise={"sigma": 1},
        method=["none", {"kind": "python", "function": double_the_noise}],
        observer="npw",
        sweep={"noise.dose": [0.5, 1, 4]},
        analysis={"dose": 1},
    ).dose.iloc[-1]
    ratio, low, high = found.dose_ratio, found.dose_ratio_low, found.dose_ratio_high
    figure, note = "Dose ratio of a method that doubles the variance", "Its interval is allowed."
    return Row(EXACT, figure, 2, ratio, below=high - ratio, above=ratio - low, note=note)


def rows() -> Iterator[Row]:
    yield dose_ratio()
    with TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY, "utf-8")
        study.with_name("mine.py").write_text(SLOW, "utf-8")
        expected = scores(study, workers=1)
        yield workers(study, expected)
        yield from interruptions(study, expected)

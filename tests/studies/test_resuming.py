import errno
import json
import logging
import os
import shutil
import signal
import subprocess
import sys
import time
import types
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from cli import main
from iqa import InputError, IqaWarning
from studies import PythonMethod, load_run, load_study, run_study, write_report
from studies.cases.simulation import Simulation
from studies.cases.streams import Split
from studies.results.folder import locked
from studies.running.cluster import _close_quietly
from studies.running.workers import local_workers

BIN = Path(sys.executable).parent
STUDY = """
size = 16
cases = { train = 200, test = 1500 }
lesion = { amplitude = 1, sigma = 2 }
noise = { sigma = 1 }
method = [{ kind = "none" }, { kind = "python", function = "mine.py:slow" }]
"""
SLOW = """
import os, time
def slow(image):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return image * abs(image)
"""


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("studies.report.page.write_report", lambda *_, **__: None)


@pytest.fixture
def drawn(monkeypatch):
    """The whole blocks that are drawn from now on, as (split, first case)."""
    blocks, draw = [], Simulation.draw

    def counting(self, split, numbers, **options):
        if len(numbers) > 64:  # previews and the grey scale draw fewer
            blocks.append((split, numbers.start))
        return draw(self, split, numbers, **options)

    monkeypatch.setattr(Simulation, "draw", counting)
    return blocks


def run(study, out=None, **options):
    return run_study(study, out, **{"workers": 1, "progress": False} | options)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.scores, second.scores, check_exact=True)
    pd.testing.assert_frame_equal(first.results, second.results, check_exact=True)


@pytest.fixture
def varied(small_study):
    """Every kind of digest, two lessons, several readers and an estimate."""
    return small_study(
        size=20,
        lesion={"amplitude": 1, "sigma": 2, "offset": {"within": 1}},
        method=["none", "gaussian"],
        observer=["cho:channel_noise=0.5", "hotelling", "sks"],
        readers=2,
    )


def test_a_second_run_computes_nothing(varied, tmp_path, drawn):
    first = run(varied, tmp_path)
    drawn.clear()
    assert_same(run(varied, tmp_path), first)
    assert not drawn


@pytest.mark.parametrize(("workers", "chunk"), [(2, 1), (2, 3), (1, 100)])
def test_workers_and_chunks_change_no_score(varied, workers, chunk):
    assert_same(run(varied, workers=workers, chunk=chunk), run(varied))


def test_a_long_pass_moves_to_processes_and_keeps_its_scores(small_study, monkeypatch, drawn):
    study = small_study(cases={"train": 100, "test": 2500})
    expected, here = run(study), len(drawn)
    monkeypatch.setattr("studies.running.workers._WORTH_PROCESSES", 0)
    assert_same(run(study, workers=2), expected)
    assert len(drawn) - here < here - 10  # the other blocks were drawn elsewhere


def test_more_cases_are_added_to_those_stored(small_study, tmp_path, drawn):
    run(small_study(), tmp_path)
    for cases, expected in (
        ({"train": 100, "test": 300}, [(Split.TEST, 384), (Split.TEST, 512)]),
        ({"train": 192, "test": 300}, [(Split.TRAIN, 128), (Split.TRAIN, 256)]),
    ):
        drawn.clear()
        resumed = run(small_study(cases=cases), tmp_path)
        assert [one for one in drawn if one[0] == expected[0][0]] == expected
        assert_same(resumed, run(small_study(cases=cases)))


def test_an_added_method_alone_is_run(small_study, tmp_path, monkeypatch):
    study = small_study(method=["median", "gaussian"])
    expected = run(study)
    run(small_study(method=["median"]), tmp_path)
    sizes, apply = [], type(study.method[0]).apply

    def watched(self, stack, *rest, **options):
        sizes.append(len(stack))
        return apply(self, stack, *rest, **options)

    monkeypatch.setattr(type(study.method[0]), "apply", watched)
    assert_same(run(study, tmp_path), expected)
    assert sum(sizes) <= 4  # the report's examples


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"noise": {"sigma": 1.1}},
        {"method": ["gaussian:sigma=1"]},
        {"observer": ["cho:remove_mean=true"]},
        {"cases": {"train": 70, "test": 90}},
        {"border": 4},
    ],
)
def test_a_changed_setting_is_refused_and_never_mixed(small_study, tmp_path, change):
    run(small_study(method=["gaussian"]), tmp_path)
    changed = small_study(**{"method": ["gaussian"]} | change)
    with pytest.raises(InputError, match=f"differs in: {next(iter(change))}"):
        run(changed, tmp_path)
    assert_same(run(changed, tmp_path, overwrite=True), run(changed))


def test_an_option_of_1_is_not_taken_for_one_of_1_point_0(small_study, tmp_path):
    def forest(features):
        options = {"n_estimators": 3, "max_features": features}  # one feature, or all
        estimator = "sklearn.ensemble:RandomForestClassifier"
        observer = {"kind": "classifier", "estimator": estimator, "options": options}
        return small_study(observer=observer, cases={"train": 20, "test": 20})

    one = run(forest(1), tmp_path)
    every = run(forest(1.0), tmp_path, overwrite=True)
    assert_same(every, run(forest(1.0)))
    assert not every.scores.equals(one.scores)


def test_a_changed_background_file_or_closure_is_noticed(small_study, tmp_path):
    def study(power):
        method = PythonMethod(function=lambda image: image**power)
        background = {"kind": "images", "path": str(tmp_path / "a.npy")}
        return small_study(method=[method], background=background)

    for seed, power in ((0, 1), (1, 1), (1, 3)):
        np.save(tmp_path / "a.npy", np.random.default_rng(seed).normal(size=(80, 160)))
        (tmp_path / "out/manifest.json").unlink(missing_ok=True)
        assert_same(run(study(power), tmp_path / "out", overwrite=True), run(study(power)))


@pytest.mark.parametrize(
    "damage", [lambda d: d[: len(d) // 2], lambda d: d[:-900] + d[-899:], lambda d: b""]
)
def test_a_damaged_file_is_named_and_done_again(small_study, tmp_path, damage, drawn):
    first = run(small_study(), tmp_path)
    largest = max((tmp_path / "work").iterdir(), key=lambda path: path.stat().st_size)
    largest.write_bytes(damage(largest.read_bytes()))
    drawn.clear()
    with pytest.warns(IqaWarning, match=f"{largest.name} is damaged"):
        assert_same(run(small_study(), tmp_path), first)
    assert len({split for split, _ in drawn}) == 1


def test_a_full_disk_is_named_and_finished_work_is_kept(small_study, tmp_path, monkeypatch, drawn):
    study, savez, saved = small_study(), np.savez, []

    def until_full(file, **arrays):
        if saved:
            file.write(b"PK")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        saved.append(savez(file, **arrays))

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", until_full)
        with pytest.raises(InputError, match=r"No space left.*Free some space.*resume"):
            run(study, tmp_path)
    drawn.clear()
    resumed = run(study, tmp_path)
    assert (Split.TRAIN, 0) not in drawn
    assert_same(resumed, run(study))


def test_work_before_a_method_fails_is_kept(small_study, tmp_path, monkeypatch, drawn):
    study, read = small_study(), Simulation.draw

    def failing(self, split, numbers, **options):
        if numbers.start == 256:
            raise InputError("it broke.")
        return read(self, split, numbers, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Simulation, "draw", failing)
        with pytest.raises(InputError, match=r"it broke.*work is kept"):
            run(study, tmp_path)
    drawn.clear()
    run(study, tmp_path)
    assert drawn == [(Split.TEST, 256)]


def test_two_runs_cannot_write_one_folder(small_study, tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="another run"):
        run(small_study(), tmp_path)


@pytest.fixture
def study_file(tmp_path):
    (tmp_path / "mine.py").write_text(SLOW)
    (tmp_path / "my.toml").write_text(STUDY)
    return tmp_path / "my.toml"


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_stopped_run_leaves_no_process_and_resumes(study_file, tmp_path, stop):
    command = [BIN / "iqa", "run", study_file, "--out", tmp_path / "out", "--workers", "2"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"PAUSE": "0.005"}
    ) as process:
        wait_until(lambda: any((tmp_path / "out/work").glob("[!.]*")))
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(getattr(signal, stop))
        errors = process.communicate()[1]
    assert children
    wait_until(lambda: all(map(is_gone, children)), 20)
    assert not (tmp_path / "out/results.csv").exists()
    if stop == "SIGINT":
        assert (process.returncode, "again to resume" in errors) == (130, True)
        assert "Traceback" not in errors
    assert_same(run(study_file, tmp_path / "out"), run(study_file))


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, in a folder without the study's files."""
    (home := tmp_path / "elsewhere").mkdir()
    started = []

    def start(*words):
        options = {
            "cwd": home,
            "stderr": subprocess.DEVNULL,
            "env": os.environ | {"PAUSE": "0.001"},
        }
        line = [BIN / "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        started.append(subprocess.Popen([*line, "--scheduler-file", "address.json"], **options))

    try:
        start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home)
        wait_until(lambda: "}" in "".join(p.read_text() for p in home.glob("address.json")))
        yield json.loads((home / "address.json").read_text())["address"], started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.filterwarnings("ignore:The scheduler has no workers")
@pytest.mark.slow
def test_a_cluster_gives_the_same_scores_though_a_worker_is_killed(
    study_file, cluster, monkeypatch
):
    (address, workers), expected = cluster, run(study_file)
    from distributed import Client

    from studies.running.tallies import Columns

    with Client(address) as client:
        client.wait_for_workers(2)
    add = Columns.add

    def killing(self, block, parts):
        if block.start == 512:
            workers[0].kill()
        add(self, block, parts)

    monkeypatch.setattr(Columns, "add", killing)
    assert_same(run(study_file, workers=None, scheduler=address), expected)
    assert workers[0].poll() is not None


def test_a_run_folder_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "run")
    names = [path.name for path in folder.glob("*.csv") if path.name != "scores.csv"]
    released = {name: pd.read_csv(folder / name) for name in names}
    write_report(load_run(folder), folder)
    assert {"results.csv", "comparisons.csv", "dose.csv", "tuning.csv"} <= set(names)
    for name, table in released.items():
        pd.testing.assert_frame_equal(pd.read_csv(folder / name)[table.columns], table)
    assert len(load_study(folder / "study.toml").method) == 2


def module_of(name, source, monkeypatch, file=None):
    monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
    if file:
        module.__file__ = str(file)
    exec(source, vars(module))
    return module


NOTEBOOK_CLASS = """
from restoration import Method
class Power(Method):
    kind = "power"
    def apply(self, stack, noise, *, workers=1): return stack ** POWER
    def describe(self): return "a power"
method = Power()
"""
DATACLASS = """
import dataclasses, studies
@dataclasses.dataclass(frozen=True)
class ToPOWER:
    def __call__(self, image): return image ** POWER
method = studies.PythonMethod(function=ToPOWER())
"""
NOT_RELOADED = """
import studies
def power(): return POWER
def raised(image): return image ** power()
method = studies.PythonMethod(function=raised)
"""


@pytest.mark.parametrize(
    "source", [NOTEBOOK_CLASS, DATACLASS, NOT_RELOADED], ids=["notebook", "dataclass", "stale"]
)
def test_code_from_python_is_told_apart_where_no_file_differs(
    small_study, tmp_path, monkeypatch, source
):
    (file := tmp_path / "restoration_tools.py").write_text(source)
    for power in "12":
        name, own = ("__main__", None) if source is NOTEBOOK_CLASS else (file.stem, file)
        module = module_of(name, source.replace("POWER", power), monkeypatch, own)
        study = small_study(method=[module.method])
        stored = run(study, tmp_path / "out", overwrite=True)
    assert_same(stored, run(study))


def test_a_study_that_tunes_among_files_can_be_run_again(small_study, tmp_path):
    (tmp_path / "mine.py").write_text("def f(image, weights): return image")
    files = [tmp_path / name for name in "abc"]
    for file in files:
        file.write_text(file.name)
    study = small_study(
        method=PythonMethod(function=f"{tmp_path}/mine.py:f", options={"weights": str(files[0])}),
        tune={"key": "method.python.options.weights", "values": list(map(str, files[1:]))},
    )
    assert_same(run(study, tmp_path / "out"), run(study, tmp_path / "out"))


def test_work_that_times_out_is_not_waited_for():
    def work(job):
        raise TimeoutError

    with (
        local_workers(1, 1, threads_suffice=True, ours=True) as workers,
        pytest.raises(TimeoutError),
    ):
        list(workers.map(work, [1]))


def test_what_a_method_prints_stays_out_of_the_results(study_file, tmp_path, capsys):
    (study_file.parent / "mine.py").write_text("def slow(image): return print('chatter') or image")
    with pytest.raises(SystemExit, match="0"):
        main(["run", str(study_file), "--out", str(tmp_path / "out"), "--workers", "1"])
    printed = capsys.readouterr()
    assert "chatter" in printed.err
    assert "chatter" not in printed.out


def test_a_client_that_lost_its_scheduler_is_closed_quietly(caplog):
    log = logging.getLogger("distributed.client")
    log.addHandler(caplog.handler)
    _close_quietly(types.SimpleNamespace(close=lambda timeout: log.error("lost")))
    log.error("later")
    log.removeHandler(caplog.handler)
    assert set(caplog.messages) == {"later"}

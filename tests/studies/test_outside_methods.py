import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from cli import main
from iqa import InputError, read_image, write_image
from iqa.errors import IqaWarning
from observers.models.classifier import Classifier
from restoration import GaussianNoise, restore
from studies import (
    CommandMethod,
    FilesMethod,
    PythonMethod,
    ScanStudy,
    Study,
    check_study,
    export_cases,
    run_study,
)
from studies.definition import catalogue
from studies.definition.families import METHODS
from studies.outside.processes import stop_commands
from studies.planning.entries import portable, with_code_found
from studies.planning.plan import make_plan
from studies.running.sizing import size_study

pytestmark = pytest.mark.usefixtures("unrendered")

posix = pytest.mark.skipif(os.name != "posix", reason="uses cp, sh and signals")
IMAGES = np.random.default_rng(0).normal(size=(5, 9, 12))
NOISE = GaussianNoise(sigma=2)
FILES = {"kind": "files", "path": "processed"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def run(study):
    return run_study(study, workers=1, progress=False)


def scores_of(finished, method):
    return finished.scores.query("method == @method").score.to_numpy()


def processed(study, method="gaussian:sigma=1", ending=".npy", dtype=float, **options):
    """Export a study, and process its cases as a user would."""
    export_cases(study, "export", progress=False, **options)
    for file in Path("export/cases").iterdir():
        result = restore(read_image(file).pixels, method, noise="gaussian:sigma=1", workers=1)
        write_image(Path("processed", file.stem + ending), result.astype(dtype))
    return sorted(Path("processed").iterdir())


@pytest.mark.parametrize(
    "changes",
    [
        {"readers": 2, "sweep": {"noise.dose": [1, 2], "method.gaussian.sigma": [1]}},
        {"size": [7, 16, 16], "observer": "npw", "cases": {"train": 5, "test": 9}},
    ],
)
def test_a_round_trip_gives_the_scores_of_the_same_filter(small_study, changes):
    study = small_study(method=["gaussian:sigma=1", FILES], **changes)
    processed(study)
    finished = run(study)
    assert_array_equal(scores_of(finished, "files"), scores_of(finished, "gaussian"))
    assert "files" in " ".join(check_study(study, progress=False).summary)


def test_other_formats_and_float32_come_back(small_study):
    study = small_study(method=["gaussian:sigma=1", FILES])
    processed(study, ending=".mhd", dtype=np.float32, format="tif")
    finished = run(study)
    assert_allclose(scores_of(finished, "files"), scores_of(finished, "gaussian"), atol=1e-4)


def test_the_truth_table_is_right_and_the_order_tells_nothing(small_study):
    study = small_study(lesion={"amplitude": {"uniform": [1, 2]}, "sigma": 2})
    export = export_cases(study, "export", clean=True, extra=10, progress=False)
    table = pd.read_csv("export/truth.csv")
    names = table.file.unique()
    clean = np.concatenate([np.load(f"export/clean/clean-{name}") for name in names])
    assert clean.shape == (export.cases, 32, 32)
    assert_allclose(np.ptp(clean, axis=(1, 2)), table.amplitude.fillna(0), atol=1e-9)
    assert_array_equal(table.truth, table.amplitude.notna())
    assert np.mean(np.diff(table.truth) != 0) == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(600))

    own = np.concatenate([np.load(f"export/cases/{name}") for name in names])
    extra = np.concatenate([np.load(file) for file in Path("export/extra/noisy").iterdir()])
    assert len(set(own[:, 0, 0]) | set(extra[:, 0, 0])) == 600 + 20


def changed(change):
    return lambda files: np.save(files[0], change(np.load(files[0])))


def swap_names(files):
    first, second = files[0].read_bytes(), files[1].read_bytes()
    files[0].write_bytes(second)
    files[1].write_bytes(first)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda files: files[0].unlink(), "lacks 1 of 3"),
        (lambda files: files[0].write_bytes(files[0].read_bytes()[:-99]), "cut off|bytes"),
        (lambda files: shutil.copy(Path("export/cases", files[0].name), files[0]), "as they were"),
        (lambda files: shutil.copy(files[0], files[0].with_suffix(".old.npy")), "same name"),
        (swap_names, "do not resemble"),
        (changed(lambda stack: stack[::-1]), "do not resemble"),
        (changed(lambda stack: stack.swapaxes(1, 2)), "do not resemble"),
        (changed(lambda stack: stack[[1, 0, *range(2, 200)]]), "2 of its cases"),
        (changed(lambda stack: np.r_[stack[:-1], stack[-1:, ::-1]]), "at index 199"),
        (changed(lambda stack: stack[:, 8:-8, 8:-8]), "of 16×16, not 200 of 32×32"),
        (changed(lambda stack: stack[1:]), "holds 199"),
        (changed(lambda stack: np.where(stack == stack.max(), np.nan, stack)), "NaN"),
    ],
)
def test_spoiled_files_are_refused_by_name_before_the_run(small_study, spoil, cause):
    study = small_study(method=FILES)
    files = processed(study)
    spoil(files)
    with pytest.raises(InputError, match=cause) as caught:
        make_plan(study)
    assert files[0].stem in str(caught.value)


@pytest.mark.parametrize("method", ["gaussian:sigma=1", "gaussian:sigma=4", "median:size=7"])
def test_smooth_results_pass_but_not_transposed(small_study, method):
    study = small_study(size=64, cases={"train": 20, "test": 20}, method=FILES)
    files = processed(study, method)
    make_plan(study)
    changed(lambda stack: stack.swapaxes(1, 2))(files)
    with pytest.raises(InputError, match="orientation"):
        make_plan(study)


def test_files_of_other_cases_are_refused(small_study):
    processed(small_study())
    for change in (
        {"seed": 2},
        {"size": 18},
        {"cases": {"train": 100, "test": 100}},
        {"lesion": {"amplitude": 0.51, "sigma": 2}},
    ):
        with pytest.raises(InputError, match="are of other cases"):
            make_plan(small_study(method=FILES, **change))


def test_what_cannot_be_exported_or_come_back_is_refused(small_study, monkeypatch):
    with pytest.raises(InputError, match="tuning draws"):
        make_plan(small_study(method=FILES, tune={"auc": 0.8}))
    with pytest.raises(InputError, match="tuning draws"):
        export_cases(small_study(tune={"auc": 0.8}), "export")
    for name in ("absent", "present"):
        np.save(name, np.random.default_rng(len(name)).normal(size=(40, 32, 32)))
    scan = {"name": "a", "absent": "absent.npy", "present": "present.npy"}
    with pytest.raises(InputError, match="only a simulated study"):
        run(ScanStudy(scan=scan, size=16, method=FILES))
    with pytest.raises(InputError, match="past the limit of 200"):
        export_cases(small_study(size=512, cases={"train": 10**6}), "export")
    usage = shutil.disk_usage(".")._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="the disk's free"):
        export_cases(small_study(), "export")
    assert not Path("export").exists()
    assert not FilesMethod.portable


def script(text, *arguments, **settings):
    write({"tool.py": f"import sys, numpy as np\nx = np.load(sys.argv[1])\n{text}"})
    command = [sys.executable, "tool.py", "{input}", "{output}", *arguments]
    return CommandMethod(command=command, **settings)


def shell(text, **settings):
    return CommandMethod(command=["sh", "-c", text, "{input}", "{output}"], **settings)


def test_a_command_gets_its_fields_each_as_one_argument():
    text = "a b; $(touch hit) {sigma}"
    body = (
        f"assert sys.argv[4:] == [{text!r}, '{{x}}']\nnp.save(sys.argv[2], x * float(sys.argv[3]))"
    )
    method = script(body, "{sigma}", "{note}", "{{x}}", options={"note": text})
    assert_array_equal(restore(IMAGES, method, noise=NOISE), 2 * IMAGES)
    with pytest.raises(InputError, match="stabilise"):
        restore(IMAGES, method, noise="poisson")


@posix
@pytest.mark.parametrize("form", ["npy", "tif", "mha", "nii", "nrrd", "mat"])
def test_a_command_works_in_every_format(form):
    np.save("in.npy", IMAGES)
    for stack in ("true", "false"):
        method = f'command:command=["cp","{{input}}","{{output}}"],format={form},stack={stack}'
        with pytest.raises(SystemExit, match="0"):
            main(["restore", "in.npy", "out.npy", "--method", method])
        assert_allclose(np.load("out.npy"), IMAGES, rtol=1e-7)


@posix
def test_a_command_in_a_study_gives_the_same_scores_and_no_hint_of_the_labels(small_study):
    copy = shell('cp "$0" "$1"; cp "$0" seen.npy')
    study = small_study(method=["none", copy], lesion={"amplitude": 30, "sigma": 2})
    finished = run_study(study, workers=2, progress=False)
    assert_array_equal(scores_of(finished, "command"), scores_of(finished, "none"))
    labels = np.arange(60) % 2
    restore(IMAGES[0] * np.linspace(0, 0.1, 60)[:, None, None] + labels[:, None, None], copy)
    seen = np.load("seen.npy")[:60, 0, 0].round()
    assert 0.2 < np.mean(np.diff(seen) != 0) < 0.8


@posix
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: CommandMethod(command=["no-such-tool", "{input}", "{output}"]), "not found"),
        (lambda: CommandMethod(command=["cp", "{input}", "{outptu}"]), "mean 'output'"),
        (lambda: shell("seq 9999; echo no licence >&2; exit 3"), "(?s)status 3.*no licence$"),
        (lambda: shell("true"), "wrote no output"),
        (lambda: script("np.save(sys.argv[2], x * np.nan)"), "NaN"),
        (lambda: script("np.save(sys.argv[2], x[:, 1:])"), "8×12, not 6 of 9×12"),
        (lambda: script("np.save(sys.argv[2], x + np.roll(x, 1, 0))"), "mixes or reorders"),
    ],
)
def test_a_failing_command_is_explained(make, cause):
    with pytest.raises(InputError, match=cause):
        restore(IMAGES, make())


HANG = "sleep 60 & echo $! > pid.new; mv pid.new pid; wait"


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def the_sleeper_is_dead():
    pid = Path("pid").read_text().strip()
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
    return state.stdout.strip()[:1] in ("", "Z")


@posix
def test_a_time_out_kills_the_children_too():
    with pytest.raises(InputError, match="did not finish in 1 seconds"):
        restore(IMAGES, shell(HANG, timeout=1))
    wait_until(the_sleeper_is_dead)


@posix
def test_commands_can_be_stopped_from_another_thread():
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(restore, IMAGES, shell(HANG))
        wait_until(Path("pid").exists)
        stop_commands()
        with pytest.raises(InputError, match="was stopped"):
            pending.result(30)
        wait_until(the_sleeper_is_dead)
        assert_array_equal(pool.submit(restore, IMAGES, shell('cp "$0" "$1"')).result(), IMAGES)


WORKER = """
import pickle, sys, numpy as np
from restoration import GaussianNoise
for method in pickle.load(sys.stdin.buffer):
    print(method.apply(np.ones((1, 2, 2)), GaussianNoise(sigma=1)).mean())
"""


@posix
def test_a_command_dies_with_a_parent_that_is_killed():
    with subprocess.Popen([sys.executable, "-c", WORKER], stdin=subprocess.PIPE) as parent:
        parent.stdin.write(cloudpickle.dumps([shell(HANG)]))
        parent.stdin.close()
        wait_until(Path("pid").exists)
        parent.send_signal(signal.SIGKILL)
    wait_until(the_sleeper_is_dead)


USERS = {
    "s/mine.py": "import numpy as np\nimport near\n"
    "def scale(image, weights=None):\n"
    "    from pack.late import LATE\n"
    "    return image * near.NEAR * LATE * (np.loadtxt(weights) if weights else 1)\n",
    "s/near.py": "NEAR = 2",
    "s/pack/late.py": "from . import deep\nLATE = deep.DEEP",
    "s/pack/deep.py": "DEEP = 3",
    "s/weights.txt": "5",
    "s/tables/a.txt": "1",
    "s/unused.py": "",
}


@pytest.mark.parametrize(
    "entry",
    [
        PythonMethod(
            function="mine.py:scale", options={"weights": "weights.txt"}, inputs=["tables"]
        ),
        Classifier(
            estimator="mine.py:scale", options={"weights": "weights.txt"}, inputs=["tables"]
        ),
        CommandMethod(
            command=[sys.executable, "mine.py", "--w=weights.txt", "{input}", "{output}"],
            inputs=["tables/*.txt"],
        ),
    ],
    ids=lambda entry: entry.kind,
)
def test_the_hashes_follow_every_file_that_is_used(entry):
    write(USERS)
    _, before = with_code_found(entry, Path("s"))
    for name, text in USERS.items():
        write({name: text + "\n# edited"})
        assert (with_code_found(entry, Path("s"))[1] == before) == (name == "s/unused.py")
        write({name: text})


def test_what_runs_is_what_was_hashed():
    write(USERS)
    entry = PythonMethod(function="mine.py:scale", options={"weights": "weights.txt"})
    old, _ = with_code_found(entry, Path("s"))
    assert_allclose(old.apply(IMAGES, NOISE), 30 * IMAGES)
    write({"s/pack/deep.py": "DEEP = 4"})
    new, _ = with_code_found(entry, Path("s"))
    assert_allclose(new.apply(IMAGES, NOISE), 40 * IMAGES)
    assert_allclose(old.apply(IMAGES, NOISE), 30 * IMAGES)
    assert str(Path.cwd()) not in new.describe()
    write({"s/weights.txt": "6"})
    with pytest.raises(InputError, match="changed during the run"):
        new.apply(IMAGES, NOISE)


def test_a_portable_method_needs_none_of_the_users_files(monkeypatch):
    given = "import its_helper\ndef scale(image):\n    return image * its_helper.seven()"
    write(USERS | {"s/given.py": given, "s/its_helper.py": "def seven(): return 7"})
    monkeypatch.syspath_prepend("s")
    functions = ["mine.py:scale", "given:scale", __import__("given").scale]
    ready = [with_code_found(PythonMethod(function=one), Path("s"))[0] for one in functions]
    parcel = cloudpickle.dumps(list(map(portable, ready)))
    shutil.rmtree("s")
    worker = subprocess.run([sys.executable, "-c", WORKER], input=parcel, capture_output=True)
    assert worker.stdout.split() == [b"6.0", b"7.0", b"7.0"], worker.stderr


PLUGIN = '''
from pathlib import Path
from scipy import ndimage
from restoration import GaussianNoise, Method
Path("ran").touch()

class Box(Method):
    """Takes a window's mean."""
    kind = "box-mean"
    uses_noise = False
    size: int = 3
    def apply(self, stack, noise, *, workers=1):
        return ndimage.uniform_filter(stack, self.size, axes=(1, 2))

class Usurper(Box):
    kind = "median"

class Hiss(GaussianNoise):
    kind = "hiss"
'''


def install(module, methods):
    points = f"[iqa.method]\n{methods}\n[iqa.noise]\nhiss = {module}:Hiss\n"
    write(
        {
            f"site/{module}.py": PLUGIN,
            "site/extra-1.dist-info/METADATA": "Name: extra\nVersion: 1\n",
            "site/extra-1.dist-info/entry_points.txt": points,
        }
    )
    sys.path.append(str(Path("site").absolute()))


def test_a_plugin_is_loaded_only_when_needed_and_appears_everywhere(small_study):
    install("good_plugin", "box = good_plugin:Box")
    make_plan(small_study(method="median"))
    assert not Path("ran").exists()
    expected = ndimage.uniform_filter(IMAGES, 5, axes=(1, 2))
    assert_array_equal(restore(IMAGES, "box-mean:size=5"), expected)
    assert [role for role, _ in catalogue.find_components("hiss")] == ["noise"]
    assert "Takes a window's mean." in json.dumps(METHODS.__get_pydantic_json_schema__())

    study = small_study(method="box-mean", noise="hiss:sigma=1")
    before = make_plan(study).points[0]
    write({"site/good_plugin.py": PLUGIN + "# edited"})
    after = make_plan(study).points[0]
    assert before.method_hashes != after.method_hashes
    assert before.simulation.code != after.simulation.code


def test_bad_plugins_warn_and_spoil_nothing():
    entries = ["mixed:Box", "mixed:Usurper", "mixed:Path", "nowhere:Box"]
    install("mixed", "\n".join(f"n{index} = {entry}" for index, entry in enumerate(entries)))
    with pytest.warns(IqaWarning) as caught:
        assert METHODS.build("box-mean").size == 3
    for warning, cause in zip(caught, ["subclass", "exists already", "NotFound"], strict=True):
        assert cause in str(warning.message)
    assert METHODS.with_plugins()["median"] is METHODS.members["median"]


@posix
def test_a_report_runs_no_code_of_the_users():
    install("reported_plugin", "box = reported_plugin:Box")
    write({"mine.py": "open('ran', 'w').close()\ndef same(image): return image"})
    methods = ["box-mean", "python:function=mine.py:same", shell('touch ran; cp "$0" "$1"')]
    study = Study(
        size=16,
        cases={"train": 20, "test": 20},
        lesion={"amplitude": 1, "sigma": 2},
        noise="hiss:sigma=1",
        method=methods,
    )
    run_study(study, "out", workers=1, progress=False)
    Path("ran").unlink()
    Path("out/report.html").unlink()
    subprocess.run(
        [sys.executable, "-c", "from cli import main; main(['report', 'out'])"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(["site", *sys.path])},
        capture_output=True,
        check=True,
    )
    assert "box-mean" in Path("out/report.html").read_text("utf-8")
    assert not Path("ran").exists()


@pytest.mark.parametrize("kind", [PythonMethod, Classifier])
def test_modules_from_a_folder_added_to_the_path_are_watched(kind):
    name = f"far_{kind.kind}"
    mine = f"import sys\nsys.path.insert(0, {str(Path('lib').absolute())!r})\nimport {name}\n"
    write({"mine.py": f"{mine}def f(image): return image", f"lib/{name}.py": "FAR = 1"})
    entry = kind(**{"function" if kind is PythonMethod else "estimator": "mine.py:f"})
    _, first = with_code_found(entry, Path())
    assert len(first) == 2
    assert with_code_found(entry, Path())[1] == first


def test_a_folder_in_the_options_is_watched_or_warned_of():
    write(USERS)
    entry = PythonMethod(function="mine.py:scale", options={"weights": "./tables"})
    with_code_found(entry.replace(inputs=["tables"]), Path("s"))
    with pytest.warns(IqaWarning, match="list it in `inputs`"):
        with_code_found(entry, Path("s"))


def test_a_classifier_that_cannot_be_made_is_blamed_at_the_users_line(small_study):
    write({"mine.py": "def make():\n    raise ValueError('no')"})
    with pytest.raises(InputError, match=r"mine\.py, line 2: no"):
        make_plan(small_study(observer=Classifier(estimator="mine.py:make")))


def test_processed_files_serve_as_a_pilot(small_study):
    study = small_study(method=["none", FILES], observer="npw")
    processed(study)
    direct = study.replace(method=["none", "gaussian:sigma=1"])
    sizes = (
        size_study(one, difference=0.02, pilot_cases=cases, progress=False).sizes["n_present"]
        for one, cases in ((study, None), (direct, study.cases.test))
    )
    assert_array_equal(*sizes)

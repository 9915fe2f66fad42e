import base64
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from iqa import read_image
from restoration import restore

STUDY = """
size = 16
cases = { train = 50, test = 50 }
lesion = { amplitude = 1, sigma = 2 }
noise = { sigma = 1 }
method = [{ kind = "none" }, { kind = "python", function = "mine.py:halve" }]
"""


@pytest.fixture
def iqa(iqa):
    """In a folder that holds a study."""
    Path("my.toml").write_text(STUDY)
    Path("mine.py").write_text("def halve(image):\n    return image / 2\n")
    return iqa


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.slow
def test_the_demo_runs_beside_the_users_own_studies_and_cli(tmp_path):
    (tmp_path / "studies").mkdir()
    for name in ("studies/__init__.py", "cli.py"):
        (tmp_path / name).write_text("raise SystemExit('not ours')")
    command = shutil.which("iqa", path=Path(sys.executable).parent)

    done = subprocess.run(
        [command, "demo"], cwd=tmp_path, capture_output=True, text=True, check=True
    )

    results = pd.read_csv(tmp_path / "iqa-demo/results.csv")
    usual = results[results["noise.dose"] == 1].set_index(["observer", "method"]).loc["cho"]
    assert list(usual.index) == ["none", "gaussian", "bm3d"]
    assert results.auc.between(0.6, 0.95).all()
    assert usual.psnr["bm3d"] > usual.psnr["none"] + 6
    savings = pd.read_csv(tmp_path / "iqa-demo/dose.csv")
    assert set(savings.method) == set(usual.index)
    assert savings[["dose_ratio_low", "dose_ratio", "dose_ratio_high"]].notna().all(axis=None)
    assert "Compared with no processing" in done.stdout
    page = (tmp_path / "iqa-demo/report.html").read_text()
    assert page.index("Compared with no processing") < page.index("<img")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_help_imports_no_heavy_library():
    code = "import sys, cli; print({'numpy', 'pydantic', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_init_then_check_previews_and_estimates(iqa):
    assert iqa("init")[0] == 0
    assert iqa("init head-ct")[0] == 2
    code, out, _ = iqa("check study.toml")
    assert code == 0
    assert "6,000 cases of 64×64" in out
    assert "Estimated time" in out
    assert Path("study.preview.png").read_bytes().startswith(b"\x89PNG")


def test_list_derives_from_the_components(iqa):
    assert "clustered-lumpy" in iqa("list")[1]
    assert re.search(r'profile +"fast"', iqa("list bm3d")[1])
    assert "Did you mean 'median'" in iqa("list medain")[2]
    noise = json.loads(iqa("list --schema")[1])["$defs"]["Study"]["properties"]["noise"]["anyOf"][0]
    assert noise["required"] == ["sigma"]


def test_report_rebuilds_the_same_files_without_running_code(iqa):
    assert iqa("run my.toml --out out --workers 1")[0] == 0
    Path("mine.py").write_text("raise SystemExit('must not run')")
    before = snapshot()
    shutil.rmtree("out/figures")
    for name in ("report.html", "results.csv"):
        Path("out", name).unlink()
    assert iqa("report out")[0] == 0
    assert snapshot() == before


def test_another_studys_results_are_replaced_only_when_asked(iqa, unrendered):
    Path("swept.toml").write_text(STUDY + 'sweep = { "noise.dose" = [1, 2] }')
    assert iqa("run swept.toml --out out --workers 1")[0] == 0
    Path("out/figures/mine.png").write_text("the user's own")
    before = snapshot()

    code, _, error = iqa("run my.toml --out out --workers 1")
    assert (code, snapshot()) == (2, before)
    assert re.search("another study .*sweep.*--overwrite", error)

    assert iqa("run my.toml --out out --workers 1 --overwrite")[0] == 0
    assert not list(Path("out/figures").glob("sweep*"))
    assert Path("out/figures/mine.png").exists()
    assert iqa("run my.toml --out out --workers 1")[0] == 0
    Path("mine.py").write_text("def halve(image):\n    return image / 3\n")
    assert "your code" in iqa("run my.toml --out out --workers 1")[2]


def test_names_stay_text_on_the_page_in_plots_and_in_the_terminal(iqa):
    name = "_<b>$x^$[/red]../肺"
    Path("my.toml").write_text(STUDY.replace('"none"', f'"none", name = "{name}"'), "utf-8")
    code, out, _ = iqa("run my.toml --out out --workers 1")
    page = Path("out/report.html").read_text("utf-8")
    assert (code, name in out, "<b>" in page) == (0, True, False)
    plots = [base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]+)', page)]
    assert all("_&lt;b&gt;$x^$" in plot for plot in plots)


def test_restore_equals_the_library_and_estimates_missing_noise(iqa):
    stack = np.random.default_rng(0).normal(-500, 20, (2, 100, 90))
    np.save("in.npy", stack)
    assert iqa("restore in.npy out.npy --method bm3d --noise gaussian:sigma=20")[0] == 0
    assert np.array_equal(np.load("out.npy"), restore(stack, "bm3d", noise="gaussian:sigma=20"))
    estimate = re.search(r"deviation ([\d.]+\d)", iqa("restore in.npy out.tif --method wiener")[2])
    assert float(estimate[1]) == pytest.approx(20, rel=0.05)
    assert iqa("restore in.npy out.npy --method python:function=mine.py:halve")[0] == 0
    assert np.array_equal(np.load("out.npy"), stack / 2)


def test_restore_takes_options_and_says_how_to_read_raw_output(iqa):
    stack = np.arange(60, dtype=np.int16).reshape(3, 4, 5)
    np.savez("a.npz", x=stack, y=-stack)
    told = iqa("restore a.npz:variable=x b.raw --method none")[1]
    assert np.array_equal(read_image(told.partition("Read it as")[2].strip()).pixels, stack)


@pytest.mark.parametrize(("shape", "option"), [((20, 24), ""), ((20, 24, 3), "--colour")])
def test_inpaint_takes_nan_under_the_mask_and_nowhere_else(iqa, shape, option):
    stripes = np.ones(shape)
    stripes[:, ::2] = 5
    dead = np.zeros(shape[:2], bool)
    dead[10, 9:12] = True
    damaged = stripes.copy()
    damaged[dead] = np.nan
    np.save("in.npy", damaged)
    np.save("mask.npy", dead)
    line = f"inpaint in.npy out.npy --mask mask.npy {option}"

    assert iqa(line)[0] == 0
    assert np.array_equal(np.load("out.npy"), stripes)
    assert "NaN" in iqa(f"restore in.npy out.npy --method median {option}")[2]
    np.save("mask.npy", np.roll(dead, 1))
    assert "in.npy: the image outside the mask has" in iqa(line)[2]


def test_search_lists_and_draws_what_it_finds(iqa):
    image = np.random.default_rng(0).normal(size=(100, 120))
    image[29:32, 79:82] += 5
    np.save("in.npy", image)
    line = "search in.npy --lesion disc:amplitude=5,diameter=3.4 --out found --json"
    (found,) = json.loads(iqa(line)[1])["detections"]
    assert (found["row"], found["col"]) == (30, 80)
    assert np.load("found/score-map.npy").max() == found["score"]
    assert Path("found/overlay.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in iqa(line)[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run typo.toml --out out", "typo.toml, line 2: sise: unknown key. Did you mean 'size'"),
        ("run nan.toml --out out", r"nan.npy: the image has 1 NaN .* \(0, 1\)"),
        ("run gone.toml --out out", "gone.toml: there is no such file"),
        ("run in.npy --out out", "in.npy: is not text"),
        ("run my.toml --out mine.py/out", "is a file, not a folder"),
        ("run my.toml --out other", "other: already holds results.csv"),
        ("report other", "not a run's folder"),
        ("init nothing", "Valid examples"),
        ("restore nan.npy out.npy --method bm3d", "NaN"),
        ("restore in.npy out.xyz --method bm3d", "Valid endings"),
        ("restore in.npy in.npy --method bm3d", "is the input"),
        ("restore in.npy out.npy --method bm3", "--method: kind: .* Did you mean 'bm3d'"),
        ("restore in.npy out.npy --method gaussian:sigma=1mm", "needs a pixel size"),
        ("restore in.npy out.npy --method bm3d --noise gaussian:sigma=-1", "--noise: sigma"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(iqa, line, message):
    np.save("in.npy", np.eye(9))
    np.save("nan.npy", [[0, np.nan]])
    Path("typo.toml").write_text(STUDY.replace("size", "sise"))
    Path("nan.toml").write_text(STUDY + 'background = { kind = "images", path = "nan.npy" }')
    Path("other").mkdir()
    Path("other/results.csv").write_text("someone else's")
    before = snapshot()

    code, out, error = iqa(line)

    assert (code, out, snapshot()) == (2, "", before)
    assert re.search(message, error)


def test_restore_keeps_a_colour_picture_in_colour(iqa):
    picture = np.random.default_rng(0).integers(0, 256, (9, 12, 3), np.uint8)
    Image.fromarray(picture).save("in.png")
    np.save("in.npy", picture)
    expected = restore(picture, "median", colour=True)
    assert iqa("restore in.png out.png --method median")[0] == 0
    assert iqa("restore in.npy out.npy --method median --colour")[0] == 0
    assert np.array_equal(Image.open("out.png"), expected)
    assert np.array_equal(np.load("out.npy"), expected)

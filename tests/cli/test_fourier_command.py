import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

NPS = "--nps scan.npy --nps-center 40,120 --size '24 mm' --pixel-size 0.5"
TTF = "--ttf scan.npy --center 41,39 --diameter '15 mm' --pixel-size 0.5"
TASK = "--task disc:diameter=3mm,contrast=4"


@pytest.fixture
def scan():
    """A dark insert under a blur of σ = 1 pixel, in white noise of σ = 10."""
    rows, cols = np.indices((80, 160))
    disc = stats.ncx2.cdf(15**2, 2, (rows - 40.2) ** 2 + (cols - 39.6) ** 2)
    return np.random.default_rng(0).normal(-50 - 400 * disc, 10, (12, 80, 160))


@pytest.fixture
def fourier(iqa, scan):
    np.save("scan.npy", scan)
    return lambda line: iqa(f"fourier {line}")


def test_figures_come_with_their_settings_and_files(fourier):
    code, out, _ = fourier(f"{NPS} {TTF} {TASK} --distance 400 --json --out a/b")

    found = json.loads(out)
    assert (code, found["cautions"]) == (0, [])
    assert found["nps"]["std"] == pytest.approx(10, rel=4 / np.sqrt(2 * 12 * 48**2))
    assert found["ttf"]["f50"] == pytest.approx(0.18739 / 0.5, rel=0.02)
    assert found["ttf"]["contrast"] == pytest.approx(-400, rel=0.01)
    npw, npwe = found["detectability"]
    assert (npw["eye"], npwe["eye"]["distance"], npw["task"]["diameter"]) == (None, 400, "3 mm")
    assert json.loads(Path("a/b/fourier.json").read_text()) == found
    integral = pd.read_csv("a/b/nps-2d.csv")["nps"].sum() / 24**2
    assert integral == pytest.approx(found["nps"]["variance"])
    assert len(list(Path("a/b").iterdir())) == 11


def test_earlier_results_go_only_when_asked(fourier):
    Path("out").mkdir()
    for name in ("ttf.csv", "notes.txt"):
        Path("out", name).write_text("mine")

    code, _, err = fourier(f"{NPS} --out out")
    assert (code, "--overwrite" in err, Path("out/ttf.csv").read_text()) == (2, True, "mine")

    assert fourier(f"{NPS} --out out --overwrite")[0] == 0
    assert (Path("out/ttf.csv").exists(), Path("out/notes.txt").exists()) == (False, True)


def test_the_table_shows_what_was_asked_for(fourier):
    assert "f50" not in fourier(NPS)[1]
    assert "Peak frequency" not in fourier(TTF)[1]
    assert "seen from 500 mm" in fourier(f"{NPS} {TTF} {TASK}")[1]


def test_a_series_gives_its_pixel_size_and_the_slices_asked_for(fourier, scan, write_dicom):
    for index, image in enumerate(scan[:4]):
        stored = (image * (1 if index in (1, 2) else 5)).round().astype(np.int16)
        place = {"InstanceNumber": index, "SeriesInstanceUID": "1.2.3"}
        write_dicom(Path(f"ct/{index}.dcm"), stored, PixelSpacing=[0.7, 0.7], **place)

    found = json.loads(fourier("--nps ct --nps-center 40,120 --nps-slices 1-2 --json")[1])["nps"]

    assert (found["pixel_size"], found["pixel_size_from"], found["n_slices"]) == (0.7, "file", 2)
    assert found["std"] == pytest.approx(10, rel=4 / np.sqrt(2 * 2 * 64**2))


def test_warnings_stay_with_the_figures(fourier):
    code, out, err = fourier("--nps scan.npy --nps-center 40,40 --pixel-size 1 --json")

    (warning,) = json.loads(out)["cautions"]
    assert (code, "structure" in warning, warning in err) == (0, True, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "nothing to measure"),
        ("--nps scan.npy", "pass --pixel-size"),
        ("--nps nothing.npy", "no such file"),
        (
            f"{NPS} --nps-center 5,5",
            "--nps-center: the 48×48 region about row 5, column 5 reaches outside",
        ),
        (f"{NPS} --nps-center 40", "row,column"),
        (f"{NPS} --nps-center 40.5,100", "--nps-center: must be"),
        (f"{NPS} --nps-slices 3-12", "slices 0 to 11"),
        (f"{NPS} --pixel-size nan", "--pixel-size"),
        (f"{NPS} {TASK}", "--task: needs --ttf"),
        ("--ttf scan.npy --diameter 30", "--ttf: needs --center"),
        (f"{TTF} --center 40,120", "found no round insert"),
        (f"{NPS} {TTF} --task disc:diameter=3", "contrast"),
        (f"{NPS} {TTF} {TASK} --eye-peak 0", "--eye-peak: must be at least"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(fourier, line, message):
    code, out, err = fourier(f"{line} --out out")

    assert (code, out, Path("out").exists()) == (2, "", False)
    assert message in err

import json

import numpy as np
import pytest

from iqa import InputError
from studies import ScanStudy, load_run, run_study, write_report

pytestmark = pytest.mark.usefixtures("unrendered")

GSDF = {"kind": "gsdf", "window": [0, 255]}


def run(study, out=None, workers=1):
    return run_study(study, out, workers=workers, progress=False)


@pytest.fixture
def faint(small_study):
    """A lesion that the eye's noise, not the image's, makes hard to see."""

    def make(*displays, level=30, **changes):
        settings = {
            "background": {"kind": "flat", "level": level},
            "lesion": {"amplitude": 2.5, "sigma": 2},
            "noise": {"sigma": 0.5},
            "cases": {"train": 300, "test": 600},
            "display": [GSDF | {"name": index} | display for index, display in enumerate(displays)],
        }
        return small_study(**settings | changes)

    return make


def assert_second_is_worse(outcome):
    row = outcome.comparisons.iloc[0]
    assert (row.a, row.b, row.compared) == ("1", "0", "display")
    assert row.delta_high < 0


def test_ambient_light_costs_detectability_in_the_dark(faint):
    rooms = [{"ambient": ambient, "calibration_ambient": 0.1} for ambient in (0.1, 10)]
    outcome = run(faint(*rooms))
    assert_second_is_worse(outcome)
    assert list(outcome.results.conforms) == [True, False]


def test_five_bits_cost_detectability_against_twelve(faint):
    assert_second_is_worse(run(faint({"bits": 12}, {"bits": 5}, level={"uniform": [100, 140]})))


def test_fast_browsing_costs_more_on_a_slow_panel(faint):
    study = faint(
        {"response_time": 2},
        {"response_time": 80},
        size=[5, 12, 12],
        border=2,
        lesion={"amplitude": 6, "sigma": 1.5, "depth": 0.4},
        observer="multislice:channels={count=2}",
        sweep={"display.browsing_speed": [30, 1]},
    )
    outcome = run(study)
    assert_second_is_worse(outcome)
    fast, slow = outcome.results.query("display == '1'").itertuples()
    assert fast.auc_high < slow.auc_low
    assert outcome.comparisons.delta_high[0] < outcome.comparisons.delta_low[1]


def test_the_gsdf_keeps_a_step_more_evenly_detectable_than_gamma(faint):
    outcome = run(faint({}, {"kind": "gamma"}, sweep={"background.level": [30, 128, 230]}))
    dark, _, bright = outcome.comparisons.itertuples()
    assert dark.delta_low > 0 > bright.delta_high
    gsdf, gamma = (rows for _, rows in outcome.results.groupby("display"))
    assert gsdf.auc_high.max() - gsdf.auc_low.min() < gamma.auc_low.max() - gamma.auc_high.min()


def test_identical_displays_differ_by_exactly_zero_whatever_else_is_listed(faint):
    crowd = run(faint({}, {}, {"fixed_pattern": 0.05}, observer=["cho", "npw", "sks"]), workers=2)
    same = crowd.comparisons.query("a == '1'")
    assert len(same) == 3
    assert not same[["delta", "delta_low", "delta_high"]].any(axis=None)
    alone = run(faint({})).scores.score
    assert np.array_equal(crowd.scores.score[: len(alone)], alone)


def test_no_display_beats_the_ceiling(faint):
    displays = {"bits": 12, "eye_noise": 0.001}, {}, {"kind": "gamma"}, {"zoom": 4}
    outcome = run(faint(*displays, noise={"sigma": 6}, level=128, observer=["cho", "ideal"]))
    *seen, ideal = outcome.results.itertuples()
    assert ideal.display == "none"
    assert all(row.auc_low < ideal.auc for row in seen)
    assert seen[1].auc < seen[0].auc < ideal.auc  # the quiet eye comes nearest


def test_a_window_is_chosen_if_left_out_and_one_that_hides_the_lesion_is_named(faint):
    outcome = run(faint({"window": None}, {"window": [100, 200]}))
    low, high = outcome.manifest.points[0].study["display"][0]["window"]
    assert 26 < low < 29 < 33 < high < 36
    assert "Display 1: Its window, 100 to 200, hides 100 %" in str(outcome.finding)
    assert "Display 0" not in str(outcome.finding)


@pytest.mark.slow
def test_the_report_of_methods_on_displays_is_rebuilt_without_the_measured_file(faint, tmp_path):
    table = tmp_path / "curve.csv"
    table.write_text(
        "ddl,luminance\n"
        + "".join(f"{d},{0.5 + 300 * (d / 255) ** 2}\n" for d in range(0, 256, 15))
    )
    measured = {"kind": "measured", "path": table, "includes_ambient": False}
    study = faint({}, measured, method=["none", "median"], sweep={"display.ambient": [0.1, 2]})
    outcome = run(study, tmp_path / "out")
    table.unlink()

    assert list(outcome.comparisons.compared.value_counts()) == [4, 4]
    assert len(json.loads((tmp_path / "out/manifest.json").read_text())["inputs"]["display"]) == 1
    page = write_report(load_run(tmp_path / "out"), tmp_path / "again").read_text()
    assert "Simulated view" in page
    assert "The displays" in page


def test_scans_can_be_seen_on_displays(tmp_path):
    rng = np.random.default_rng(0)
    stacks = rng.normal(30, 0.5, (2, 300, 20, 20))
    stacks[1, :, 8:13, 8:13] += 2
    scan = {role: tmp_path / f"{role}.npy" for role in ("absent", "present")}
    for path, stack in zip(scan.values(), stacks, strict=True):
        np.save(path, stack)
    rooms = [
        GSDF | {"name": i, "ambient": a, "calibration_ambient": 0.1}
        for i, a in enumerate((0.1, 10))
    ]
    assert_second_is_worse(run(ScanStudy(scan=scan, size=16, display=rooms), tmp_path / "out"))
    with pytest.raises(InputError, match=r"display\[1\].window: this key is missing"):
        run(ScanStudy(scan=scan, size=16, display="gsdf"))

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from iqa import InputError
from restoration import Method
from studies import PythonMethod, Study, load_run, run_study
from studies.results.folder import write_run

pytestmark = pytest.mark.usefixtures("unrendered")


def run(study, **options):
    return run_study(study, **{"workers": 1, "progress": False} | options)


@pytest.mark.parametrize(("amplitude", "expected"), [(0.3, 0.8703), (0, 0.5)])
def test_the_known_exactly_task_has_its_closed_form_auc(amplitude, expected):
    study = Study(
        cases={"train": 2000, "test": 8000},
        lesion={"amplitude": amplitude, "sigma": 3},
        noise={"sigma": 1},
        observer=["cho", "npw"],
    )
    for row in run(study, workers=2).results.itertuples():
        standard_error = (row.auc_high - row.auc_low) / (2 * 1.96)
        assert row.auc == pytest.approx(expected, abs=3 * standard_error)
        assert row.dprime == pytest.approx(np.sqrt(2) * stats.norm.ppf(row.auc))


def test_psnr_of_unprocessed_cases_is_that_of_the_noise(small_study):
    row = run(small_study(noise={"sigma": 2}, analysis={"data_range": 200})).results.iloc[0]
    assert row.psnr == pytest.approx(40, abs=4 * 4.34 * np.sqrt(2 / (200 * 16**2)))


def test_millimetres_give_what_pixels_give(small_study):
    in_mm = small_study(
        pixel_size=0.5,
        size="8 mm",
        lesion={"amplitude": 0.5, "sigma": "1 mm"},
        method="gaussian:sigma=0.5 mm",
    )
    in_pixels = small_study(method="gaussian:sigma=1")
    pd.testing.assert_frame_equal(run(in_mm).results, run(in_pixels).results)


def test_the_pixel_size_comes_from_the_header_unless_it_is_given(small_study):
    settings = {
        "background": "images:path=sample:head-ct",
        "lesion": "gaussian:amplitude=9,sigma=1mm",
    }
    for given, expected in ((None, 1 / 0.431), (0.5, 2)):
        point = run(small_study(pixel_size=given, **settings)).manifest.points[0]
        assert point.study["lesion"]["sigma"] == pytest.approx(expected)


def test_a_sweep_is_the_product_of_its_lists_and_reaches_into_entries(small_study):
    sweep = {"method.median.size": [3, 5], "observer": {"channels": {"count": [1, 2, 3]}}}
    outcome = run(small_study(method=["none", "median"], observer=["cho", "npw"], sweep=sweep))
    last = outcome.manifest.points[-1].study
    assert (last["method"][1]["size"], last["observer"][0]["channels"]["count"]) == (5, 3)
    assert len(outcome.results) == 24
    assert list(outcome.results)[3:5] == ["method.median.size", "observer.channels.count"]


def test_a_users_own_method_class_runs_and_sweeps(small_study):
    class Scale(Method):
        kind = "scale"
        factor: float = 1

        def apply(self, stack, noise, *, workers=1):
            return self.factor * stack

    rmse = run(small_study(method=Scale(), sweep={"method.factor": [1, 3]})).results.rmse
    assert rmse[1] / rmse[0] == pytest.approx(3, rel=0.01)


@pytest.mark.slow
def test_a_users_file_runs_in_worker_processes_with_its_neighbours(small_study, tmp_path):
    (tmp_path / "helper_of_mine.py").write_text("from scipy.ndimage import median_filter")
    (tmp_path / "mine.py").write_text(
        "from helper_of_mine import *\ndef denoise(image, size): return median_filter(image, size)"
    )
    mine = PythonMethod(function="mine.py:denoise", options={"size": 3})
    outcome = run(small_study(method=["median", mine], file=tmp_path / "study.toml"), workers=2)
    assert list(outcome.comparisons.loc[0, ["delta", "delta_low", "p"]]) == [0, 0, 1]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda image: {}["key"], r"method\[2\]: <lambda>\(\) raised KeyError at .*line \d+"),
        (lambda image: None, "returned nothing"),
        (lambda image: image[1:], r"returned shape \(31, 32\)"),
        (lambda image: image * np.nan, "NaN"),
        (lambda image, strength: image, "missing a required argument: 'strength'"),
    ],
)
def test_a_broken_function_is_named_and_nothing_is_written(
    small_study, tmp_path, function, message
):
    with pytest.raises(InputError, match=message):
        run(small_study(method=["none", PythonMethod(function=function)]), out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_stored_run_reads_back_exactly_whatever_its_names(small_study, tmp_path):
    names = ["NA", "=1+1", "'quoted\", too", "007"]
    methods = [{"kind": "gaussian", "sigma": i, "name": name} for i, name in enumerate(names)]
    outcome = run(small_study(method=methods, sweep={"lesion.sigma": [2, [3, 1]]}))
    write_run(outcome, tmp_path)

    stored = load_run(tmp_path)

    for table in ("results", "comparisons", "scores"):
        pd.testing.assert_frame_equal(
            getattr(stored, table), getattr(outcome, table), check_exact=True
        )
    assert "\n=1+1" not in (tmp_path / "scores.csv").read_text()


@pytest.mark.parametrize("name", ["scores.csv", "manifest.json", "previews.npz"])
def test_a_cut_off_run_is_refused(small_study, tmp_path, name):
    write_run(run(small_study()), tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-4])
    with pytest.raises(InputError, match=f"{name}: .*cut off"):
        load_run(tmp_path)


def test_no_patient_identifier_reaches_the_folder(small_study, tmp_path, write_dicom):
    for number in range(2):
        stored = np.random.default_rng(number).integers(0, 3, (40, 40), np.int16)
        path = tmp_path / "scans" / f"SECRET{number}.dcm"
        write_dicom(path, stored, PatientID=f"SECRET{number}", PatientName="SECRET^NAME")
    run(
        small_study(background={"kind": "images", "path": tmp_path / "scans"}), out=tmp_path / "out"
    )
    for file in (tmp_path / "out").glob("*.*"):
        assert b"SECRET" not in file.read_bytes()
    assert (
        len(json.loads((tmp_path / "out/manifest.json").read_text())["inputs"]["background"]) == 2
    )

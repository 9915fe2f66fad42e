import csv
import math
import re
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from iqa import InputError
from iqa.roc.contrasts import Measured, difference, p_noninferior
from iqa.roc.crossing import find_crossing
from iqa.roc.sample import Sample
from observers import GaussianLesion
from studies import ScanStudy, load_run, run_study
from studies.planning.plan import make_plan
from studies.report.page import write_report
from studies.results.folder import write_csv
from studies.scans.plan import make_scan_plan

pytestmark = pytest.mark.usefixtures("unrendered")

DOSES = [0.25, 0.5, 1, 2, 4]
HALF = {"a": {"method": "median", "noise.dose": 0.5}, "b": {"method": "none", "noise.dose": 1}}


def run(study, out=None):
    return run_study(study, out, workers=1, progress=False)


def double_the_noise(image, noise):
    return np.random.default_rng(zlib.crc32(image.tobytes())).normal(image, noise.std)


def with_dprime(dprime, cases="same", count=2000):
    """Scores without sampling error, whose d′ is known."""
    noise = stats.norm.ppf((np.arange(count) + 0.5) / count)
    sample = Sample(np.repeat([False, True], count))
    return Measured(sample, sample.aucs(np.concatenate([noise, noise + dprime])), cases)


@pytest.fixture
def scan(tmp_path):
    """Saves a scan whose noise falls with the dose, and gives its entry."""
    rng = np.random.default_rng(0)
    lesion = GaussianLesion(amplitude=0.4, sigma=2).render((12, 12))

    def make(name, dose, efficiency=1, count=400):
        entry = {"name": name, "dose": dose}
        for role, mean in (("absent", 0 * lesion), ("present", lesion)):
            entry[role] = tmp_path / f"{rng.integers(2**40)}.npy"
            np.save(entry[role], rng.normal(mean, (dose * efficiency) ** -0.5, (count, 12, 12)))
        return entry

    return make


def scan_study(*scans, **settings):
    return ScanStudy(**{"scan": scans, "size": 12, "border": 0} | settings)


def test_doubling_the_noise_variance_needs_twice_the_dose(small_study):
    study = small_study(
        size=12,
        border=0,
        cases={"train": 10, "test": 400},
        lesion={"amplitude": 0.4, "sigma": 2},
        method=["none", {"kind": "python", "function": double_the_noise}],
        observer="npw",
        sweep={"noise.dose": [4, 0.5, 1], "seed": [1, 2, 3, 4, 5, 6]},
        analysis={"dose": 1},
    )
    outcome = run(study)
    reference, noisy = (rows for _, rows in outcome.dose.groupby("method"))
    assert (reference["dose_ratio"] == 1).all()
    low, high = noisy["dose_ratio_low"], noisy["dose_ratio_high"]
    assert ((low < 2) & (high > 2)).sum() >= 4  # fewer of six has a chance of 0.2 %
    error = np.log(high / low).mean() / (2 * 1.96) / math.sqrt(6)
    assert error < 0.05
    assert np.log(noisy["dose_ratio"]).mean() == pytest.approx(math.log(2), abs=3 * error)
    assert "python needs more dose" in outcome.finding.headline


@pytest.mark.parametrize(("paired", "readers"), [(True, 1), (False, 1), (True, 6)])
@pytest.mark.slow
def test_the_interval_covers_the_true_ratio(paired, readers):
    rng, truth, trials = (
        np.random.default_rng(1),
        np.arange(300) % 2 == 1,
        200 if readers == 1 else 70,
    )
    sample, doses, misses, widths = Sample(truth), [0.25, 1, 2], 0, []
    for _ in range(trials):
        shared = rng.normal(size=(1 if paired else 4, 1, truth.size))
        noise = 0.8 * shared + 0.6 * rng.normal(size=(4, readers, truth.size))
        skill = rng.normal(1, 0.05 * (readers > 1), (2, readers, 1))[[0, 1, 1, 1]]
        signal = 1.3 * np.sqrt([1, *np.divide(doses, 0.6)])[:, None, None] * skill
        level, *curve = (
            Measured(sample, sample.aucs(scores), paired or number)
            for number, scores in enumerate(noise + signal * truth)
        )
        found = find_crossing(doses, curve, level)
        misses += found.low > 0.6 or found.high < 0.6
        widths.append((math.log(found.value / 0.6), math.log(found.high / found.low)))
    assert misses / trials == pytest.approx(0.05, abs=3 * math.sqrt(0.05 * 0.95 / trials))
    errors, spans = np.transpose(widths)
    widest = 1.96 if readers == 1 else stats.t.ppf(0.975, readers - 1)
    assert 0.75 * 1.96 < np.nanmedian(spans) / (2 * np.nanstd(errors)) < 1.25 * widest


def test_a_power_law_is_interpolated_exactly():
    curve = [with_dprime(math.sqrt(dose)) for dose in DOSES]
    assert find_crossing(DOSES, curve, with_dprime(0.7**0.5)).value == pytest.approx(0.7, rel=1e-3)


@pytest.mark.parametrize(
    ("dprimes", "level", "low", "high", "missing"),
    [
        ([1.5, 2, 2.5], 1, math.nan, 1, "before"),
        ([0.2, 0.4, 0.6], 1, 4, math.nan, "beyond"),
        ([2, 1, 0.5], 1, math.nan, math.nan, "beyond"),
        ([0.2, 0.5, 20], 1, 2, 4, "saturated"),
        ([-1, 2, 3], 1, 1, 2, "saturated"),
        ([1, 20, 20], 20, 1, math.nan, "saturated"),
    ],
)
def test_nothing_is_extrapolated_or_drawn_through_a_saturated_auc(
    dprimes, level, low, high, missing
):
    found = find_crossing([1, 2, 4], list(map(with_dprime, dprimes)), with_dprime(level))
    np.testing.assert_equal([found.value, found.low, found.high], [math.nan, low, high])
    assert found.missing == missing


def test_the_interval_of_a_wiggling_curve_spans_every_crossing():
    found = find_crossing(DOSES, list(map(with_dprime, [0.5, 2, 0.5, 2, 3])), with_dprime(1, 0))
    assert found.value == pytest.approx(2**0.5, rel=1e-3)
    assert 0.25 < found.low < 0.25 * 2**0.5
    assert found.value < found.high < 2


@pytest.mark.parametrize(
    ("a", "b"), [((1, "x"), (1.1, "x")), ((1, "x"), (1.1, "y")), ((20, "x", 30), (20, "x", 30))]
)
def test_non_inferiority_is_just_shown_at_the_lower_end_of_the_interval(a, b):
    a, b = with_dprime(*a), with_dprime(*b)
    assert p_noninferior(a, b, -difference(a, b).low) == pytest.approx(0.025)


def test_verdicts_with_a_margin_and_across_doses(small_study):
    study = small_study(
        method=["none", "median"],
        observer="npw",
        cases={"train": 10, "test": 300},
        sweep={"noise.dose": [0.2, 0.5, 0.95, 1]},
        analysis={
            "margin": 0.03,
            "pair": [HALF, {"a": {"noise": {"dose": 1}}, "b": {"noise.dose": 0.2}}],
        },
    )
    outcome = run(study)
    table = outcome.comparisons
    counts = table["compared"].value_counts().to_dict()
    assert counts == {"method": 4, "pair": 3, "lower dose": 5}
    assert table["paired"].all()
    plain = table[table["method"] == "none"].set_index("a")
    assert plain["verdict"].to_dict() == {
        "none, noise.dose 1": "better",
        "none, noise.dose 0.2": "worse",
        "none, noise.dose 0.5": "worse",
        "none, noise.dose 0.95": "no worse",
    }
    assert plain.loc["none, noise.dose 0.95", "delta_high"] < 0  # lower, yet within the margin
    auc = outcome.results.set_index(["method", "noise.dose"])["auc"]
    asked = table[table["compared"] == "pair"].iloc[0]
    assert asked["delta"] == pytest.approx(auc["median", 0.5] - auc["none", 1])
    assert table["p_noninferior_adjusted"].min() == len(table) * table["p_noninferior"].min()
    assert "margin of 0.03" in outcome.methods_text
    assert "says little" not in str(outcome.finding)


def test_no_worse_than_guessing_gets_a_caution(small_study):
    study = small_study(
        lesion={"amplitude": 0.01, "sigma": 2},
        observer="npw",
        sweep={"noise.dose": [0.5, 1]},
        analysis={"margin": 0.05},
    )
    assert "says little" in str(run(study).finding)


def test_points_with_other_cases_are_not_paired(small_study):
    pair = {"a": {"cases.test": 30}, "b": {"cases.test": 50}}
    table = run(small_study(sweep={"cases.test": [30, 50]}, analysis={"pair": pair})).comparisons
    assert table[["paired", "n_test"]].to_numpy().tolist() == [[False, 30]]


def test_the_threshold_of_a_matched_filter_has_its_closed_form(small_study):
    sweep = {"lesion.amplitude": [-0.8, -0.2, 0, 0.2, 0.8]}
    cases = {"train": 10, "test": 600}
    outcome = run(small_study(observer="npw", cases=cases, sweep=sweep, analysis={"auc": 0.85}))
    expected = math.sqrt(2) * stats.norm.ppf(0.85) / (2 * math.sqrt(math.pi))
    for row, sign in zip(outcome.thresholds.itertuples(), (1, -1), strict=True):
        assert row.amplitude_low < row.amplitude < row.amplitude_high
        error = (row.amplitude_high - row.amplitude_low) / (2 * 1.96)
        assert row.amplitude == pytest.approx(sign * expected, abs=3 * error)
        assert error < 0.06 * expected


def test_a_dose_series_of_scans_is_measured_against_the_reference_scan(scan):
    scans = [*(scan("new", dose, 3) for dose in (0.1, 0.5, 1)), scan("old", 1), scan("old", 0.5)]
    analysis = {"reference": "old", "margin": 0.05}
    outcome = run(scan_study(*scans, paired=True, analysis=analysis))
    new = outcome.dose.set_index("scan").loc["new"]
    assert new["dose_ratio_low"] < 1 / 3 < new["dose_ratio_high"] < 1
    assert (new["verdict"], new["reference"]) == ("less dose", "old")
    paired = outcome.comparisons.groupby("compared")["paired"].agg(set).to_dict()
    assert paired == {"scan": {True}, "lower dose": {False}}


@pytest.mark.parametrize(
    ("count", "efficiency", "note"),
    [(12, 1, "too few test cases"), (60, 1e-6, "the reference is not shown to beat guessing")],
)
def test_no_saving_rests_on_few_cases_or_a_blind_reference(scan, count, efficiency, note):
    scans = [scan("old", 1, efficiency, count), *(scan("new", d, 99, count) for d in (0.5, 1))]
    new = run(scan_study(*scans, observer="npw")).dose.iloc[1]
    assert (new["verdict"], new["note"]) == ("undecided", note)
    assert new[["dose_ratio", "dose_ratio_low", "dose_ratio_high"]].isna().all()


@pytest.mark.parametrize(
    ("analysis", "changes", "message"),
    [
        ({"dose": 0.7}, {}, "analysis.dose: .*0.5 and 1"),
        ({"dose": 1}, {"sweep": {}}, "analysis.dose: has no effect"),
        ({"dose": 1}, {"method": "none"}, "analysis.dose: has no effect"),
        ({"margin": 0.02}, {"method": "none", "sweep": {}}, "analysis.margin: has no effect"),
        ({"auc": 0.8}, {}, "analysis.auc: needs"),
        ({"auc": 0.8}, {"sweep": {"lesion.amplitude": [-1, 0, 1]}}, "analysis.auc: needs"),
        ({"pair": HALF | {"a": {"method": "medain"}}}, {}, "Did you mean 'median'"),
        ({"pair": HALF | {"a": {"dose": 1}}}, {}, "Did you mean 'noise.dose'"),
        ({"pair": HALF | {"a": {"noise.dose": 2}}}, {}, "Valid values: 0.5, 1"),
        ({"pair": HALF | {"a": {"method": "median"}}}, {}, "only one side"),
        ({"pair": HALF | {"a": HALF["b"]}}, {}, "are the same"),
        ({"pair": HALF}, {"observer": "ideal"}, "raw data"),
    ],
)
def test_an_analysis_that_cannot_be_answered_is_refused(small_study, analysis, changes, message):
    settings = {"method": ["none", "median"], "sweep": {"noise.dose": [0.5, 1]}} | changes
    with pytest.raises(InputError, match=message):
        make_plan(small_study(analysis=analysis, **settings))


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ({"dose": 2}, "not run at 2"),
        ({"margin": 0.02}, "has no effect"),
        ({"pair": {"a": {"scan": "new"}, "b": {"scan": "old"}}}, "no two scans"),
    ],
)
def test_so_is_one_of_scans(scan, analysis, message):
    study = scan_study(scan("old", 1, count=20), scan("new", 2, count=20), analysis=analysis)
    with pytest.raises(InputError, match=message):
        make_scan_plan(study)


FORMULA, MARKUP, PATH = "=1+1", "<script>alert(1)</script>", "../..\\up/$x^$"


def shifted(image, label):
    return image + 1


@pytest.mark.parametrize("of_scans", [False, True])
def test_names_stay_text(small_study, scan, tmp_path, of_scans):
    settings = {"title": MARKUP, "observer": {"kind": "npw", "name": f"@{MARKUP}"}}
    if of_scans:
        scans = [scan(name, dose, count=24) for name in (FORMULA, PATH) for dose in (1, 2)]
        site = {"name": f"-{MARKUP}", "center": [6, 6]}
        study = scan_study(*scans, site=site, analysis={"margin": 0.1}, **settings)
    else:
        own = {"kind": "python", "name": FORMULA, "function": shifted, "options": {"label": ""}}
        study = small_study(
            size=8,
            lesion={"amplitude": 1, "sigma": 1},
            cases={"train": 4, "test": 12},
            method=[{"kind": "none", "name": PATH}, own],
            display={"name": f"+{MARKUP}"},
            sweep={
                f"method.{FORMULA}.options.label": [f"={MARKUP}"],
                "noise.dose": [0.5, 1],
                "lesion.amplitude": [0.5, 2],
            },
            analysis={"margin": 0.1, "auc": 0.8},
            **settings,
        )
    out, again = tmp_path / "a" / "b" / "out", tmp_path / "again"
    first = run(study, out)
    loaded = load_run(out)
    page = write_report(loaded, again).read_text(encoding="utf-8")

    pd.testing.assert_frame_equal(loaded.dose, first.dose)
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert PATH in page
    files = [path for path in (tmp_path / "a").rglob("*") if path.is_file()]
    assert all(out in path.parents and re.fullmatch(r"[\w.-]+", path.name) for path in files)
    derived = {"results.csv", "comparisons.csv", "dose.csv", *["thresholds.csv"] * (not of_scans)}
    assert {path.name for path in again.glob("*.csv")} == derived
    for name in (*derived, "report.html"):
        assert (out / name).read_bytes() == (again / name).read_bytes()
    for path in out.glob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row}
        assert f"'{FORMULA}" in cells
        assert not [cell for cell in cells if re.match(r"[=+@]|-(?!\d|inf)", cell)]


def test_a_column_header_stays_text(tmp_path):
    write_csv(tmp_path / "table.csv", [pd.DataFrame({FORMULA: [-1]})] * 2)
    assert (tmp_path / "table.csv").read_text() == "'=1+1\n-1\n-1\n"

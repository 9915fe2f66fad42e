import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from iqa import InputError, estimate_auc
from observers import DiscLesion, GaussianLesion
from studies import (
    PythonMethod,
    ScanStudy,
    check_study,
    example_text,
    load_run,
    load_study,
    observe,
    run_study,
)
from studies.scans.inserts import find_inserts

pytestmark = pytest.mark.usefixtures("unrendered")

LESION = GaussianLesion(amplitude=1, sigma=2, offset=[-4, 7]).render(
    (40, 50)
)  # at row 16, column 32


def run(study, out=None):
    return run_study(study, out, workers=1, progress=False)


@pytest.fixture
def scan(tmp_path):
    """Saves a scan of so many absent and present images, and gives its entry."""

    def make(name, amplitude=0.5, counts=(60, 60), seed=0, **more):
        rng, entry = np.random.default_rng(seed), {"name": name, **more}
        for role, count, contrast in zip(
            ("absent", "present"), counts, (0, amplitude), strict=True
        ):
            entry[role] = tmp_path / f"{name}-{seed}-{role}.npy"
            np.save(entry[role], rng.normal(contrast * LESION - 1000, 1, (count, 40, 50)))
        return entry

    return make


def study_of(*scans, **settings):
    return ScanStudy(
        **{"scan": scans, "size": 16, "site": {"center": [16, 32], "diameter": 7}} | settings
    )


@pytest.fixture(scope="module")
def lcd_ct(reference_data, tmp_path_factory):
    """The bundled example, beside the data that it is for."""
    folder = tmp_path_factory.mktemp("lcd")
    for name in ("fbp", "DL_denoised", "ground_truth.mhd", "ground_truth.raw"):
        (folder / name).symlink_to(reference_data / "observers/lcd_ct" / name)
    (folder / "study.toml").write_text(example_text("lcd-ct"))
    return load_study(folder / "study.toml")


def test_the_example_finds_the_inserts_of_lcd_ct(lcd_ct, tmp_path):
    outcome = run(lcd_ct, tmp_path)
    found = [re.findall(r"\d+", name) for name in outcome.results.site[:4]]
    # The inserts' centres lie between pixels, so either neighbour will do.
    expected = [(14, 94, 160), (7, 95, 95), (5, 160, 95), (3, 160, 160)]
    assert np.all(np.abs(np.array(found, int) - expected) <= (0, 1, 1))
    assert set(outcome.comparisons.verdict) == {"undecided"}
    assert "too few test cases" in outcome.finding.headline
    assert (len(outcome.results), len(outcome.comparisons)) == (16, 8)
    assert "5 test cases a class" in str(outcome.finding)


@pytest.mark.parametrize(
    ("split", "theirs"), [("halves", "first5_last5"), ("resubstitution", "resubstitution")]
)
def test_a_study_matches_lcd_ct_and_iqmodelo(lcd_ct, reference_data, split, theirs):
    inserts = {14: (94, 160, 4), 7: (95, 95, 7), 5: (160, 95, 10), 3: (160, 160, 14)}
    sites = [
        {"name": hu, "center": place[:2], "diameter": place[2]} for hu, place in inserts.items()
    ]
    ours = run(lcd_ct.replace(site=sites, split=split)).results
    ours = ours.astype({"site": int, "dose": int}).set_index(["scan", "dose", "site"]).sort_index()
    observers, exact = (
        pd.read_csv(
            reference_data / f"observers/lcd_ct/expected_{name}.csv", index_col=[0, 1, 2]
        ).sort_index()
        for name in ("observers", "lg5_exact_ci")
    )
    assert_allclose(
        ours.auc, observers.query("observer == 'LG5' and split == @theirs").auc, atol=1e-6
    )
    assert_allclose(ours.filter(like="exact_"), exact, rtol=0, atol=1e-6)


def test_observe_finds_the_closed_form_and_exports_its_scores(scan, tmp_path, iqa):
    entry = scan("a", counts=(900, 701))
    line = (
        f"observe --absent {entry['absent']} --present {entry['present']} --center 16,32 --size 20"
    )
    code, out, _ = iqa(f"{line} --channels laguerre-gauss:count=3,width=5 --json --out o")
    seen, true = json.loads(out), 0.5 * np.sqrt(4 * np.pi)

    assert code == 0
    assert seen["auc_low"] < stats.norm.cdf(true / np.sqrt(2)) < seen["auc_high"]
    assert seen["exact"]["dprime_low"] < true < seen["exact"]["dprime_high"]
    assert (seen["center"], seen["split"], seen["observer"]["channels"]["width"]) == (
        [16, 32],
        "halves",
        5,
    )
    scores = pd.read_csv(tmp_path / "o/scores.csv")
    assert list(scores.groupby("truth").image.min()) == [451, 351]
    assert estimate_auc(scores.truth, scores.score).value == seen["auc"]
    assert (tmp_path / "o/region.png").read_bytes().startswith(b"\x89PNG")
    assert "ideally trained" in iqa(line)[1]


def test_only_resubstitution_flatters_an_invisible_lesion(scan):
    entry = scan("a", amplitude=0, counts=(100, 100))
    seen = {
        split: observe(entry["absent"], entry["present"], observer="npw", split=split)
        for split in ("halves", "cross-validation", "resubstitution")
    }
    assert seen["resubstitution"].auc.value > 0.99
    assert "too high" in seen["resubstitution"].cautions[0]
    for split in ("halves", "cross-validation"):
        assert seen[split].auc.value == pytest.approx(0.5, abs=3 * seen[split].auc.variance ** 0.5)
    assert len(seen["cross-validation"].scores) == 200


def test_scans_are_unpaired_unless_said_to_be_paired(scan, tmp_path):
    scans = scan("weak", 0.4), scan("strong", 0.5)  # the same noise
    unpaired, paired = run(study_of(*scans)), run(study_of(*scans, paired=True), tmp_path / "out")
    loose, tight = unpaired.comparisons.iloc[0], paired.comparisons.iloc[0]
    variances = [
        estimate_auc(rows.truth, rows.score).variance for _, rows in unpaired.scores.groupby("scan")
    ]

    assert (loose.a, loose.b, loose.paired, tight.paired) == ("strong", "weak", False, True)
    assert loose.delta_high - loose.delta == pytest.approx(
        1.98 * np.sqrt(sum(variances)), rel=0.005
    )
    assert tight.delta_high - tight.delta < (loose.delta_high - loose.delta) / 2
    assert "strong made the lesion easier" in paired.finding.headline
    pd.testing.assert_frame_equal(load_run(tmp_path / "out").comparisons, paired.comparisons)


def test_methods_go_on_top_with_a_border_and_the_noise_between_repeats(scan, tmp_path):
    told = []

    def record(image, noise):
        told.append((image.shape, noise.std))
        return image

    scans = scan("a", dose=1), scan("a", counts=(41, 50), seed=1, dose=2), scan("b", seed=2, dose=2)
    study = study_of(
        *scans, method=["none", PythonMethod(function=record)], observer=["cho", "npw"]
    )
    outcome = run(study, tmp_path / "out")
    assert {shape for shape, _ in told} == {(32, 32)}
    assert_allclose([std for _, std in told], 1, atol=4 / np.sqrt(2 * 19 * 256))
    assert list(outcome.comparisons.compared.value_counts().items()) == [("method", 6), ("scan", 4)]
    assert not outcome.comparisons.query("compared == 'method'").delta.any()
    assert (
        "“a” at dose 1" in check_study(study, preview=tmp_path / "p.png", progress=False).summary[0]
    )


def test_one_dose_series_compares_its_doses(scan, tmp_path):
    outcome = run(
        study_of(scan("a", 0.2, dose=25), scan("a", 1, seed=1, dose=100)), tmp_path / "out"
    )
    assert "with a dose of 100, a dose of 25 made the lesion harder" in outcome.finding.headline


@pytest.mark.parametrize("in_air", [True, False])
def test_inserts_are_found_bright_or_dark_in_a_phantom_or_a_mask(in_air):
    discs = [(10, 5, [-20, 10]), (-4, 11, [15, -8])]
    truth = sum(
        DiscLesion(amplitude=a, diameter=d, offset=o).render((100, 100)) for a, d, o in discs
    )
    truth += in_air * (np.round(DiscLesion(amplitude=1000, diameter=90).render((100, 100))) - 1000)
    assert_allclose(find_inserts(truth), [(30, 60, 5, 10), (65, 42, 11, -4)], atol=0.2)


def test_bad_scans_are_refused_with_place_and_remedy(scan, tmp_path):
    good, few = scan("good"), scan("few", counts=(3, 9), seed=1)
    np.save(tmp_path / "small.npy", np.zeros((9, 30, 30)))
    np.save(tmp_path / "noisy.npy", np.random.default_rng(0).integers(0, 9, (40, 50)) // 8)
    refusals = {
        r"site\[1\]: the region of 16×16 .* outside the image of 40×50": study_of(
            good, site={"center": [36, 20]}
        ),
        r"scan\[1\].present: present image 1 is the same image as absent image 1": study_of(
            good | {"present": good["absent"]}
        ),
        "absent images have 40×50 pixels and the present ones 30×30": study_of(
            good | {"present": tmp_path / "small.npy"}
        ),
        r"scan\[2\]: one class has 3 image": study_of(good, few),
        "cannot be paired": study_of(good, scan("other", counts=(60, 59), seed=2), paired=True),
        r"observer\[1\]: sks must know how the lesions were made": study_of(good, observer="sks"),
        "singular covariance": study_of(scan("six", counts=(6, 6), seed=3)),
        r"site\[1\].truth: shows \d+ inserts": study_of(
            good, site={"truth": tmp_path / "noisy.npy"}
        ),
    }
    for message, study in refusals.items():
        with pytest.raises(InputError, match=message):
            run(study, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_file_cannot_mix_scans_and_simulation(tmp_path):
    (tmp_path / "s.toml").write_text('[[scan]]\nabsent = "a"\npresent = "b"\n[lesion]\nsigma = 2')
    with pytest.raises(InputError, match="line 4: lesion: belongs to a simulated study"):
        load_study(tmp_path / "s.toml")


def test_each_pair_is_judged_by_its_own_cases_and_its_own_dose(scan, tmp_path):
    scans = [
        scan("lone", dose=9, seed=3),
        scan("a", 1),
        scan("b", 0.1, seed=1),
        scan("few", counts=(12, 12), seed=2),
    ]
    finding = run(study_of(*scans), tmp_path / "out").finding
    assert "with a, b made the lesion harder" in finding.headline
    assert "too few test cases to compare few with a" in finding.headline
    assert "none is compared with lone" in str(finding)


def test_an_offset_brings_a_scan_into_the_displays_window(scan):
    scans = scan("in", 3, offset=1100), scan("out", 3, seed=1)
    outcome = run(study_of(*scans, display="gsdf:window=[80,120]"))
    assert outcome.results.auc[0] > 0.95
    assert re.search("hides 100 %.*scan = out", str(outcome.finding))
    assert "scan = in" not in str(outcome.finding)


def test_a_gaussian_lesion_is_found_in_its_truth_image():
    truth = 100 + 6 * np.exp(-(np.hypot(*np.ogrid[-16:16, -12:20]) ** 2) / 8)
    assert_allclose(find_inserts(truth), [(16, 12, 2 * np.sqrt(8 * np.log(2)), 6)], atol=0.5)

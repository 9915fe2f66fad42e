import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

# These samples are small on purpose; test_doubts.py checks the warning.
pytestmark = pytest.mark.filterwarnings("ignore:With an AUC of")

NAMES = ["=1+1", r"[bold]$\x$"]


@pytest.fixture
def table():
    factors = {"reader": [1, 2, 3], "treatment": NAMES, "case": range(40)}
    table = pd.MultiIndex.from_product(factors.values(), names=factors).to_frame(index=False)
    table["truth"] = table["case"] % 2
    table["rating"] = np.random.default_rng(0).normal(-table["truth"]).round(1)
    return table


@pytest.fixture
def command(iqa, table):
    table.to_csv("r.csv", index=False)

    def call(*words, code=0):
        found, output, errors = iqa(shlex.join(map(str, words)))
        assert found == code, errors
        return (
            json.loads(output, parse_constant=pytest.fail) if "--json" in words else output + errors
        )

    return call


def test_json_is_strict_and_no_direction_is_flipped(command, table):
    ours = command("roc", "r.csv", "--json", "--fixed", "readers", "--cutoff", 0, "--margin", 0.1)

    aucs = table.groupby(["treatment", "reader"]).apply(lambda g: roc_auc_score(g.truth, g.rating))
    assert [row["auc"] for row in ours["readers"]] == pytest.approx(list(aucs))
    assert [row["name"] for row in ours["treatments"]] == NAMES
    assert all(row["auc_low"] < row["auc"] < row["auc_high"] < 0.5 for row in ours["treatments"])
    assert {"a", "b", "delta", "delta_low", "delta_high", "p"} < set(ours["comparisons"][0])
    assert ours["comparisons"][0]["df"] is None
    assert "sensitivity_low" in ours["sensitivity"]["treatments"][0]


def test_names_stay_text_in_the_terminal_the_plot_and_the_tables(command):
    shown = command("roc", "r.csv", "--out", "out", "--plot", "roc.svg", "--margin", 0.05)

    assert NAMES[1] in shown
    assert "fully crossed" in shown
    assert "nothing is flipped" in shown
    assert NAMES[1] in Path("roc.svg").read_text("utf-8")
    assert pd.read_csv("out/auc_treatments.csv")["name"].tolist() == ["'=1+1", NAMES[1]]
    assert "--overwrite" in command("roc", "r.csv", "--out", "out", code=2)


def test_bad_input_exits_with_a_message_and_writes_nothing(command):
    shown = command("roc", "r.csv", "--rating", "score", "--out", "out", code=2)
    assert shown.startswith("Error: r.csv: has no column 'score' for the rating")
    assert "must end in .png" in command("roc", "r.csv", "--plot", "r.doc", "--out", "out", code=2)
    assert [path.name for path in Path().iterdir()] == ["r.csv"]


def test_a_refused_folder_leaves_no_plot_and_a_replaced_one_no_stale_table(command):
    command("roc", "r.csv", "--cutoff", 0, "--out", "out")
    assert Path("out/sensitivity_readers.csv").exists()

    command("roc", "r.csv", "--out", "out", "--plot", "roc.svg", code=2)
    assert not Path("roc.svg").exists()

    command("roc", "r.csv", "--out", "out", "--overwrite")
    assert {path.name.partition("_")[0] for path in Path("out").glob("*.csv")} == {"auc"}


def test_asah_is_read_as_it_is(command, reference_data):
    file = reference_data / "observers/ratings/gpl3/asah.csv"

    ours = command("roc", file, "--rating", "wfns,s100b,ndka", "--interval", "wald", "--json")

    assert [row["auc_low"] for row in ours["treatments"]] == pytest.approx(
        [0.7485348878, 0.6301182118, 0.5012449993], abs=1e-9
    )
    assert [row["p"] for row in ours["comparisons"]] == pytest.approx(
        [0.0271757822, 0.0051455797, 0.1642951752], abs=1e-9
    )


@pytest.mark.filterwarnings("default::iqa.IqaWarning")
def test_the_cardiac_study_shows_its_negative_variance(command, reference_data):
    scores, truth = sorted(reference_data.glob("observers/ratings/cc0/cardiac_ct_*.csv"))

    shown = command("roc", scores, "--truth-file", truth, "--variance", "gallas")

    assert "none: negative variance" in shown
    assert "Warning: the variance of the AUC of 'Hot' came out negative (-2.49e-05)" in shown


def test_plan_takes_ratings_or_a_study(command):
    lines = "size = 16", "lesion = {amplitude = 0.4, sigma = 2}", "noise = {sigma = 1}"
    Path("s.toml").write_text("\n".join([*lines, 'cases.train = 50\nmethod = ["none", "median"]']))

    rows = command("plan", "r.csv", "--difference", 0.1, "--readers", 9, "--json")["sizes"]
    shown = command("plan", "s.toml", "--difference", 0.05, "--readers", 4, "--pilot-cases", 50)

    assert [(row["readers"], row["power"] >= 0.8) for row in rows] == [(9, True)]
    assert "median" in shown
    Path("scans.toml").write_text('[[scan]]\nname = "a"\nabsent = "a.npy"\npresent = "p.npy"')
    assert "acquired scans" in command("plan", "scans.toml", "--difference", 0.1, code=2)
    assert "alone" in command("plan", "s.toml", "r.csv", "--difference", 0.1, code=2)

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from observers.display.curves import GsdfDisplay

pytestmark = pytest.mark.filterwarnings("always::iqa.errors.IqaWarning")

READINGS = GsdfDisplay(ambient=0.2).luminances()[::15].round(3)
ROWS = list(zip(range(0, 256, 15), READINGS, strict=True))


def table(header="ddl,luminance\n", row="{},{}\n", rows=ROWS):
    return header + "".join(row.format(*each) for each in rows)


@pytest.fixture
def display(iqa):
    Path("t.csv").write_text(table())
    return lambda line: iqa(f"display {line}")


@pytest.fixture
def dcmtk(reference_data):
    folder = reference_data / "observers/gsdf"
    return folder, lambda name: pd.read_csv(folder / f"{name}_gsdf.txt", sep="\t", comment="#")


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("range_0.5_500", "min=0.5,max=500,ambient=0"),
        ("od_0.2_3.0", "min=2,max=1261.91,ambient=10"),
        ("monitor", "min=0.18626,max=115.94726,ambient=1"),
        ("printer", "min=2,max=1291.31,ambient=10"),
    ],
)
def test_curves_match_dcmtk(display, dcmtk, name, settings):
    curve = pd.read_csv(io.StringIO(display(f"gsdf:{settings} --csv")[1]))
    assert list(curve["ddl"]) == list(range(256))
    assert_allclose(curve["luminance"], dcmtk[1](name)["GSDF"], rtol=1e-5)


def test_a_characteristic_file_is_calibrated_as_dcmtk_does_it(display, dcmtk):
    folder, answers = dcmtk
    summary = json.loads(display(f"{folder / 'monitor.lut'} --json --out a/b")[1])
    assert (summary["conforms"], summary["ambient"]) == (False, 1)
    assert summary["jnds"] == pytest.approx(418.724, abs=1e-3)
    expected, found = answers("monitor"), pd.read_csv("a/b/calibration.csv")
    assert_allclose(pd.read_csv("a/b/curve.csv")["luminance"], expected["CC"], rtol=1e-5)
    assert_allclose(found[["target", "luminance"]], expected[["GSDF", "PSC"]], rtol=1e-5)
    assert_allclose(expected["CC"][found["panel_level"]], expected["PSC"])


def test_a_printers_densities_become_luminances(display, dcmtk):
    _, out, err = display(f"{dcmtk[0] / 'printer.lut'} --json")
    assert_allclose(json.loads(out)["gsdf"], dcmtk[1]("printer")["GSDF"], rtol=1e-5)
    assert "polynomial" in err


def test_failure_is_an_exit_code_only_when_asked(display):
    assert [display(line)[0] for line in ("gsdf --check", "gamma", "gamma --check")] == [0, 0, 1]
    assert "Conforms for diagnostic use" in display("gsdf")[1]
    assert "Does not conform for other use" in display("srgb --use other")[1]


def test_files_are_written_and_never_replaced_unasked(display):
    summary = json.loads(display("t.csv --includes-ambient --ambient 0.2 --json --out o")[1])
    assert summary["conforms"]
    assert summary["ambient_ratio"] == pytest.approx(0.2, abs=1e-3)
    assert json.loads(Path("o/display.json").read_text()) == summary
    assert len(list(Path("o").glob("*.png"))) == 4
    assert "--overwrite" in display("gsdf --out o")[2]


def test_ambient_light_is_added_only_to_readings_that_lack_it(display):
    def summary(options):
        return json.loads(display(f"t.csv {options} --json")[1])

    assert_allclose(
        summary("--excludes-ambient --ambient 1")["luminance"][::15], READINGS + 1, 1e-6
    )
    assert summary("--includes-ambient")["ambient_ratio"] is None
    assert "was assumed" in summary("--excludes-ambient")["cautions"][0]


@pytest.mark.parametrize(
    "text",
    [
        table("Grey level;Luminance (cd/m²)\n", "{};{}\n").replace(".", ","),
        table("Monitor 3, room 12\n\nDDL\tx\ty\tY\n", "{}\t0.31\t0.33\t{}\r\n"),
        table("L [cd/m2],P-value\n", "{1},{0}\n", ROWS[::-1]),
        table("DDL,cd/m2\n"),
        table("DDL;L\n", "{};{:.3f}\n"),
        table("DDL\tL\n", "{}\t{:.3f}\n").replace(".", ","),
        table(""),
        table("# by hand\n", "  {}   {}\n"),
        table("", "{};{}\n").replace(".", ","),
    ],
)
def test_tables_are_read_as_people_save_them(display, text):
    Path("u.txt").write_text(text, "utf-16")
    summary = json.loads(display("u.txt --includes-ambient --json")[1])
    assert summary["response"]["luminance"] == list(READINGS)


def test_a_workbook_with_several_columns_of_readings(display):
    frame = pd.DataFrame({"level": np.arange(18) * 15, "Left": READINGS, "Right": 2 * READINGS})
    frame.to_excel("w.xlsx", index=False)
    summary = json.loads(display("w.xlsx --includes-ambient --column right --json")[1])
    assert_allclose(summary["response"]["luminance"], 2 * READINGS)


def test_a_table_that_is_cut_short_is_pointed_out(display):
    Path("t.csv").write_text(table(rows=ROWS[:-1]))
    assert "from level 0 to 240" in display("t.csv --includes-ambient")[2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table(), "", "t.csv: does not say whether its readings include ambient light"),
        (table(), "--includes-ambient --ambient 5", "--ambient: the readings cannot include 5"),
        (table() + "20,1\n", "--includes-ambient", "t.csv: the curve is not monotone"),
        (table() + "15,9\n", "--includes-ambient", "t.csv, row 20: level 15 is in row 3 too"),
        (table() + "20,\n", "--includes-ambient", "t.csv, row 20: needs a level"),
        (table("ddl,Luminance (fL)\n"), "--includes-ambient", "Convert it to cd/m²"),
        (table("ddl,Luminance (%)\n"), "--includes-ambient", "Convert it to cd/m²"),
        (table("ddl,left\n"), "--includes-ambient", "has no column of luminances"),
        ("max 255\n0 1\n9 2\n99 30\n", "", "Is it cut short?"),
        ("max 255\n0 1\n9 2,5\n", "", "t.csv, row 3"),
        ("max 2\n0 1\n1 2\n2 3\n", "--includes-ambient", "never include ambient light"),
        ("ddl\tL\n0\t1\n9\t50\n255\t1,200\n", "--includes-ambient", "decimals or thousands"),
        ("", "", "t.csv: is empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(display, text, options, message):
    Path("t.csv").write_text(text)
    code, out, err = display(f"t.csv {options} --out o")
    assert (code, out, Path("o").exists()) == (2, "", False)
    assert message in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gsfd", "Did you mean 'gsdf'?"),
        ("missing.csv", "missing.csv: there is no such file"),
        ("measured", "path: this key is missing"),
        ("gsdf:ambient=1 --ambient 2", "--ambient: ambient is set in the display too"),
        ("gsdf --includes-ambient", "applies only to a table"),
        ("gsdf --use fun", "--use: must be 'diagnostic' or 'other'"),
        ("gsdf --csv --json", "Keep one"),
    ],
)
def test_a_bad_command_is_refused(display, line, message):
    code, _, err = display(line)
    assert code == 2
    assert message in err

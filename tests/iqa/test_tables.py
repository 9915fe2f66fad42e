import re
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from iqa import InputError, IqaWarning
from iqa.tables.numbers import read_numbers
from iqa.tables.ratings import read_ratings
from iqa.tables.reading import read_table

SCORES = np.random.default_rng(0).integers(-200, 900, (2, 2, 6)) / 100
TRUTH = np.arange(6) % 2
TABLE = pd.DataFrame(
    (reader, treatment, case + 1, TRUTH[case], SCORES[t, r, case])
    for r, reader in enumerate(["Lee", "Müller"])
    for t, treatment in enumerate(["DL", "FBP"])
    for case in range(6)
).set_axis(["reader", "treatment", "case", "truth", "rating"], axis=1)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="r.csv"):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def with_truth(absent, present):
    return TABLE.assign(truth=TABLE["truth"].map({0: absent, 1: present}))


def with_row(number, text):
    lines = CLEAN.split("\n")
    return "\n".join([*lines[: number - 1], text, *lines[number:]])


def assert_clean(ratings):
    assert (ratings.readers, ratings.treatments) == (("Lee", "Müller"), ("DL", "FBP"))
    assert_array_equal(ratings.truth, TRUTH)
    assert_array_equal(ratings.scores, SCORES)


SAVED = {
    "clean": (CLEAN, None),
    "byte-order mark": (CLEAN.encode("utf-8-sig"), None),
    "UTF-16 with tabs": (CLEAN.replace(",", "\t").encode("utf-16"), None),
    "Windows-1252": (CLEAN.encode("cp1252"), "Windows-1252"),
    "decimal commas": (EUROPEAN, None),
    "quoted decimal commas": (TABLE.to_csv(index=False, decimal=","), None),
    "bare CR": (CLEAN.replace("\n", "\r"), None),
    "a title": ("Reader study, case by case\nSite 2, 2024\n\n" + EUROPEAN, "a title.*Site 2"),
    "a comment": (CLEAN + "# exported, by hand, at, ten, past, two\n", "exported"),
    "a repeated header": (CLEAN.replace("Müller", f"{HEADER}\nMüller", 1), "14: reader"),
    "empty rows and columns": (CLEAN.replace("\n", ",,\n,,,,\n\n"), None),
    "upper case": (f"{HEADER.upper()}\n{BODY}", None),
    "one name in upper case": (CLEAN.replace("Lee,FBP", "LEE,FBP"), "'LEE' was taken to be 'Lee'"),
    "spaces": (CLEAN.replace(",", " ,\u00a0"), None),
    "spaces alone": (CLEAN.replace(",", "   "), None),
    "padded quotes": (re.sub(r"([^,\n]+)", r' "\1" ', CLEAN), None),
    "minus signs": (CLEAN.replace("-", "−"), None),
    "other titles": (f"Reader ID,Modality,Case no.,Ground truth,Score (0-10)\n{BODY}", None),
    "another column": (TABLE.assign(age=50), "not used: 'age'"),
    "yes and no": (with_truth("No", "YES"), None),
    "present and absent": (with_truth("absent", "Present"), None),
    "signs": (with_truth("-", "+"), None),
    "decimals": (with_truth("0.0", "1.0"), None),
}


@pytest.mark.parametrize(("content", "warning"), SAVED.values(), ids=SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(content, warning):
    with pytest.warns(IqaWarning, match=warning) if warning else warnings.catch_warnings():
        assert_clean(read_ratings(saved(content)))


REFUSED = {
    "two truths": (with_row(9, "Lee,FBP,2,0,1"), "row 9: case '2' has two truths.*r.csv, row 3"),
    "twice": (CLEAN + "Lee,DL,1,0,3\n", "row 26: .*already in r.csv, row 2"),
    "no rating": (with_row(4, "Lee,DL,3,0,NA"), "row 4: has no rating.*--skip-missing"),
    "a misspelt name": (with_row(4, "Le,DL,3,0,1"), "row 4: reader 'Le'.*Check the names"),
    "no reader": (with_row(4, ",DL,3,0,1"), "row 4: has no reader"),
    "no truth": (CLEAN + "Lee,DL,7,,3\n", "row 26: case '7' has no truth"),
    "a word": (with_row(4, "Lee,DL,3,0,high"), "row 4: 'high' under 'rating' is not a number"),
    "infinity": (with_row(4, "Lee,DL,3,0,1e999"), "row 4: .*too large"),
    "a bare decimal comma": (with_row(4, "Lee,DL,3,0,1,5"), "row 4: has more cells"),
    "two marks": (with_row(4, 'Lee,DL,3,0,"1,5"'), "row 4: '1,5'.*another decimal mark"),
    "one per cent": (with_row(4, "Lee,DL,3,0,5%"), "row 4: .*others are not"),
    "an open quote": (with_row(4, 'Lee,"DL,3,0,1'), "row 4: .*Close every quote"),
    "a padded number": (with_row(4, "Lee,DL,03,0,1"), "row 4: the case '03' may or may not"),
    "one and two": (
        with_truth(1, 2),
        "row 3: '2' under 'truth' is not a known truth.*--present-value",
    ),
    "a total": (CLEAN + "Mean,,,,3.1\n", "row 26: has no case"),
    "no header": (BODY, "no column for the rating"),
    "only a header": (HEADER, "no rows"),
    "nothing": ("\n", "is empty"),
    "two ratings": (TABLE.assign(score=1), "'rating', 'score' could be the rating"),
    "no truths": (TABLE.drop(columns="truth"), "no column for the truth.*--truth-file"),
    "no cases": (TABLE.drop(columns="case"), "no column for the case"),
    "a reversed legend": (CLEAN.replace("truth", "0=positive"), "says that 0 is present"),
    "old Excel": (b"\xd0\xcf\x11\xe0" + bytes(99), "old or encrypted"),
    "damaged Excel": (b"PK\x03\x04" + bytes(99), "not a sound xlsx"),
    "too many rows": ("1\n" * 2_100_000, "limit of 2,000,000 rows"),
    "too many readers": (HEADER + "".join(f"\n{n},a,1,0,1" for n in range(1001)), "past the limit"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_what_is_doubtful_is_refused_with_its_place(content, message):
    with pytest.raises(InputError, match=rf"^r\.csv.*{message}"):
        read_ratings(saved(content))


def numbers_in(text, **settings):
    table = read_table(Path(saved(text)), known=lambda title: title == "x")
    return read_numbers(table, 0, **settings).tolist()


def test_thousands_are_told_from_decimals_or_else_refused():
    assert numbers_in("x\ty\n1,234\ta\n2,5\tb") == [1.234, 2.5]
    assert numbers_in("x\ty\n1,234\ta\n2.5\tb") == [1234, 2.5]
    assert numbers_in("x;y\n1.234,5;a\n1 000;b") == [1234.5, 1000]
    assert numbers_in("x\n1,5\n2,5") == [1.5, 2.5]
    assert numbers_in("x;y\n1.234;a\n987;b", decimal=",") == [1234, 987]
    for text in ("x;y\n1.234;a\n987;b", "x\ty\n1,234\ta\n987\tb"):
        with pytest.raises(InputError, match=r"row 2.*decimals or thousands.*--decimal"):
            numbers_in(text)


def test_a_workbook_is_read_by_sheet():
    book = openpyxl.Workbook()
    for name, rows in TABLE.groupby("reader"):
        sheet = book.create_sheet(name)
        for row in [[], [None, *TABLE.columns[1:]], *([None, *r[1:]] for r in rows.to_numpy())]:
            sheet.append(row)
    book.save("r.xlsx")

    assert_clean(read_ratings("r.xlsx", sheet=["Lee", "Müller"], files="readers"))
    with pytest.raises(InputError, match=r"several sheets: 'Lee', 'Müller'.*--sheet"):
        read_ratings("r.xlsx")


def test_several_files_are_pooled_or_stand_for_readers():
    parts = dict(list(TABLE.groupby("reader")))
    assert_clean(read_ratings([saved(part, f"{name}.csv") for name, part in parts.items()]))

    bare = [saved(part.drop(columns="reader"), f"{name}.csv") for name, part in parts.items()]
    assert_clean(read_ratings(bare, files="readers"))
    with pytest.raises(InputError, match="--files readers"):
        read_ratings(bare)
    with pytest.raises(InputError, match="only some of the tables name the reader"):
        read_ratings([saved(parts["Lee"]), bare[1]])


def test_the_truth_may_have_a_file_of_its_own():
    scores = saved(TABLE.drop(columns="truth"))
    truths = pd.DataFrame({"Case": range(1, 8), "outcome": ["well", "ill"] * 3 + ["ill"]})
    settings = {"truth": "outcome", "present_value": "ill"}

    assert_clean(read_ratings([scores, saved(truths[:6], "t.csv")], **settings))
    with pytest.warns(IqaWarning, match=r"1 case\(s\) have no rating.*'7'"):
        assert_clean(read_ratings(scores, truth_file=truths, **settings))
    with pytest.raises(InputError, match="no column 'ward' for the patient"):
        read_ratings(scores, truth_file=truths[:6], patient="ward", **settings)


@pytest.mark.parametrize(("across", "other"), [("reader", "treatment"), ("treatment", "reader")])
def test_a_wide_table_has_a_column_for_each_reader_or_treatment(across, other):
    wide = TABLE.pivot_table("rating", [other, "case", "truth"], across)
    assert_clean(read_ratings(wide, rating=list(wide.columns)))


def test_an_imrmc_file_is_read_and_its_counts_are_checked():
    truths = "".join(f"-1,{case + 1},0,{value}\n" for case, value in enumerate(TRUTH))
    rows = TABLE[["reader", "case", "treatment", "rating"]].to_csv(index=False, header=False)
    text = f"A study\nN0: 3\nN1: 3\nNR: 2\nNM: 2\nBEGIN DATA:\n{truths}{rows}"

    assert_clean(read_ratings(saved(text)))
    with pytest.warns(IqaWarning, match="states NR: 3, but its rows have 2"):
        read_ratings(saved(text.replace("NR: 2", "NR: 3")))
    with pytest.raises(InputError, match="row 37: 'x'"):
        read_ratings(saved(text + "Lee,1,DL,x"))


def test_missing_ratings_are_left_out_only_when_asked_and_never_silently():
    with pytest.warns(IqaWarning, match="row 4: 1 empty rating"):
        ratings = read_ratings(saved(with_row(4, "Lee,DL,3,0,")), skip_missing=True)
    assert np.argwhere(~ratings.seen).tolist() == [[0, 0, 2]]


def test_lesions_numbered_within_patients_are_told_apart():
    table = TABLE.assign(patient=(TABLE["case"] + 1) // 2, case=TABLE["case"] % 2)

    with pytest.raises(InputError, match=r"two patients.*--case patient\+case"):
        read_ratings(table)
    ratings = read_ratings(table, case="patient+case")

    assert_clean(ratings)
    assert ratings.patients.tolist() == [0, 0, 1, 1, 2, 2]

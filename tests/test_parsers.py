"""Seeded properties of every reader of text that users write.

What is written reads back the same, however it was saved. What is damaged gives a result or an
`InputError`, soon and in little memory. To explore further, raise `max_examples`.
"""

import csv
import io
import json
import re
import time
import tracemalloc
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from iqa import InputError, read_ratings
from iqa.components import parse_settings
from studies import Study, example_text, load_study
from studies.definition.families import FAMILIES, METHODS
from studies.definition.sweep import at_point, combinations
from studies.examples import example_files
from studies.inputs.display import MeasuredFileDisplay
from studies.inputs.photometer import read_readings

pytestmark = pytest.mark.filterwarnings("ignore::iqa.IqaWarning")
seeded = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("parsed") / "file"


# Saving and damaging

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
SAVINGS = st.tuples(
    st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]), st.booleans()
)
ODD_VALUES = [
    *["0", "-1", "0.5", "1e-320", "1e308", "1e999", "nan", "-inf", "1,5", "1.000", "5%", "true"],
    *['""', '"3 mm"', '"\\u0000"', "[]", "[[]]", "[0,0]", "[[1],[1,2]]", '["a"]', "{}", "{a=1}"],
    *["{uniform=[2,1]}", "{kind=[]}", "2024-01-02", "NA", "truth", "9" * 18, "9" * 400],
]
LONG = ["9" * 5000, "0x" + "f" * 5000, "[" * 2000, "a." * 2000, " " * 2000, "\r" * 200]
PIECES = st.sampled_from([*ODD_VALUES, *LONG, *"\"'\\,;|:=.#[]{} \t\n\0\ufeffé²٣−"])


def saved(text, saving):
    encoding, ending, ends_its_last_line = saving
    return (text + "\n" * ends_its_last_line).replace("\n", ending).encode(encoding)


@st.composite
def damaged(draw, texts):
    """One of some texts, with words, marks or lines replaced, added, repeated or lost."""
    text = draw(st.sampled_from(texts))
    for _ in range(draw(st.integers(1, 3))):
        unit = draw(st.sampled_from([r"[\w.-]+", r"(?<=[=,;\t])[^=,;\t\n]+", r"\W", r".*\n"]))
        if found := list(re.finditer(unit, text[:5000])):
            one, other = draw(st.sampled_from(found)), draw(st.sampled_from(found))
            new = draw(PIECES | st.sampled_from(["", other[0]]))
            text = text[: one.start()] + new + text[draw(st.sampled_from(one.span())) :]
    return text


@st.composite
def damaged_files(draw, texts):
    data = draw(damaged(texts)).encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16"])))
    cut = draw(st.integers(0, len(data)))
    return draw(st.sampled_from([data, data, data[:cut], data[:cut] + b"\x81" + data[cut:]]))


@contextmanager
def read_or_refused():
    tracemalloc.start()
    started = time.thread_time()
    try:
        with suppress(InputError):
            yield
        assert tracemalloc.get_traced_memory()[1] < 100e6  # a table's buffer alone may be 64 MiB
        assert time.thread_time() - started < 5
    finally:
        tracemalloc.stop()


# Components


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml(key)} = {toml(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def as_option(table, space=""):
    pairs = (f"{key}{space}={space}{toml(one)}" for key, one in table.items() if key != "kind")
    return f"{table['kind']}:" + f",{space}".join(pairs)


def without_gaps(table):
    """TOML has no word for a setting that is left open."""
    if isinstance(table, dict):
        return {key: without_gaps(one) for key, one in table.items() if one is not None}
    return list(map(without_gaps, table)) if isinstance(table, list) else table


KEYS = st.text("abc_", min_size=1, max_size=3)
TEXTS = st.text("aä1 ,:=#'\"\\[]{}", max_size=8)
VALUES = st.recursive(
    st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(-1e300, 1e300) | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)
REQUIRED = {"kernel": [[1]], "map": [[1, 2]], "levels": [0, 255], "stds": [1, 2], "path": "a.npy"}
REQUIRED |= {"function": "a:b", "estimator": "a:b", "command": ["a", "{input}", "{output}"]}
ALSO_NEEDED = {"noise correlated": {"width": 1}, "display measured": {"path": "a.csv"}}
COMPONENTS = [
    (
        family,
        {"kind": kind}
        | {key: REQUIRED.get(key, 2) for key, f in member.model_fields.items() if f.is_required()}
        | ALSO_NEEDED.get(f"{role} {kind}", {}),
    )
    for role, family in FAMILIES.items()
    for kind, member in family.members.items()
]


@seeded
@given(st.dictionaries(KEYS, VALUES, max_size=4), st.sampled_from(["", " "]))
@example({"a": '",', "b": "\\", "c": "]"}, "")
def test_any_settings_read_back_from_a_command_line(table, space):
    table = {"kind": "any"} | table
    assert toml(parse_settings(as_option(table, space))) == toml(table)  # so true is not 1


@seeded
@given(st.lists(st.text("a1 #']}/\\:", max_size=5).map("1{}a".format), max_size=3))
@example(["a's", "b's"])
@example(["a]b", "1#a", "1}#a"])
def test_text_needs_no_quotes(texts):
    table = dict(zip("xyz", texts, strict=False))
    option = "any:" + ",".join(f"{key}={text}" for key, text in table.items())
    assert parse_settings(option) == {"kind": "any"} | table


@pytest.mark.parametrize(
    "text",
    ["median:size=1\n1", "median:size=3#5", "median:name=a[,size=5", "median:Kind=gaussian"],
)
def test_no_part_of_a_component_s_text_is_lost_in_silence(text):
    with pytest.raises(InputError):
        METHODS.build(text)


def test_every_component_reads_back_from_all_its_settings():
    for family, table in COMPONENTS:
        written = family.build(table).table()
        assert family.build(as_option(without_gaps(written))).table() == written


@settings(seeded, max_examples=5 * seeded.max_examples)
@given(st.sampled_from(COMPONENTS), st.data())
def test_any_value_for_any_key_is_taken_or_refused(component, data):
    family, table = component
    key = data.draw(st.sampled_from(["kind", *family.members[table["kind"]].model_fields]))
    others = {other: one for other, one in table.items() if other != key}
    text = f"{as_option(others | {'kind': table['kind']})},{key}={data.draw(PIECES)}"
    with read_or_refused():
        json.dumps(family.build(text).in_pixels(0.5).table())


@seeded
@given(st.sampled_from(COMPONENTS), st.data())
def test_a_damaged_component_is_read_or_refused(component, data):
    family, table = component
    text = data.draw(damaged([as_option(without_gaps(family.build(table).table()))]))
    with read_or_refused():
        family.build(text)


# Study files

EXAMPLES = [re.sub(r" *#.*|\n(?=\n)", "", example_text(name)) for name in sorted(example_files())]
AMOUNTS = st.integers(1, 50) | st.floats(0.01, 50)
LENGTHS = AMOUNTS | AMOUNTS.map(lambda amount: f"{amount:.3f} mm")
STUDIES = st.fixed_dictionaries(
    {
        "lesion": st.fixed_dictionaries(
            {
                "amplitude": AMOUNTS | st.just({"uniform": [-2, 1e-3]}),
                "sigma": LENGTHS | st.lists(LENGTHS, min_size=2, max_size=2),
            }
        ),
        "noise": st.sampled_from([one for f, one in COMPONENTS if f.role == "noise"]),
    },
    optional={
        "title": st.text("aä€ “”–#=[]\"'\\\n", max_size=12),
        "seed": st.integers(0, 2**63 - 1),
        "method": st.lists(
            st.sampled_from([one for family, one in COMPONENTS if family.role == "method"]),
            min_size=1,
            max_size=3,
            unique_by=str,
        ),
        "sweep": st.fixed_dictionaries({"noise.dose": st.lists(AMOUNTS, min_size=1, unique=True)}),
    },
)


def as_study_file(table, style):
    """With tables inline, under headers, or by dotted keys."""
    top, below = [], []
    for key, value in table.items():
        listed = isinstance(value, list) and value and isinstance(value[0], dict)
        if style == "headers" and (listed or isinstance(value, dict)):
            for entry in value if listed else [value]:
                below.append(f"[[{key}]]" if listed else f"[{key}]  # = [a remark]")
                below += [f"  {toml(inner)} = {toml(one)}" for inner, one in entry.items()]
        elif style == "dotted" and isinstance(value, dict):
            top += [f"{key}.{toml(inner)}={toml(one)}" for inner, one in value.items()]
        else:
            top.append(f"{key} = {toml(value)}")
    return "\n".join(top + below)


@seeded
@given(STUDIES, st.sampled_from(["inline", "headers", "dotted"]), SAVINGS)
def test_a_study_reads_back_however_it_was_written(file, table, style, saving):
    file.write_bytes(saved(as_study_file(table, style), saving))
    assert load_study(file).table() == Study(**table).table()


def test_every_example_reads_back_from_the_settings_in_its_manifest(file):
    for text in EXAMPLES:
        file.write_bytes(text.encode())
        written = load_study(file).table()
        file.write_bytes(as_study_file(without_gaps(written), "headers").encode())
        assert load_study(file).table() == written


@settings(seeded, max_examples=3 * seeded.max_examples)
@given(damaged_files(EXAMPLES))
@example(b"seed = " + b"9" * 5000)
@example(b"seed = " + b"[" * 2000)
@example(b"lesion = 'gaussian:amplitude=1,sigma=" + b"9" * 400 + b"'")
@example(b"seed = -1\n" + b" " * 200_000 + b"\r" * 200_000 + b"#")
@example(b"size = '" + b"9" * 100_000 + b"x'")
@example(b"sweep." + b"a." * 2000 + b"a = 1")
def test_a_damaged_study_is_read_or_refused(file, data):
    file.write_bytes(data)
    with read_or_refused():
        study = load_study(file)
        if isinstance(study, Study):
            at_point(study, combinations(study.sweep)[-1])


# Tables

DIALECTS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t| "),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "mark": st.sampled_from(".,"),
    }
)
NAMES = st.lists(
    st.text("aé1,;|\"' ", max_size=4).map(lambda inner: " ".join(f"Ü{inner}z".split())),
    min_size=1,
    max_size=2,
    unique=True,
)
NUMBERS = st.integers(0, 5) | st.integers(0, 99_999).map(lambda n: n / 1000) | st.floats(0, 1e5)
RATINGS = "reader,treatment,case,truth,rating\n" + "".join(
    f"{reader},{treatment},{case},{case % 2},{case * 1.5}\n"
    for reader in "AB"
    for treatment in ("CT", "MR")
    for case in range(4)
)
RATINGS_FILES = [
    RATINGS,
    RATINGS.replace(",", ";").replace(".", ","),
    "patient\ttruth (1=yes)\tscore\n1\tno\t10%\n1\tyes\t20%\n2\tno\t30%\n3\tyes\t40%\n",
    "N0: 2\nN1: 2\nNR: 1\nNM: 1\nBEGIN DATA:\n"
    + "".join(f"truth,{case},truth,{case % 2}\nA,{case},CT,{case}\n" for case in range(4)),
]
PHOTOMETER_FILES = [
    "DDL,Luminance (cd/m²)\n0,0.5\n64,20.25\n128,90\n192,220\n255,400\n",
    "0;0,5\n64;20,25\n128;90\n192;220\n255;400\n",
    "# monitor\nmax 255\namb 1.0\n0 0.5\n64 20.25\n128 90\n192 220\n255 400\n",
    "max 255\nlum 2000\nord 0\n0 3\n64 2\n128 1.2\n192 0.6\n255 0.2\n",
]


def as_table(rows, *, mark, **dialect):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", **dialect).writerows(
        [cell if isinstance(cell, str) else repr(cell).replace(".", mark) for cell in row]
        for row in rows
    )
    return text.getvalue().removesuffix("\n")


def told_if_in_doubt(read, file, mark):
    """Only where a number might be thousands may a reader ask for the decimal mark."""
    try:
        return read(file)
    except InputError as error:
        if "could have decimals or thousands" not in error.message:
            raise
    return read(file, decimal=mark)


@seeded
@given(NAMES, NAMES, DIALECTS, SAVINGS, st.data())
def test_ratings_read_back_however_they_were_saved(file, treatments, readers, form, saving, data):
    places = list(np.ndindex(len(treatments), len(readers), 4))
    values = NUMBERS | NUMBERS.map(lambda number: -number)
    scores = {place: data.draw(values) for place in places}
    rows = [["treatment", "reader", "case", "truth", "rating"]]
    rows += [[treatments[t], readers[r], c, c % 2, score] for (t, r, c), score in scores.items()]
    order = data.draw(st.permutations(range(5)))
    file.write_bytes(saved(as_table([[row[i] for i in order] for row in rows], **form), saving))

    read = told_if_in_doubt(read_ratings, file, form["mark"])

    assert_array_equal(read.truth, [0, 1, 0, 1])
    assert scores == {
        (treatments.index(read.treatments[t]), readers.index(read.readers[r]), c): score
        for (t, r, c), score in np.ndenumerate(read.scores)
    }


def test_padding_goes_from_behind_a_quoted_cell_and_not_from_within(file):
    file.write_text(RATINGS.replace("CT", '"5"" , thin"  ').replace("MR", ' "MR" '))
    assert read_ratings(file).treatments == ('5" , thin', "MR")


@seeded
@given(
    st.dictionaries(st.integers(0, 4095), NUMBERS, min_size=2, max_size=6),
    st.sampled_from([[], [["ddl", "luminance"]], [["Grey level", "L (cd/m²)"]]]),
    DIALECTS,
    SAVINGS,
)
def test_photometer_readings_read_back_however_they_were_saved(file, curve, header, form, saving):
    file.write_bytes(saved(as_table([*header, *curve.items()], **form), saving))
    read = told_if_in_doubt(read_readings, file, form["mark"])
    assert list(zip(read.levels, read.luminances, strict=True)) == sorted(curve.items())


@pytest.mark.parametrize("header", ["", "ddl;luminance\n"])
def test_between_semicolons_a_point_is_not_taken_for_decimals_unasked(file, header):
    file.write_text(header + "0;0,5\n512;190\n1.023;620,5\n;\n")
    with pytest.raises(InputError, match="decimals or thousands"):
        read_readings(file)
    assert read_readings(file, decimal=",").levels == (0, 512, 1023)


@settings(seeded, max_examples=2 * seeded.max_examples)
@given(damaged_files(RATINGS_FILES), st.booleans())
@example(RATINGS.replace("A", "9" * 5000).encode(), False)
def test_damaged_ratings_are_read_or_refused(file, data, skip_missing):
    file.write_bytes(data)
    with read_or_refused():
        assert not np.isinf(read_ratings(file, skip_missing=skip_missing).scores).any()


@settings(seeded, max_examples=2 * seeded.max_examples)
@given(damaged_files(PHOTOMETER_FILES))
def test_damaged_photometer_readings_are_read_or_refused(file, data):
    file.write_bytes(data)
    with read_or_refused():
        assert np.isfinite(MeasuredFileDisplay(path=file).loaded(file.parent).readings).all()

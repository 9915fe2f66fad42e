import pytest

from iqa import InputError, IqaWarning
from studies import example_text, load_study
from studies.examples import example_files
from studies.planning.plan import make_plan

STUDY = """title = "Läsion"
size = 16
cases = { train = 50, test = 50 }

[lesion]
amplitude = -1
sigma = 2

[noise]
kind = "gaussian"
sigma = 1

[[method]]
kind = "none"

[[method]]
kind = "median"
size = 3
"""


def loaded(tmp_path, content):
    path = tmp_path / "study.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study(path)


@pytest.mark.parametrize("name", sorted(example_files().keys() - {"lcd-ct"}))
def test_every_example_is_valid(tmp_path, name):
    assert make_plan(loaded(tmp_path, example_text(name))).case_count > 0


@pytest.mark.parametrize(
    "saved",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.encode("utf-16-be"),
        STUDY.encode("utf-32"),
        STUDY.replace("\n", "\r\n"),
        STUDY.replace("\n", "\r"),
        STUDY.replace('"none"', "“none”").replace(" = -1", "\u00a0= −1"),
        STUDY.replace("kind", "Kind").replace("median", " Median").replace("[noise]", "[NOISE]"),
    ],
)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, saved):
    assert loaded(tmp_path, saved) == loaded(tmp_path, STUDY)


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(IqaWarning, match="Windows-1252"):
        assert loaded(tmp_path, STUDY.encode("cp1252")).title == "Läsion"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size = 3", "sise = 3", r"line 18: method\[2\].sise: unknown key. Did you mean 'size'"),
        ("[noise]", "[nois]", "line 9: nois: unknown key. Did you mean 'noise'"),
        ("train", "trian", "line 3: cases.trian: unknown key. Did you mean 'train'"),
        ('kind = "none"', 'knid = "none"', r"line 14: method\[1\].knid: unknown key"),
        ("sigma = 1", "sigma = nan", "line 11: noise.sigma: must be a finite number"),
        ("sigma = 1", "sigma = 1,5", "line 11.*decimals with a point"),
        ("sigma = 1", "sigma = 0", "line 9: noise: without noise"),
        ("sigma = 2", 'sigma = "2 mm"', 'line 7: lesion.sigma: "2 mm" needs a pixel size'),
        ("sigma = 2", "sigma = 20", "line 5: lesion: does not fit"),
        ("train = 50", "train = 3", "line 3: cases.train: .* at least 8 are needed"),
        ("size = 16", "size = 100000", "line 2: size: must be from 4 to 1024"),
        ("test = 50", "test = 1e12", "cases.test: must be at most 5,000,000"),
        ("size = 16", "format = 2\nnovel = 1", "line 2: format: .* Upgrade"),
        ("size = 16", 'file = "x"', "file: unknown key"),
        ('"median"\nsize = 3', '"none"', r"method\[2\].name: two entries are called 'none'"),
        ("size = 3\n", 'name = "cut of', "cut off"),
        ("size = 3", '[sweep]\n"noise.dos" = [1]', "line 19: sweep.noise.dos: .*mean 'dose'"),
        ("size = 3", '[sweep]\n"noise.dose" = [1, 0]', "sweep.noise.dose: must be at least"),
        (
            "size = 3",
            '[sweep]\n"method.size" = [3]\n"method.median.size" = [5]',
            "another swept key",
        ),
        ("size = 3", '[sweep]\n"noise.dose" = []', "must be a list of values"),
        ("size = 3", '[sweep]\n"method.medan.size" = [3]', "Did you mean 'median.size'"),
        ("size = 3", '[sweep]\n"lesion.sigma" = [2, 30]', "at lesion.sigma = 30"),
        ("size = 3", f"[sweep]\nseed = {list(range(1001))}", "past the limit of 1,000"),
        ("size = 3", '[analysis]\nreference = "nome"', "Did you mean 'none'"),
        ("size = 3", '[background]\nkind = "images"\npath = "gone"', "line 20: .*no such file"),
    ],
)
def test_bad_studies_are_refused_with_place_cause_and_remedy(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        make_plan(loaded(tmp_path, STUDY.replace(old, new)))

"""Following a page from top to bottom, as its reader would."""

import re
import shlex
import sys
import tomllib
import warnings
from pathlib import Path
from types import ModuleType

import pytest

from cli.app import main
from iqa import IqaWarning
from studies import Study, load_study
from studies.running.runner import plan_of

from .inputs import stock
from .pages import blocks

# How the shell lines and Python blocks start that no test can run. Such Python is still compiled.
NOT_RUN = (
    "make ",
    "export IQA_REFERENCE_DATA=",
    "pip install ",
    "dask scheduler",
    "dask worker ",
    "iqa run study.toml --out results --scheduler ",
    "from dask_jobqueue import ",  # needs SLURM
    "import functools\n\nimport torch\n",
)

_DECIMAL = re.compile(r"([-+]?\d+\.(\d+))")


class Reader:
    """Has a method for each language of block."""

    def __init__(self, monkeypatch, capsys, write_dicom):
        self.monkeypatch, self.capsys, self.write_dicom = monkeypatch, capsys, write_dicom
        self.script = ModuleType("example")
        monkeypatch.setitem(sys.modules, "example", self.script)
        self.printed = ""

    def follow(self, page):
        for language, code in blocks(page):
            assert language in ("python", "sh", "toml", "text"), f"name the language of:\n{code}"
            if saved := re.match(r"# (\w+\.(py|toml))\n", code):
                Path(saved[1]).write_text(code, "utf-8")
            getattr(self, language)(code)

    def python(self, code):
        compiled = compile(code, "<example>", "exec")
        if not code.startswith(NOT_RUN):
            exec(compiled, vars(self.script))

    def sh(self, code):
        self.capsys.readouterr()
        for line in shell_lines(code):
            if line.startswith(NOT_RUN):
                continue
            program, *arguments = shlex.split(line, comments=True)
            assert program == "iqa", f"cannot run: {line}"
            stock(" ".join(arguments), self.write_dicom)
            with (
                warnings.catch_warnings(action="always", category=IqaWarning),
                pytest.raises(SystemExit) as stop,
            ):
                main(arguments)
            assert stop.value.code == 0, f"{line}\n{self.capsys.readouterr().err}"
        self.printed = self.capsys.readouterr().out

    def toml(self, code):
        table = tomllib.loads(code)
        if "project" in table:
            self._install(table["project"]["entry-points"])
            return
        stock(code, self.write_dicom)
        if "scan" in table or {"lesion", "noise"} <= set(table):
            Path("whole.toml").write_text(code, "utf-8")
            study = load_study("whole.toml")
        else:
            stock("study.toml", self.write_dicom)
            base = Path("study.toml").absolute()
            study = Study(**merged(tomllib.loads(base.read_text("utf-8")), table), file=base)
        plan_of(study, progress=False)

    def text(self, code):
        remaining = iter(self.printed.splitlines())
        for quoted in filter(str.strip, code.splitlines()):
            found = any(is_quoted_by(line, quoted) for line in remaining)
            assert found, f"{quoted}\nis not in\n{self.printed}"

    def _install(self, groups):
        record = Path("example-1.dist-info")
        record.mkdir()
        (record / "METADATA").write_text("Name: example\nVersion: 1\n")
        with (record / "entry_points.txt").open("w") as file:
            for group, entries in groups.items():
                print(f"[{group}]", *map(" = ".join, entries.items()), sep="\n", file=file)
        self.monkeypatch.syspath_prepend(Path.cwd())


def shell_lines(code):
    return list(filter(None, code.replace("\\\n", " ").splitlines()))


def merged(study, fragment):
    """A fragment's tables replace the study's, and its entries join those of other names."""
    for key, value in fragment.items():
        if isinstance(value, list):
            entries = [*study.get(key, []), *value]
            labels = (one.get("name", one.get("kind", place)) for place, one in enumerate(entries))
            value = list(dict(zip(labels, entries, strict=True)).values())
        study = study | {key: value}
    return study


def is_quoted_by(line, quoted):
    """Whether a line starts so. Another machine may move a decimal's last digit by one."""
    words, wanted = (text.replace("−", "-").split() for text in (line, quoted))
    return len(words) >= len(wanted) and all(map(_agree, words, wanted))


def _agree(word, wanted):
    first, second = _DECIMAL.search(word), _DECIMAL.search(wanted)
    if not (first and second and len(first[2]) == len(second[2])):
        return word == wanted
    return abs(float(first[1]) - float(second[1])) < 1.5 * 10 ** -len(second[2])

import pytest
from matplotlib.figure import Figure

import studies
from studies.report import page

from .examples import Reader

FEW_CASES = 40


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys, write_dicom):
    monkeypatch.chdir(tmp_path)
    return Reader(monkeypatch, capsys, write_dicom)


@pytest.fixture
def hasty_reader(reader, monkeypatch):
    """Runs studies on few cases and one worker, and renders no figure and no report."""
    run_study, size_study = studies.run_study, studies.size_study

    def run_few(study, *arguments, **options):
        if not isinstance(study, studies.Study):
            study = studies.load_study(study)
        few = study.replace(cases={"train": FEW_CASES, "test": FEW_CASES})
        return run_study(few, *arguments, **options | {"workers": 1})

    def size_from_few(pilot, **options):
        if str(pilot).endswith(".toml"):
            options |= {"pilot_cases": FEW_CASES, "workers": 1}
        return size_study(pilot, **options)

    monkeypatch.setattr(studies, "run_study", run_few)
    monkeypatch.setattr(studies, "size_study", size_from_few)
    monkeypatch.setattr(page, "write_report", lambda *_, **__: None)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    return reader

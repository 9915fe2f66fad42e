import gc
import os
import shlex
from pathlib import Path

import pytest
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian

from cli import main
from studies import Study


def pytest_configure():
    gc.set_threshold(50_000)  # as the command line does


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party images and answers, which is not part of the project."""
    folder = os.environ.get("IQA_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("IQA_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture
def iqa(tmp_path, monkeypatch, capsys):
    """Runs a command line in a scratch folder; gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(line))
        return stopped.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def unrendered(monkeypatch):
    """Reports make their figures but skip rendering them, which takes most of a small run."""
    monkeypatch.setattr("studies.report.page.rendered", lambda figure, _: b"")


@pytest.fixture
def write_dicom():
    """Saves stored values as a CT file, with any further attributes by keyword."""

    def write(path, stored, **attributes):
        dataset = Dataset()
        dataset.file_meta = FileMetaDataset()
        dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        dataset.SOPClassUID = CTImageStorage
        dataset.Modality = "CT"
        dataset.set_pixel_data(stored, "MONOCHROME2", 8 * stored.itemsize)
        dataset.update(attributes)
        path.parent.mkdir(parents=True, exist_ok=True)
        dataset.save_as(path, enforce_file_format=True)
        return path

    return write


@pytest.fixture
def small_study():
    """Makes a quick study, with any settings changed."""

    def make(**changes):
        settings = {
            "size": 16,
            "cases": {"train": 100, "test": 200},
            "lesion": {"amplitude": 0.5, "sigma": 2},
            "noise": {"sigma": 1},
        }
        return Study(**settings | changes)

    return make

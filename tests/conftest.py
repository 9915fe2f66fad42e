import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party images and answers, which is not part of the project."""
    folder = os.environ.get("IQA_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("IQA_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)

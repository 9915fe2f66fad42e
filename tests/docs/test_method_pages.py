import re

import pytest

from studies.definition.families import FAMILIES

from .pages import DOCS, METHODS, name_of, prose


@pytest.mark.parametrize("page", METHODS, ids=name_of)
def test_the_examples_of_a_method_run(page, hasty_reader):
    hasty_reader.follow(page)


def test_the_gallery_has_a_row_for_every_method():
    first_cells = re.findall(r"^\|(.*?)\|", prose(DOCS / "methods/gallery.md"), re.MULTILINE)
    listed = re.findall(r"`([a-z0-9-]+)`", " ".join(first_cells))
    assert set(listed) == set(FAMILIES["method"].members)

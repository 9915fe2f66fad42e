import pytest

from .pages import GUIDES, name_of


@pytest.mark.parametrize("page", GUIDES, ids=name_of)
def test_a_guide_can_be_followed(page, hasty_reader):
    hasty_reader.follow(page)

import re
from pathlib import Path

import pytest

from .examples import is_quoted_by
from .pages import TUTORIALS, name_of, prose


@pytest.mark.parametrize("page", TUTORIALS, ids=name_of)
@pytest.mark.slow
def test_a_tutorial_prints_what_it_quotes_and_writes_what_it_opens(page, reader):
    reader.follow(page)
    for name in re.findall(r"`([\w./]+\.(?:png|html))`", prose(page)):
        assert Path(name).stat().st_size > 0


@pytest.mark.parametrize(
    ("quoted", "holds"),
    [
        ("bm3d  −0.037", True),
        ("bm3d −0.038 worse", True),
        ("bm3d −0.039 worse", False),
        ("bm3d +0.037 worse", False),
        ("bm3d −0.037 better", False),
        ("bm3d −0.037 worse still", False),
    ],
)
def test_a_quotation_may_differ_only_by_rounding(quoted, holds):
    assert is_quoted_by("bm3d −0.037 worse", quoted) == holds

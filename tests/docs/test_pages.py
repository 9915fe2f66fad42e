import ast
import re
import runpy

import pytest

import iqa
import observers
import restoration
import studies

from .examples import NOT_RUN, shell_lines
from .pages import DOCS, OTHERS, PAGES, ROOT, anchors, blocks, links, name_of

PUBLIC = {one.__name__: one.__all__ for one in (iqa, observers, restoration, studies)}


def examples_in(wanted):
    return [code for page in PAGES for language, code in blocks(page) if language == wanted]


def test_the_reference_page_is_current():
    generator = runpy.run_path(str(DOCS / "make_reference.py"))
    assert generator["PAGE"].read_text("utf-8") == generator["text"](), "run `make docs`"


@pytest.mark.parametrize("page", OTHERS, ids=name_of)
def test_the_examples_of_the_other_pages_run(page, hasty_reader):
    hasty_reader.follow(page)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_their_headings(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_page_and_picture_is_linked_from_another():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert {*PAGES, *DOCS.rglob("*.png")} - linked <= {ROOT / "README.md"}


def test_examples_import_only_public_names():
    for node in (node for code in examples_in("python") for node in ast.walk(ast.parse(code))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in [*PUBLIC, "cli"]:
            assert {alias.name for alias in node.names} <= set(PUBLIC.get(node.module, ()))


def test_every_public_name_is_in_the_manual():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    in_code = set(re.findall(r"\w+", " ".join(re.findall(r"(?s:```.*?```)|`.+?`", text))))
    assert {name for names in PUBLIC.values() for name in names} <= in_code


@pytest.mark.parametrize("start", NOT_RUN)
def test_what_is_excused_from_running_is_still_there(start):
    lines = [line for code in examples_in("sh") for line in shell_lines(code)]
    assert any(example.startswith(start) for example in lines + examples_in("python"))

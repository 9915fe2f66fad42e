"""Writes reference.md from the components' classes and the commands' signatures."""

import sys
from pathlib import Path

import typer.main

from cli.app import app
from studies.definition.analysis import Analysis, Pair
from studies.definition.catalogue import description_of, keys_of
from studies.definition.families import FAMILIES
from studies.definition.study import BaseStudy, CaseCounts, Study
from studies.definition.tuning import Tuning
from studies.scans.definition import Scan, ScanStudy, Site

PAGE = Path(__file__).with_name("reference.md")


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()) for cell in line) + " |" for line in lines
    )


def keys_table(owner, but=()):
    rows = [
        [f"`{key.key}`", key.default, key.meaning] for key in keys_of(owner) if key.key not in but
    ]
    return table(["Key", "Default", "Meaning"], rows)


def commands(group, words_before="iqa"):
    for name, command in group.commands.items():
        yield f"### {words_before} {name}"
        yield command.help
        if hasattr(command, "commands"):
            yield from commands(command, f"{words_before} {name}")
            continue
        rows = []
        for option in command.params:
            words = [word for word in [*option.opts[:1], option.metavar] if word != option.name]
            default = (
                option.show_default if isinstance(option.show_default, str) else option.default
            )
            default = "required" if option.required else str(default or "")
            rows.append([f"`{' '.join(filter(None, words))}`", default, option.help or ""])
        yield table(["Argument", "Default", "Meaning"], rows)


def blocks():
    yield "# Reference"
    yield "Every command, key and kind. `make docs` writes this page from the code."
    yield "## Commands"
    yield from commands(typer.main.get_command(app))
    yield "## Any study"
    yield keys_table(BaseStudy)
    for heading, owner in (("A simulated study", Study), ("A study of scans", ScanStudy)):
        yield f"## {heading}"
        yield keys_table(owner, but=BaseStudy.file_keys())
    for heading, owner in (
        ("cases", CaseCounts),
        ("analysis", Analysis),
        ("analysis.pair", Pair),
        ("tune", Tuning),
        ("scan", Scan),
        ("site", Site),
    ):
        yield f"## {heading}"
        yield keys_table(owner)
    for role, family in FAMILIES.items():
        yield f"## {role}"
        if family.default:
            yield f"`kind` defaults to `{family.default}`."
        for kind, member in family.members.items():
            yield f"### {role}: {kind}"
            yield description_of(member)
            yield f"In Python: `{public_name(member)}`."
            yield keys_table(member)


def public_name(member):
    """Of the class, or of the nearest base that is exported."""
    for base in member.__mro__:
        package = base.__module__.split(".")[0]
        if base.__name__ in sys.modules[package].__all__:
            return f"{package}.{base.__name__}"
    raise LookupError(f"{member.__name__} is not exported")


def text():
    return "\n\n".join(blocks()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")

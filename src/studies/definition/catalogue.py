"""What a study can be made of, read from the components' own classes."""

import inspect
import json
from dataclasses import dataclass
from typing import Any

from pydantic.json_schema import models_json_schema

from iqa.components import Component
from iqa.errors import InputError, suggest
from iqa.settings import Settings, plain_value
from studies.definition.families import FAMILIES
from studies.definition.study import Study
from studies.scans.definition import ScanStudy


@dataclass(frozen=True)
class KeyDescription:
    key: str
    default: str
    meaning: str


def find_components(name: str | None) -> list[tuple[str, type[Component]]]:
    """All components with their roles, or those of one role or kind."""
    everything = [
        (role, member)
        for role, family in FAMILIES.items()
        for member in family.with_plugins().values()
    ]
    wanted = (name or "").lower()
    found = [
        (role, member)
        for role, member in everything
        if wanted in ("", role, f"{role}s", role.removesuffix("s"), member.kind)
    ]
    if not found:
        names = dict.fromkeys([*FAMILIES, *(member.kind for _, member in everything)])
        raise InputError(f"nothing is called {name!r}. {suggest(wanted, names, plural='names')}")
    return found


def description_of(owner: type[Settings]) -> str:
    """A class's docstring, up to its sections for programmers."""
    paragraphs = (inspect.getdoc(owner) or "").split("\n\n")
    prose = paragraphs[: next((i for i, p in enumerate(paragraphs) if "\n---" in p), None)]
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in prose)


def keys_of(owner: type[Settings]) -> list[KeyDescription]:
    described = []
    for key in owner.file_keys():
        field = owner.model_fields[key]
        given = field.get_default(call_default_factory=True)
        default = "required" if field.is_required() else _spell(given)
        described.append(KeyDescription(key, default, field.description or ""))
    return sorted(described, key=lambda entry: entry.default != "required")


def _spell(default: Any) -> str:
    if isinstance(default, tuple) and default and isinstance(default[0], Component):
        default = default[0]
    if isinstance(default, Component):
        return default.kind
    plain = plain_value(default)
    return json.dumps(plain) if isinstance(plain, int | float | str | list) else ""


def study_schema() -> dict[str, Any]:
    """The JSON Schema of a study file, for editors that complete and check TOML."""
    kinds: list[tuple[type[Settings], Any]] = [(Study, "validation"), (ScanStudy, "validation")]
    references, schema = models_json_schema(kinds)
    return {"anyOf": list(references.values()), **schema}

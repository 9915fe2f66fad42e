"""Components, and the families in which a `kind` finds its class."""

import inspect
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any, ClassVar, Generic, TypeVar, cast

from pydantic import AfterValidator
from pydantic_core import CoreSchema, core_schema

from iqa.errors import InputError, at_key, suggest
from iqa.plugins import offered
from iqa.settings import Settings, plain_key
from iqa.toml import parse_toml

# A quote counts only where a value starts, and so not in "Bob's".
_QUOTED_OR_MARK = re.compile(r"""(?<=[=,\[{])\s*+(?:"(?:[^"\\]|\\.)*+"|'[^']*+')|[][{},]""")


class Component(Settings):
    """A part of a study. Its class is its only declaration: all else derives from the fields."""

    kind: ClassVar[str]

    def table(self) -> dict[str, Any]:
        return {"kind": self.kind, **super().table()}

    def describe(self) -> str:
        """A noun phrase for a paper's methods section."""
        return self.kind

    @classmethod
    def summary(cls) -> str:
        return " ".join((inspect.getdoc(cls) or "").split("\n\n")[0].split())


def as_name(text: str) -> str:
    name = text.strip()
    if not 1 <= len(name) <= 80 or any(ord(character) < 32 for character in name):
        raise InputError(f"must be 1 to 80 characters on one line, not {text!r}.")
    return name


class Entry(Component):
    """A component of which a study lists several."""

    name: Annotated[str, AfterValidator(as_name)] | None = None
    """Labels the entry in tables and plots. By default, its kind."""

    @property
    def label(self) -> str:
        return self.name or self.kind

    def table(self) -> dict[str, Any]:
        return super().table() | {"name": self.label}


C = TypeVar("C", bound=Component)


class Family(Generic[C]):
    """The components that can fill one role. As `Annotated` metadata, it builds a setting."""

    def __init__(
        self,
        role: str,
        base: type,
        members: Iterable[type[C]],
        *,
        default: str | None = None,
        takes_plugins: bool = True,
    ) -> None:
        self.role = role
        self.base = base
        self.members = {member.kind: member for member in members}
        self.default = default
        self.takes_plugins = takes_plugins

    def with_plugins(self) -> dict[str, type[C]]:
        """Our own members, and those of other packages, which this loads."""
        if not self.takes_plugins:
            return self.members
        return self.members | offered(self.role, self.base, frozenset(self.members))

    def extended(self, *members: type[C]) -> "Family[C]":
        everyone = [*self.members.values(), *members]
        return Family(self.role, self.base, everyone, default=self.default)

    def build(self, given: C | Mapping[str, Any] | str) -> C:
        """Make a component from a table or from ``kind:key=value,...``; or pass one through."""
        if isinstance(given, self.base):
            return cast(C, given)
        if not isinstance(given, Mapping | str):
            raise InputError(f"must be a table that describes a {self.role}, not {given!r}.")
        table = parse_settings(given) if isinstance(given, str) else given
        settings = {key: value for key, value in table.items() if plain_key(key) != "kind"}
        named = [key for key in table if key not in settings]
        if len(named) > 1:
            raise InputError("this key is given twice. Keep one.", key=(named[1],))
        kind = table[named[0]] if named else self.default
        if kind is None:
            raise self._missing_kind(settings)
        plain = str(kind).strip().lower().replace("_", "-")
        member = self.members.get(plain) or self.with_plugins().get(plain)
        if member is None:
            remedy = suggest(str(kind), self.with_plugins(), plural="kinds")
            raise InputError(f"there is no {self.role} {kind!r}. {remedy}", key=("kind",))
        return member(**settings)

    def _missing_kind(self, keys: Iterable[str]) -> InputError:
        members = self.with_plugins()
        valid = {key for member in members.values() for key in member.model_fields}
        kinds = f"Set kind to one of: {', '.join(members)}."
        if stray := next((key for key in keys if plain_key(key) not in valid), None):
            return InputError(f"unknown key, and 'kind' is missing. {kinds}", key=(stray,))
        return InputError(f"this key is missing. {kinds}", key=("kind",))

    def __get_pydantic_core_schema__(self, *_: Any) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.build)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        choices = []
        for kind, member in self.with_plugins().items():
            schema = member.model_json_schema()
            schema = _inlined(schema, schema.pop("$defs", {}))
            schema["description"] = member.summary()
            schema["properties"] = {"kind": {"const": kind}, **schema["properties"]}
            if kind != self.default:
                schema["required"] = ["kind", *schema.get("required", [])]
            choices.append(schema)
        return {"anyOf": [*choices, {"type": "string"}]}


def _inlined(schema: Any, definitions: Mapping[str, Any]) -> Any:
    """A schema without references, which would dangle once it is nested in another."""
    if isinstance(schema, list):
        return [_inlined(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    target = definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else {}
    return {
        key: _inlined(value, definitions)
        for key, value in (target | schema).items()
        if key != "$ref"
    }


def parse_settings(text: str) -> dict[str, Any]:
    """Read ``kind:key=value,key=value``. A value is TOML if it can be, and else text."""
    kind, _, rest = text.partition(":")
    table: dict[str, Any] = {"kind": kind}
    for pair in filter(str.strip, _split_at_commas(rest)):
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or not key:
            raise InputError(f"{pair!r} is not key=value. Write it as {kind}:key=value,key=value.")
        if key in table:
            raise InputError("this key is given twice. Keep one.", key=(key,))
        table[key] = value
        if "#" not in _QUOTED_OR_MARK.sub("", pair):  # which TOML would take for a comment
            with at_key(key), suppress(tomllib.TOMLDecodeError):
                table[key] = parse_toml(f"one = {{ value = {value} }}")["one"]["value"]
    return table


def _split_at_commas(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    parts, start, depth = [], 0, 0
    for token in _QUOTED_OR_MARK.finditer(text):
        depth = max(depth + (token[0] in ("[", "{")) - (token[0] in ("]", "}")), 0)
        if token[0] == "," and depth == 0:
            parts.append(text[start : token.start()])
            start = token.end()
    if depth:
        raise InputError(
            "a bracket is left open. Close it, or put quotes around text that has one."
        )
    return [*parts, text[start:]]

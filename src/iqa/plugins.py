"""Components that other packages offer through entry points. Loading one runs its code."""

import functools
import inspect
import re
import sys
from typing import Any

from iqa.errors import warn

_ROLES = ("background", "lesion", "blur", "noise", "method", "transform", "display", "observer")
_GROUPS = {role: f"iqa.{role}" for role in _ROLES} | {"channel set": "iqa.channels"}


def offered(role: str, base: type, taken: frozenset[str]) -> dict[str, Any]:
    """The sound plug-ins for a role, by kind. Each of the others gives one warning."""
    return _loaded(_GROUPS[role], base, taken, tuple(sys.path)) if role in _GROUPS else {}


@functools.cache
def _loaded(group: str, base: type, taken: frozenset[str], path: tuple[str, ...]) -> dict[str, Any]:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    try:
        entries = sorted(entry_points(group=group), key=lambda entry: entry.value)
    except Exception as error:
        warn(f"No plug-in was loaded: some package's entry_points.txt is damaged ({error}).")
        return {}
    claims: dict[str, dict[type, str]] = {}
    for entry in entries:
        try:
            member = entry.load()
            fault = _fault(member, base, taken)
        except (Exception, SystemExit) as error:
            fault = f"loading it raised {type(error).__name__}: {str(error).rstrip('.')}"
        if fault:
            warn(f"The plug-in {entry.value} in {group} was left out: {fault}. Mend or remove it.")
        else:
            claims.setdefault(member.kind, {})[member] = entry.value
    for kind, rivals in claims.items():
        if len(rivals) > 1:  # either might be the one that a study means
            names = " and ".join(rivals.values())
            warn(f"The plug-ins {names} were left out: each is called {kind!r}. Keep one.")
    return {kind: next(iter(rivals)) for kind, rivals in claims.items() if len(rivals) == 1}


def _fault(member: Any, base: type, taken: frozenset[str]) -> str | None:
    if not (isinstance(member, type) and issubclass(member, base)):
        return f"it is not a subclass of {base.__name__}"
    if inspect.isabstract(member):
        return f"it lacks {', '.join(sorted(vars(member)['__abstractmethods__']))}"
    kind = getattr(member, "kind", None)
    if not isinstance(kind, str) or not re.fullmatch(r"[a-z0-9][a-z0-9-]*", kind):
        return "its kind must be lower-case letters, digits and hyphens"
    if kind in taken:
        return f"the kind {kind!r} exists already"
    member.model_json_schema()  # type: ignore[attr-defined]  # a failure would spoil the whole schema
    return None

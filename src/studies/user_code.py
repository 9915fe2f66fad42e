"""Finding the function or class that a study names as ``file.py:name`` or ``module:name``."""

import functools
import importlib
import inspect
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from iqa.errors import InputError, blaming, suggest
from iqa.files import file_hash, reading


def as_reference(given: Any) -> Any:
    if callable(given) or (isinstance(given, str) and all(given.rpartition(":"))):
        return given
    raise InputError(f'must be "file.py:name" or "package.module:name", not {given!r}.')


Reference = Annotated[
    str | Callable[..., Any], PlainValidator(as_reference), WithJsonSchema({"type": "string"})
]


def anchored(reference: str | Callable[..., Any], folder: Path) -> str | Callable[..., Any]:
    """The reference, with the path of its file made absolute."""
    if callable(reference):
        return reference
    where, _, name = reference.rpartition(":")
    return f"{(folder / where).absolute()}:{name}" if _is_file(where) else reference


def load(reference: str | Callable[..., Any]) -> Callable[..., Any]:
    """What a reference names. This runs the user's code."""
    if callable(reference):
        return reference
    where, _, name = reference.rpartition(":")
    if _is_file(where):
        module = _run_file(Path(where), file_hash(Path(where)))
    else:
        with blaming(f"importing {where}"):
            module = importlib.import_module(where)
    found = getattr(module, name, None)
    if not callable(found):
        names = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        remedy = suggest(name, names, plural="names") if names else "Define it there."
        raise InputError(f"{where} has no function '{name}'. {remedy}")
    return found  # type: ignore[no-any-return]


def source_hashes(reference: str | Callable[..., Any]) -> list[str]:
    """The hash of the file that defines what is named, if there is such a file."""
    if isinstance(reference, str) and _is_file(where := reference.rpartition(":")[0]):
        return [file_hash(Path(where))]
    source = getattr(inspect.getmodule(load(reference)), "__file__", None)
    return [file_hash(Path(source))] if source and Path(source).is_file() else []


def short_name(reference: str | Callable[..., Any]) -> str:
    if isinstance(reference, str):
        return reference.rpartition(":")[2]
    return str(getattr(reference, "__name__", type(reference).__name__))


def _is_file(where: str) -> bool:
    return where.lower().endswith(".py")


@functools.cache
def _run_file(path: Path, content_hash: str) -> types.ModuleType:
    with reading(path):
        source = path.read_bytes()
    # Its neighbours can be imported, but come last: one called `studies` must not replace ours.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = types.ModuleType(f"iqa_user_{content_hash[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with blaming(f"loading {path.name}"):
            exec(compile(source, str(path), "exec"), vars(module))
    finally:
        # Workers could not import it by this name; unlisted, what it defines is sent to them whole.
        del sys.modules[module.__name__]
    return module

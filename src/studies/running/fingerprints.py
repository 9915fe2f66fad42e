"""Short names for all that a result depends on, under which it can be stored and found again."""

import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from iqa.components import Entry
from iqa.errors import InputError
from iqa.settings import Settings
from observers.backgrounds.patches import PatchPool

_PACKAGES = ("iqa", "observers", "restoration", "studies")
_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "scikit-image", "PyWavelets")
# A label changes no result, and a task follows from the cases.
_IMMATERIAL = ("name", "task")


def fingerprint(*values: Any) -> str:
    """The same for equal settings and arrays, in any process."""
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(b"%d:" % len(piece))
        digest.update(piece)
    return digest.hexdigest()[:32]


@functools.cache
def program_fingerprint() -> str:
    """Of our own source and the libraries that compute: another version may give other bits."""
    specs = filter(None, map(importlib.util.find_spec, _PACKAGES))
    files = (file for spec in specs for file in sorted(Path(str(spec.origin)).parent.rglob("*.py")))
    sources = [file.read_text(encoding="utf-8") for file in files]
    return fingerprint(sources, list(map(version, _LIBRARIES)))


def _pieces(value: Any, *, exact: bool = False) -> Iterator[bytes]:
    """`exact` is for what the user's code gets: to scikit-learn, 1 is a count and 1.0 a share."""
    if isinstance(value, float) and value.is_integer() and not exact:
        yield b"%d" % value  # 1 and 1.0 are one setting
    elif value is None or isinstance(value, int | float | str | range | Path | np.generic):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, list | tuple):
        yield b"[%d" % len(value)
        for item in value:
            yield from _pieces(item, exact=exact)
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items(), key=lambda item: str(item[0])), exact=True)
    elif isinstance(value, Settings):
        immaterial = _IMMATERIAL if isinstance(value, Entry) else ()
        keys = [key for key in type(value).model_fields if key not in immaterial]
        yield from _pieces((type(value).__name__, _attributes(value, keys)))
        if not hasattr(sys.modules.get(type(value).__module__), "__file__"):
            yield _pickled(type(value))  # a notebook's class has no file whose hash would tell
    elif isinstance(value, PatchPool):
        yield _pool_fingerprint(value).encode()
    elif dataclasses.is_dataclass(value) and type(value).__module__.partition(".")[0] in _PACKAGES:
        yield from _pieces(_attributes(value, [one.name for one in dataclasses.fields(value)]))
    elif isinstance(value, CodeType):
        constants = [
            sorted(map(repr, one)) if isinstance(one, frozenset) else one for one in value.co_consts
        ]
        yield value.co_code
        yield from _pieces((value.co_names, constants), exact=True)
    else:
        yield _pickled(value)
        yield from _pieces(_loaded_code(value))


def _attributes(owner: Any, names: list[str]) -> list[tuple[str, Any]]:
    return [(name, getattr(owner, name)) for name in sorted(names)]


def _loaded_code(value: Any) -> list[CodeType]:
    """Of the functions in a function's module, whose file may have been edited since its import."""
    if not isinstance(value, FunctionType) or value.__module__ == "__main__":  # pickled whole
        return []
    members = vars(inspect.getmodule(value) or object).values()
    functions = (one for one in members if isinstance(one, FunctionType))
    return [one.__code__ for one in functions if one.__module__ == value.__module__]


@functools.lru_cache(maxsize=2)  # the points of a sweep share their anatomy, which may be large
def _pool_fingerprint(pool: PatchPool) -> str:
    return fingerprint(pool.field, pool.regions)


def _pickled(value: Any) -> bytes:
    """An object given from Python. A closure, or a notebook's function, is taken whole."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"{value!r} cannot be pickled ({error}), so a change in it could not be noticed. "
            "Define it at the top level of a file."
        ) from None

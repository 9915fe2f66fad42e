"""Finding the function or class that a study names as ``file.py:name`` or ``module:name``."""

import functools
import hashlib
import importlib
import inspect
import sys
import threading
import types
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from iqa.errors import InputError, blaming, suggest
from studies.outside.own_modules import Module, modules_behind

_FILE = "iqa_user_file"  # not its own name, which may be that of an installed module
_MOST_LOADS = 3
_importing = threading.RLock()


def as_reference(given: Any) -> Any:
    if callable(given) or (isinstance(given, str) and all(given.rpartition(":"))):
        return given
    raise InputError(f'must be "file.py:name" or "package.module:name", not {given!r}.')


Reference = Annotated[
    str | Callable[..., Any], PlainValidator(as_reference), WithJsonSchema({"type": "string"})
]


@dataclass(frozen=True)
class Snapshot:
    """A named function or class, with the source of the user's modules as it was when read.

    It runs from that source, here or in any other process, so what runs is what was hashed.
    """

    module: str
    name: str
    modules: tuple[tuple[str, Module], ...]

    @property
    def __name__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return self.name

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with self.loaded() as function:
            return function(*arguments, **keywords)

    @contextmanager
    def loaded(self) -> Iterator[Callable[..., Any]]:
        """What is named, while its modules can be imported. This runs the user's code."""
        file = dict(self.modules).get(_FILE)
        where = file.path.name if file else self.module
        # For imports by a computed name. Last: a neighbour called `studies` must not replace ours.
        if file and str(file.path.parent) not in sys.path:
            sys.path.append(str(file.path.parent))
        with _importer(self.modules).in_force():
            with blaming(f"loading {where}" if file else f"importing {where}"):
                module = importlib.import_module(self.module)
            if not callable(found := getattr(module, self.name, None)):
                names = [
                    key for key, one in vars(module).items() if callable(one) and key[0] != "_"
                ]
                remedy = suggest(self.name, names, plural="names") if names else "Define it there."
                raise InputError(f"{where} has no function '{self.name}'. {remedy}")
            yield found


def found(reference: str | Callable[..., Any], folder: Path) -> Callable[..., Any]:
    """What a reference names, read but not yet run. A file's path starts from the folder."""
    if callable(reference):
        return reference
    where, _, name = reference.rpartition(":")
    if not where.lower().endswith(".py"):
        return Snapshot(where, name, tuple(modules_behind(where, None, None).items()))
    path = (folder / where).absolute()
    return Snapshot(_FILE, name, tuple(modules_behind(_FILE, Module.at(path), path.parent).items()))


def found_by_loading(reference: str | Callable[..., Any], folder: Path) -> Callable[..., Any]:
    """As `found`, with the modules in folders that the code adds to `sys.path` as it is loaded."""
    known = found(reference, folder)
    for _ in range(_MOST_LOADS if isinstance(known, Snapshot) else 0):
        with loaded(known):
            pass
        before, known = known, found(reference, folder)
        if known == before:
            break
    return known


def loaded(function: Callable[..., Any]) -> AbstractContextManager[Callable[..., Any]]:
    return function.loaded() if isinstance(function, Snapshot) else nullcontext(function)


def modules_of(code: Any) -> dict[str, Module]:
    """The module that defines a function, class or object, and the user's own that it imports."""
    if isinstance(code, Snapshot):
        if code.modules:
            return dict(code.modules)
        with code.loaded() as installed:
            return modules_of(installed)
    if isinstance(code, functools.partial):
        return modules_of(code.func)
    module = inspect.getmodule(code)
    path = Path(getattr(module, "__file__", None) or "")
    if module is None or not path.is_file():
        return {}
    return modules_behind(module.__name__, Module.at(path), None)


def source_hashes(code: Any) -> list[str]:
    sources = (module.source for module in modules_of(code).values())
    return [hashlib.sha256(source).hexdigest() for source in sources if source]


def short_name(reference: str | Callable[..., Any]) -> str:
    if isinstance(reference, str):
        return reference.rpartition(":")[2]
    return str(getattr(reference, "__name__", type(reference).__name__))


class _Importer:
    """Imports modules from their kept source.

    They are listed in `sys.modules` only while it is in force. So two studies may each have a
    `model.py`, an edited module is run afresh, and cloudpickle sends what they define whole.
    """

    def __init__(self, sources: dict[str, Module]) -> None:
        self.sources = sources
        self.imported: dict[str, types.ModuleType] = {}

    @contextmanager
    def in_force(self) -> Iterator[None]:
        with _importing:
            others = self._unlist()
            sys.modules.update(self.imported)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self.imported = self._unlist()
                sys.modules.update(others)

    def _unlist(self) -> dict[str, types.ModuleType]:
        return {name: sys.modules.pop(name) for name in self.sources if name in sys.modules}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (module := self.sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, _Loader(module), origin=str(module.path))
        spec.has_location = True
        if module.package_folder:
            spec.submodule_search_locations = [str(module.package_folder)]
        return spec


class _Loader(SourceLoader):
    def __init__(self, module: Module) -> None:
        self.module = module

    def get_filename(self, fullname: str) -> str:
        return str(self.module.path)

    def get_data(self, path: str) -> bytes:
        return self.module.source if path == str(self.module.path) else Path(path).read_bytes()


@functools.lru_cache(maxsize=64)
def _importer(modules: tuple[tuple[str, Module], ...]) -> _Importer:
    return _Importer(dict(modules))

"""The user's own Python modules that some code imports, found without running any."""

import ast
import functools
import importlib.machinery
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from iqa.files import reading

OUR_PACKAGES = ("cli", "iqa", "observers", "restoration", "studies")


@dataclass(frozen=True)
class Module:
    path: Path
    """Its file; or the folder, of a package without ``__init__.py``."""
    source: bytes

    @classmethod
    def at(cls, path: Path) -> "Module":
        with reading(path):
            return cls(path, b"" if path.is_dir() and not path.suffix else path.read_bytes())

    @property
    def package_folder(self) -> Path | None:
        if self.path.name == "__init__.py":
            return self.path.parent
        return None if self.path.suffix else self.path


def modules_behind(name: str, module: Module | None, folder: Path | None) -> dict[str, Module]:
    """A module and all the user's own that it may import, by name.

    Without `module`, the name is looked up too. `folder` is searched after Python's own path.
    """
    found = {name: module} if module else {}
    waiting = [name, *(_imports(name, module) if module else ())]
    tried = set(found)
    while waiting:
        parts = waiting.pop().split(".")
        for depth in range(1, len(parts) + 1):
            if (dotted := ".".join(parts[:depth])) in tried:
                continue
            tried.add(dotted)
            if depth == 1:
                path = _top_level(dotted, folder)
            else:
                parent = found.get(".".join(parts[: depth - 1]))
                within = parent.package_folder if parent else None
                path = _in_folder(parts[depth - 1], within) if within else None
            if path:
                found[dotted] = Module.at(path)
                waiting += _imports(dotted, found[dotted])
    return dict(sorted(found.items()))


def _imports(name: str, module: Module) -> Iterator[str]:
    """Every name that might be an imported module, wherever the statement stands."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(module.source)
    except (SyntaxError, ValueError):  # it is reported when the module is run
        return
    package = name.split(".")[: None if module.package_folder else -1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
            start = package[: len(package) + 1 - node.level] if node.level else []
            base = ".".join(filter(None, [*start, node.module]))
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            listed = (item for item in ast.walk(node.value) if isinstance(item, ast.Constant))
            yield from (f"{name}.{item.value!s}" for item in listed)  # what `import *` brings


def _top_level(name: str, folder: Path | None) -> Path | None:
    if not name or name in OUR_PACKAGES or name in sys.stdlib_module_names or name == "__main__":
        return None
    beside = _in_folder(name, folder) if folder else None
    importlib.machinery.PathFinder.invalidate_caches()
    specs = (finder.find_spec(name, None) for finder in sys.meta_path)
    if (spec := next(filter(None, specs), None)) is None:
        return beside
    path = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    if is_installed(path):
        return None
    return beside or (path if path.suffix == ".py" or spec.origin is None else None)


def _in_folder(name: str, folder: Path) -> Path | None:
    for file in (folder / name / "__init__.py", folder / f"{name}.py"):
        if file.is_file():
            return file
    return folder / name if name.isidentifier() and (folder / name).is_dir() else None


def is_installed(path: Path) -> bool:
    return any(path.is_relative_to(library) for library in _libraries()) or bool(
        {"site-packages", "dist-packages"} & set(path.parts)
    )


@functools.cache
def _libraries() -> list[str]:
    places = map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib"))
    return [*places, site.getusersitepackages()]

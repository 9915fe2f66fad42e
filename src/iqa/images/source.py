"""The text that names images: a file, folder or pattern, and then any options."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt

from iqa.components import parse_settings
from iqa.errors import InputError, suggest
from iqa.files import natural_order, reading
from iqa.settings import Settings

# NumPy's other names, such as "float" and "long", mean other sizes in other languages.
_TYPES = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")]
_TYPES += ["float32", "float64"]
_WITH_OPTIONS = re.compile(r"(.+):(\s*[A-Za-z_-]+\s*=.*)", re.DOTALL)


def _as_type(given: Any) -> str:
    name = str(given).strip().lower()
    if name not in _TYPES:
        raise InputError(f"there is no type {given!r}. {suggest(name, _TYPES, plural='types')}")
    return name


class Options(Settings):
    """What a file does not say for itself."""

    shape: Annotated[tuple[PositiveInt, ...], Field(min_length=2, max_length=3)] | None = None
    dtype: Annotated[str, BeforeValidator(_as_type)] | None = None
    byte_order: Literal["little", "big"] = "little"
    offset: NonNegativeInt = 0
    axis: Annotated[int, Field(ge=-3, le=2)] | None = None
    variable: str | None = None
    series: str | None = None

    @property
    def raw_type(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder(">" if self.byte_order == "big" else "<")


@dataclass(frozen=True)
class Source:
    path: Path
    options: Options

    def files(self) -> list[Path]:
        """The file itself, those under a folder, or a pattern's matches, in natural order."""
        path = self.path
        if _exists(path):
            matches = [path]
        elif glob.has_magic(str(path)):
            # What exists of the path is taken literally: a folder's name may hold brackets.
            with reading(path):
                root = next(parent for parent in path.parents if parent.is_dir())
            pattern = path.relative_to(root).as_posix()
            found = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207 (skips hidden)
            matches = [root / name for name in found]
        else:
            raise InputError("there is no such file or folder. Check the path.", source=str(path))
        return sorted({file for match in matches for file in _under(match)}, key=natural_order)


def parse_source(given: str | PathLike[str], folder: Path) -> Source:
    """Split ``path:key=value,...``. A name that exists as written is never split."""
    text = os.fspath(given)
    if not text.strip():
        raise InputError("the path is empty. Name a file, a folder or a pattern.")
    split = None if _exists(_locate(text, folder)) else _WITH_OPTIONS.fullmatch(text)
    if split is None:
        return Source(_locate(text, folder), Options())
    table = parse_settings(f"PATH:{split[2]}")
    del table["kind"]
    return Source(_locate(split[1], folder), Options(**table))


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path.exists raises on a name that cannot be one)


def _locate(text: str, folder: Path) -> Path:
    if _exists(folder / text):
        return folder / text
    # A study file written on Windows should run elsewhere.
    return folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (never raises)


def _under(path: Path, above: Iterable[Path] = ()) -> list[Path]:
    with reading(path):
        if not path.is_dir():
            # A link to nothing is kept, to be refused: it may stand for a slice.
            return [path] if path.is_file() or not path.exists() else []
        if path.resolve() in above:
            return []
        children = [child for child in path.iterdir() if not child.name.startswith(".")]
    return [file for child in children for file in _under(child, [*above, path.resolve()])]

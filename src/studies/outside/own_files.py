"""The user's files that a result depends on: finding them, and noticing when they change."""

import functools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from iqa.errors import InputError, at_key, in_source, warn
from iqa.files import file_hash, reading
from iqa.images.source import Options, Source

_ALWAYS_READ_BYTES = 2**16


def current_hash(path: Path) -> str:
    """As `file_hash`, but a large file is read again only once it has been touched."""
    with reading(path):
        state = path.stat()
    if state.st_size <= _ALWAYS_READ_BYTES:
        return file_hash(path)
    return _hash_at(path, state.st_size, state.st_mtime_ns, state.st_ctime_ns, state.st_ino)


@functools.lru_cache(maxsize=2**16)
def _hash_at(path: Path, *state: int) -> str:
    return file_hash(path)


@dataclass(frozen=True)
class Watched:
    """Files with the hashes that they had when a study was planned."""

    files: tuple[tuple[Path, str], ...] = ()

    @classmethod
    def of(cls, paths: Iterable[Path]) -> Self:
        return cls(tuple((path, current_hash(path)) for path in dict.fromkeys(paths)))

    @property
    def hashes(self) -> list[str]:
        return [known for _, known in self.files]

    def require_unchanged(self) -> None:
        for path, known in self.files:
            if not path.is_file():
                raise InputError(
                    f"{path} is gone, or is not on this worker's machine. Put it at that path."
                )
            if current_hash(path) != known:
                raise InputError(
                    f"{path} changed during the run, or differs on this worker's machine. Make it "
                    "the same everywhere, and run again."
                )


def named_file(text: str, folder: Path) -> Path | None:
    """The file that some text names, if it names one."""
    path = folder.absolute() / os.path.expanduser(text)  # noqa: PTH111 (never raises)
    return path if os.path.isfile(path) else None  # noqa: PTH113 (the text may be no name at all)


def input_files(inputs: Iterable[str], folder: Path) -> list[Path]:
    """The files of the key `inputs`: each item is a file, a folder or a pattern."""
    found = []
    for index, text in enumerate(inputs):
        with at_key("inputs", index), in_source(text):
            files = Source(folder.absolute() / text, Options()).files()
            if not files:
                raise InputError("holds or matches no file. Check the path.")
        found += [file for file in files if file.parent.name != "__pycache__"]
    return found


def anchored_options(
    options: Mapping[str, Any], inputs: Iterable[str], folder: Path
) -> tuple[dict[str, Any], Watched]:
    """Options whose paths work from any folder, and the files that they and `inputs` name."""
    inputs = list(inputs)
    files = input_files(inputs, folder)

    def anchored(value: Any) -> Any:
        if type(value) is dict:
            return {key: anchored(item) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(map(anchored, value))
        if not isinstance(value, str | Path):
            return value
        if file := named_file(str(value), folder):
            files.append(file)
            return type(value)(file)
        # A plain word may be a folder's name by chance.
        is_a_path = value in inputs or "/" in str(value).lstrip("/")
        place = folder.absolute() / value
        if not (is_a_path and os.path.isdir(place)):  # noqa: PTH112
            return value
        if not any(file.is_relative_to(place) for file in files):
            _warn_unwatched(place)
        return type(value)(place)

    return anchored(dict(options)), Watched.of(files)


@functools.cache  # once, however many points a sweep has
def _warn_unwatched(folder: Path) -> None:
    warn(
        f"An option names the folder {folder}, in which a change is not noticed. If your code "
        "reads it, list it in `inputs` too."
    )

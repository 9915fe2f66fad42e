"""The work done so far, kept in a run's folder so that no later run repeats it.

Each file holds one result under the fingerprint of all that it depends on, so results of other
settings are never found. Files are replaced whole, have checksums, and hold no code.
"""

import contextlib
import dataclasses
import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iqa.errors import InputError, warn
from iqa.files import reading, replacing, writing
from observers.models.kept import Kept
from observers.models.moments import ClassMoments, Moments
from observers.search.spectra import Spectra

_RECORDS = {record.__name__: record for record in (ClassMoments, Kept, Moments, Spectra)}
_LEAST_SECONDS = 1.0
_WORK_PER_SAVE = 50  # so that saving takes at most 2 % of the time


class Store:
    """Without a folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._used: set[str] = set()
        self._unsaved: dict[str, Any] = {}
        self._next_save = time.monotonic() + _LEAST_SECONDS

    def get(self, key: str) -> Any:
        """What was put under this key, or None."""
        self._used.add(key)
        if key in self._unsaved or self.folder is None:
            return self._unsaved.get(key)
        path = self.folder / f"{key}.npz"
        with reading(path):
            if not path.exists():
                return None
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                    stored_key, layout = json.loads(arrays["layout"].tobytes())
                    if stored_key == key:
                        return _joined(layout, arrays)
            except Exception:  # a damaged header raises all sorts
                pass
        warn(f"{path} is damaged, so that part of the work is done again. The rest is kept.")
        return None

    def put(self, key: str, value: Any) -> None:
        """Keep arrays, plain data or digests. They reach the disk soon, and must not change."""
        if self.folder is not None:
            self._used.add(key)
            self._unsaved[key] = value
            if time.monotonic() >= self._next_save:
                self.save()

    def remembered(self, key: str, compute: Callable[[], Any]) -> Any:
        if (value := self.get(key)) is None:
            self.put(key, value := compute())
        return value

    def save(self) -> None:
        started = time.monotonic()
        for key, value in list(self._unsaved.items()):
            assert self.folder
            arrays: dict[str, Any] = {}
            layout = json.dumps([key, _split(value, arrays)]).encode()
            with writing(self.folder):
                self.folder.mkdir(exist_ok=True)
            with replacing(self.folder / f"{key}.npz") as scratch, scratch.open("wb") as file:
                np.savez(file, layout=np.frombuffer(layout, np.uint8), **arrays)
            del self._unsaved[key]
        now = time.monotonic()
        self._next_save = now + max(_LEAST_SECONDS, _WORK_PER_SAVE * (now - started))

    def tidy(self, *, forget_others: bool) -> None:
        """Remove what a killed run left half-written, and perhaps other studies' work."""
        for path in self.folder.glob("*.npz") if self.folder else ():
            if path.name.startswith(".") or (forget_others and path.stem not in self._used):
                with contextlib.suppress(OSError):
                    path.unlink()


@contextlib.contextmanager
def storing(folder: Path | None) -> Iterator[Store]:
    """A store that is saved at the end, however that comes."""
    store = Store(folder)
    try:
        yield store
        store.save()
    except BaseException as error:
        with contextlib.suppress(InputError):  # a full disk must not hide the first error
            store.save()
        if isinstance(error, InputError) and folder and any(folder.glob("*.npz")):
            error.message += " Finished work is kept: run again to resume."
        raise


def _split(value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    """Move a value's arrays into a table, and describe the rest for JSON."""
    if isinstance(value, np.ndarray):
        arrays[name := str(len(arrays))] = value
        return {"array": name}
    if isinstance(value, tuple | list):
        return [_split(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"table": {key: _split(item, arrays) for key, item in value.items()}}
    if dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return {"record": type(value).__name__, "fields": _split(fields, arrays)}
    return value.item() if isinstance(value, np.generic) else value


def _joined(layout: Any, arrays: Any) -> Any:
    match layout:
        case {"array": name}:
            return arrays[name]
        case {"table": items}:
            return {key: _joined(item, arrays) for key, item in items.items()}
        case {"record": name, "fields": fields}:
            return _RECORDS[name](*_joined(fields, arrays))
        case list():
            return tuple(_joined(item, arrays) for item in layout)
    return layout

"""Making a study's methods and observers ready to run, here or on another machine."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from iqa.components import Entry
from iqa.errors import InputError, at_key, blaming
from iqa.settings import Settings
from observers.models.classifier import Classifier
from restoration.compression.jpeg import JPEG
from studies.outside import user_code
from studies.outside.files_method import FilesMethod
from studies.outside.own_files import anchored_options
from studies.outside.own_method import OwnMethod
from studies.outside.own_modules import OUR_PACKAGES, is_installed
from studies.outside.python_method import PythonMethod

E = TypeVar("E", bound=Entry)

_CODE_KEYS = {Classifier: "estimator", PythonMethod: "function"}


def with_code_found(entry: E, folder: Path) -> tuple[E, list[str]]:
    """The entry with the user's code and files found and checked, and the hashes of all those."""
    hashes = plugin_hashes(entry)
    if isinstance(entry, JPEG) and entry.then:
        with at_key("then"):
            if isinstance(entry.then, FilesMethod):
                raise InputError(
                    "cannot be a files method, whose images were made from uncompressed cases. "
                    "List it as a method of its own."
                )
            further, more = with_code_found(entry.then, folder)
        return entry.replace(then=further), list(dict.fromkeys(hashes + more))
    if isinstance(entry, FilesMethod):
        files = entry.anchored(folder)
        return files, hashes + files.hashes()
    if isinstance(entry, OwnMethod):
        method = entry.anchored(folder)
        code = user_code.source_hashes(method.function) if isinstance(method, PythonMethod) else []
        return method, hashes + code + method.watched.hashes
    if isinstance(entry, Classifier):
        options, watched = anchored_options(entry.options, entry.inputs, folder)
        estimator = entry.estimator
        with at_key("estimator"):
            if isinstance(estimator, str):
                estimator = user_code.found_by_loading(user_code.as_reference(estimator), folder)
            hashes += user_code.source_hashes(estimator)
        return entry.replace(estimator=estimator, options=options), hashes + watched.hashes
    return entry, hashes


def plugin_hashes(settings: Any) -> list[str]:
    """The hashes of the source of every component in some settings that is not one of ours."""
    classes = dict.fromkeys(_foreign_classes(settings))
    return [one for foreign in classes for one in user_code.source_hashes(foreign)]


def _foreign_classes(value: Any) -> Iterator[type]:
    if isinstance(value, Settings):
        if type(value).__module__.partition(".")[0] not in OUR_PACKAGES:
            yield type(value)
        value = tuple(value.given().values())
    for item in value if isinstance(value, tuple) else ():
        yield from _foreign_classes(item)


def portable(entry: E) -> E:
    """A ready entry that cloudpickle sends whole, to a worker that lacks the user's modules.

    Code that a study names travels as its source anyway. An object given from Python would go by
    its module's name, so it is packed with the user's modules. The result is only for sending.
    """
    if isinstance(entry, JPEG) and entry.then:
        with at_key("then"):
            return entry.model_copy(update={"then": portable(entry.then)})
    key = next((key for kind, key in _CODE_KEYS.items() if isinstance(entry, kind)), None)
    if key is None:
        return entry
    code = getattr(entry, key)
    if isinstance(code, user_code.Snapshot | _Packed):
        return entry
    own = [
        sys.modules[name]
        for name, module in user_code.modules_of(code).items()
        if name in sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
        and not is_installed(module.path)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        with at_key(key), blaming("packing it for the workers"):
            return entry.model_copy(update={key: _Packed(code, cloudpickle.dumps(code))})
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


@dataclass(frozen=True, eq=False)
class _Packed:
    """Unpickles as what it holds."""

    code: Any
    pickled: bytes

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.code(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (self.pickled,)

"""Making a study's methods and observers ready to run."""

from pathlib import Path
from typing import TypeVar

from iqa.components import Entry
from iqa.errors import at_key
from observers.models.classifier import Classifier
from studies import user_code
from studies.python_method import PythonMethod

E = TypeVar("E", bound=Entry)


def with_code_found(entry: E, folder: Path) -> tuple[E, list[str]]:
    """The entry with any of the user's code loaded and checked, and the hashes of that code."""
    if isinstance(entry, PythonMethod):
        method = entry.anchored(folder)
        return method, user_code.source_hashes(method.function)
    if isinstance(entry, Classifier) and isinstance(entry.estimator, str):
        with at_key("estimator"):
            reference = user_code.anchored(user_code.as_reference(entry.estimator), folder)
            return entry.replace(estimator=user_code.load(reference)), user_code.source_hashes(
                reference
            )
    return entry, []

"""Components that name files. The packages that define them know nothing of files."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Protocol, TypeVar, runtime_checkable

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from iqa.files import file_hash
from iqa.images.reading import open_images
from restoration.noise.correlated import as_grid

C = TypeVar("C")


def _as_text(given: Any) -> Any:
    return str(given) if isinstance(given, Path) else given


def _as_texts(given: Any) -> list[Any]:
    return list(map(_as_text, given if isinstance(given, list | tuple) else [given]))


PathText = Annotated[str, BeforeValidator(_as_text)]
Paths = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_as_texts)]


def or_file(check: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(
        lambda given: str(given) if isinstance(given, str | Path) else check(given)
    )


GRID_OR_FILE_SCHEMA = WithJsonSchema({"type": ["array", "string"]})
GridOrFile = Annotated[Any, or_file(as_grid), GRID_OR_FILE_SCHEMA]


@runtime_checkable
class NamesFiles(Protocol):
    def loaded(self, folder: Path) -> Any:
        """The component with what its files hold. Relative paths start from the folder."""

    def file_hashes(self, folder: Path) -> Iterable[str]: ...


def with_files_read(component: C, folder: Path, hashes: list[str] | None = None) -> C:
    """A component that is ready for use. The hashes of its files are added to the list."""
    if not isinstance(component, NamesFiles):
        return component
    ready: C = component.loaded(folder)
    if hashes is not None:
        hashes += component.file_hashes(folder)
    return ready


def image_hashes(source: str, folder: Path) -> list[str]:
    return [file_hash(file) for file in open_images(source, folder=folder).files]

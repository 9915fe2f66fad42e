"""The bundled studies: one commented file each, in this folder."""

from pathlib import Path

from iqa.errors import InputError, suggest


def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def example_text(name: str = "basic") -> str:
    """The text of a bundled study file, to start one's own from."""
    files = example_files()
    if name not in files:
        raise InputError(f"there is no example {name!r}. {suggest(name, files, plural='examples')}")
    return files[name].read_text(encoding="utf-8")

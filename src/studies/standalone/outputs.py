"""Writing a command's files to its folder, all of them or none."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from iqa.errors import InputError
from iqa.files import replacing, require_vacant, writing

Content = bytes | Callable[[Path], None]
"""What a file holds, or a function that writes it to a path."""


class Outputs:
    """The names of all the files that a command may write."""

    def __init__(self, *names: str) -> None:
        self.names = names

    def require_room(self, folder: Path, *, overwrite: bool) -> None:
        """Refuse a folder before the work that would fill it."""
        with writing(folder):
            if blocked := [name for name in self.names if (folder / name).is_dir()]:
                message = f"{blocked[0]} is a folder. Choose another place."
                raise InputError(message, source=str(folder))
        require_vacant(folder, self.names, overwrite=overwrite)

    def write(self, folder: Path, contents: Mapping[str, Content]) -> None:
        """Files of an earlier result that this one lacks are removed, lest they pass for its."""
        with writing(folder), ExitStack() as files:
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in contents.items():
                scratch = files.enter_context(replacing(folder / name))
                if isinstance(content, bytes):
                    scratch.write_bytes(content)
                else:
                    content(scratch)
            for name in set(self.names) - contents.keys():
                (folder / name).unlink(missing_ok=True)


def json_file(data: Any) -> bytes:
    return f"{json.dumps(data, indent=2, allow_nan=False)}\n".encode()

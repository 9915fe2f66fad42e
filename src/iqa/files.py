"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import errno
import hashlib
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from iqa.errors import InputError, warn

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read into an input error."""
    try:
        yield
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.", source=str(path)) from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.", source=str(path)) from None
    except OSError as error:
        message = f"cannot be read: {error.strerror or error}. Check the path and its permissions."
        raise InputError(message, source=str(path)) from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into an input error."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space, or choose" if full else "Choose"
        message = f"cannot be written: {error.strerror or error}. {remedy} another place."
        raise InputError(message, source=str(path)) from None


def read_text(path: Path, *, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with ``\\n`` ending every line."""
    with reading(path), path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        message = f"is larger than the limit of {limit / 2**20:g} MiB. Is it the right file?"
        raise InputError(message, source=str(path))
    text = _decode(data, path).lstrip("\ufeff").removesuffix("\x1a")
    return re.sub(r"(?<!\r)\r+\n|\r", "\n", text)


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data.count(0) > len(data):  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    for attempt in (encoding, "cp1252"):
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if attempt != encoding:
            warn(f"{path} is not UTF-8, so it was read as Windows-1252. Check accented letters.")
        return text
    raise InputError("is not text in a known encoding. Save it as UTF-8.", source=str(path))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block ends without error."""
    scratch = path.with_name(f".{secrets.token_hex(4)}-{path.name}")
    with writing(path):
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def require_writable(folder: Path) -> None:
    """Refuse, without creating anything, a folder in which files could not be made."""
    with writing(folder):
        nearest = next(p for p in (folder.absolute(), *folder.absolute().parents) if p.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another place.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} may not be written to. Choose another place.")


def require_vacant(folder: Path, names: Iterable[str], *, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or that holds any of these files unless told to."""
    require_writable(folder)
    if not overwrite and (taken := [name for name in names if (folder / name).exists()]):
        raise InputError(
            f"already holds {', '.join(taken)}. Choose another folder, or pass --overwrite.",
            source=str(folder),
        )


def file_hash(path: Path) -> str:
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def natural_order(path: Path) -> list[str | int]:
    """A sort key under which ``2.dcm`` comes before ``10.dcm``."""
    parts = re.split(r"([0-9]{1,1000})", path.as_posix().lower())
    return [*(int(part) if index % 2 else part for index, part in enumerate(parts)), -1, str(path)]

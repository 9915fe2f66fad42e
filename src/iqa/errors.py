"""The one error that bad input raises, and how it learns its place on the way up."""

import difflib
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

Key = tuple[str | int, ...]

# The packages through which the user's code is reached.
_CALLERS = ("contextlib", "importlib", "iqa", "observers", "studies")


class InputError(ValueError):
    """Input that cannot be used. The message gives the place, the cause and the remedy.

    Attributes
    ----------
    message : str
        The cause and the remedy.
    key : tuple of str and int
        The setting at fault, such as ``("method", 1, "size")``. Entries count from 0 here, and
        from 1 when printed.
    source : str
        The file, line or command-line option that held it.
    """

    def __init__(self, message: str, *, key: Key = (), source: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.key = key
        self.source = source

    def __str__(self) -> str:
        path = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in self.key)
        return ": ".join(filter(None, [self.source, path.removeprefix("."), self.message]))


class IqaWarning(UserWarning):
    """Work went on, but the user should know how."""


def warn(message: str) -> None:
    warnings.warn(message, IqaWarning, stacklevel=3)


@contextmanager
def at_key(*key: str | int) -> Iterator[None]:
    """Place input errors under a setting."""
    try:
        yield
    except InputError as error:
        if error.source:
            error.message, error.key, error.source = str(error), (), ""
        error.key = (*key, *error.key)
        raise


@contextmanager
def in_source(source: str | PathLike[str]) -> Iterator[None]:
    """Place input errors in a file or option, unless they name one already."""
    try:
        yield
    except InputError as error:
        error.source = error.source or str(source)
        raise


def suggest(given: str, valid: Iterable[str], *, plural: str) -> str:
    """The remedy for a misspelt name: the nearest valid one, then all of them."""
    names = list(valid)
    lowered = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(given.lower(), lowered, n=1, cutoff=0.5)
    guess = f"Did you mean '{lowered[nearest[0]]}'? " if nearest else ""
    return f"{guess}Valid {plural}: {', '.join(names)}." if names else f"It takes no {plural}."


@contextmanager
def blaming(action: str) -> Iterator[None]:
    """Report what the user's code raises as bad input, with the line of theirs that raised it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        theirs = (
            f" at {frame.f_code.co_filename}, line {line}"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__", "").partition(".")[0] not in _CALLERS
        )
        place = next(theirs, "")
        raise InputError(
            f"{action} raised {type(error).__name__}{place}: {str(error).rstrip('.')}. Mend it "
            "and run again."
        ) from error

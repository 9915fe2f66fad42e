"""Rerun the named subjects, or all, and write their rows into docs/validation.md."""

import argparse
import importlib
import pkgutil
import sys
import time
from types import ModuleType

from benchmarks import validation
from benchmarks.table import PAGE, with_rows

SUBJECTS = [one.name for one in pkgutil.iter_modules(validation.__path__) if one.name[0] != "_"]


def subject(name: str) -> ModuleType:
    return importlib.import_module(f"benchmarks.validation.{name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", nargs="*", metavar="SUBJECT", help=", ".join(SUBJECTS))
    names = parser.parse_args().subjects or SUBJECTS
    if unknown := set(names) - set(SUBJECTS):
        parser.error(f"no subject is called {', '.join(sorted(unknown))}")
    unexplained = 0
    for name in names:
        started = time.monotonic()
        title, rows = subject(name).TITLE, list(subject(name).rows())
        PAGE.write_text(with_rows(PAGE.read_text("utf-8"), title, rows), "utf-8")
        short = [row for row in rows if not row.met]
        unexplained += sum(not row.cause for row in short)
        seconds = time.monotonic() - started
        print(f"{title}: {len(rows)} figures, {len(short)} not met, in {seconds:.0f} s")
        print("".join(row.line() for row in short), end="", flush=True)
    if unexplained:
        sys.exit(f"{unexplained} figure(s) are not met, and no cause is given. See {PAGE}.")


if __name__ == "__main__":
    main()

"""The input format of iMRMC: counts, "BEGIN DATA:", then rows of reader, case, modality, score."""

import re
from collections.abc import Callable

import numpy as np

from iqa.errors import InputError, warn
from iqa.tables.reading import Row, table_of
from iqa.tables.table import Table

_BEGIN = re.compile(r"(?im)^[\"' \t]*begin +data\b.*$")
_COUNT = re.compile(r"(?im)^[^\w\n]*(N0|N1|NR|NM)\W+(\d{1,12})")
_TITLES = ["reader", "case", "treatment", "rating"]
_TRUTH_READERS = ("truth", "-1")
_TOP = 2**16


def imrmc_table(
    content: str | list[Row], *, source: str, known: Callable[[str], bool]
) -> Table | None:
    """The data of an iMRMC file, or None if the content is something else."""
    if isinstance(content, str):
        if not (begin := _BEGIN.search(content, 0, _TOP)):
            return None
        preamble, data = content[: begin.start()], content[begin.end() :]
        delimiter = next((mark for mark in "\t;" if mark in data[:200]), ",")
        content = "\n" * preamble.count("\n") + delimiter.join(_TITLES) + data
    else:
        starts = [index for index, (_, row) in enumerate(content[:200]) if _BEGIN.match(row[0])]
        if not starts:
            return None
        preamble = "\n".join(" ".join(row) for _, row in content[: starts[0]])
        content = [(content[starts[0]][0], _TITLES), *content[starts[0] + 1 :]]
    table = table_of(content, source=source, known=known)
    _check_counts(table, preamble)
    return table


def split_truth(table: Table, reader: int) -> tuple[Table, Table] | None:
    """The rows that give the truth in place of a rating, and the others, if there are any such."""
    codes, names = table.distinct(reader)
    is_truth = np.array([name.lower() in _TRUTH_READERS for name in names])[codes]
    if is_truth.all():
        raise InputError("has the truth but no ratings. Is it cut short?", source=table.source)
    return (table.where(is_truth), table.where(~is_truth)) if is_truth.any() else None


def _check_counts(table: Table, preamble: str) -> None:
    if not (parts := split_truth(table, 0)):
        return
    truth, ratings = parts[0].texts(3), parts[1]
    found = {
        "N0": np.isin(truth, ["0", "0.0"]).sum(),
        "N1": np.isin(truth, ["1", "1.0"]).sum(),
        "NR": len(set(ratings.texts(0))),
        "NM": len(set(ratings.texts(2))),
    }
    for key, stated in _COUNT.findall(preamble):
        if int(stated) != found[key.upper()]:
            warn(
                f"{table.source} states {key}: {stated}, but its rows have {found[key.upper()]}. "
                "The rows were used; check that the file is whole."
            )

"""The words in which people write a case's truth."""

import re

import numpy as np

from iqa.checks import Floats
from iqa.errors import InputError
from iqa.tables.table import MISSING, Table, quoted

_WORDS = [
    ("0", "1"),
    ("no", "yes"),
    ("n", "y"),
    ("false", "true"),
    ("f", "t"),
    ("absent", "present"),
    ("signal absent", "signal present"),
    ("negative", "positive"),
    ("neg", "pos"),
    ("-", "+"),
    ("normal", "abnormal"),
    ("healthy", "diseased"),
    ("non diseased", "diseased"),
    ("benign", "malignant"),
    ("nein", "ja"),
    ("falsch", "wahr"),
    ("non", "oui"),
    ("faux", "vrai"),
]
_MEANINGS = {word: value for pair in _WORDS for value, word in enumerate(pair)}
_LEGEND = re.compile(r"\b([01]) ?[=:] ?([a-z]+)")


def legend_agrees(title: str) -> bool | None:
    """Whether a title such as "1=positive/0=negative" makes 1 present; None if it does not say."""
    said = [(int(n), word) for n, word in _LEGEND.findall(title.lower()) if word in _MEANINGS]
    return all(_MEANINGS[word] == number for number, word in said) if said else None


def read_truth(table: Table, column: int, present: str | None) -> Floats:
    """1 for present, 0 for absent, and NaN where a cell is empty."""
    codes, texts = table.distinct(column)
    words, title = [_plain(text) for text in texts], table.header[column]
    missing = MISSING - {"-"} if "+" in words else MISSING
    given = [word for word in dict.fromkeys(words) if word not in missing]
    meanings = _MEANINGS
    if present is not None:
        if len(others := [word for word in given if word != _plain(present)]) > 1:
            raise table.error(
                int(np.argmax(codes == words.index(others[1]))),
                f"{title!r} holds {quoted(given)}, but with {present!r} for present, one other "
                "value must stand for absent. Check --present-value and the spelling.",
            )
        meanings = {word: int(word not in others) for word in given}
    elif legend_agrees(title) is False:
        message = (
            f"the title {title!r} says that 0 is present. Confirm that with --present-value 0."
        )
        raise InputError(message, source=table.source)
    if unknown := [word for word in given if word not in meanings]:
        index = words.index(unknown[0])
        raise table.error(
            int(np.argmax(codes == index)),
            f"{quoted([texts[index]])} under {title!r} is not a known truth. Write 0 and 1, no "
            "and yes, or absent and present, or name the value for present with --present-value.",
        )
    return np.array([np.nan if word in missing else meanings[word] for word in words], float)[codes]


def _plain(text: str) -> str:
    word = re.sub(r"(?<=\w)[-_](?=\w)", " ", text.strip().casefold().replace("−", "-"))
    return re.sub(r"(?<=\d)[.,]0+$", "", word)
